// Draws one cluster's subgraph. The packing of nodes and edges is described in drawing.rs.

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const LAYOUT_STEPS = 200;
const MARGIN = 26;

function unpackEdges(packed) {
  const bytes = atob(packed);
  return Array.from({ length: bytes.length / 3 }, (_, edge) => {
    const [a, b, weight] = [0, 1, 2].map((offset) => bytes.charCodeAt(3 * edge + offset));
    return { a, b, weight: weight / 255 };
  });
}

// Nodes repel, edges pull, and a weak pull to the centre holds loose pieces. It starts from a
// spiral, so a cluster always looks the same.
function layOut(count, edges) {
  const points = Array.from({ length: count }, (_, node) => {
    const radius = Math.sqrt(node + 0.5);
    return { x: radius * Math.cos(node * 2.4), y: radius * Math.sin(node * 2.4), degree: 0 };
  });
  edges.forEach(({ a, b }) => { points[a].degree++; points[b].degree++; });
  const push = (p, q, force) => {
    const dx = p.x - q.x, dy = p.y - q.y, scale = force(dx * dx + dy * dy + 1e-3);
    p.fx += dx * scale; p.fy += dy * scale;
    q.fx -= dx * scale; q.fy -= dy * scale;
  };
  const repel = (squared) => 1 / squared;
  for (let step = 0; step < LAYOUT_STEPS; step++) {
    for (const p of points) { p.fx = -0.2 * p.x; p.fy = -0.3 * p.y; }
    for (let a = 0; a < count; a++) for (let b = 0; b < a; b++) push(points[a], points[b], repel);
    for (const { a, b, weight } of edges) {
      // Dividing by the degree keeps dense parts from collapsing.
      const strength = (0.3 + weight) / Math.min(points[a].degree, points[b].degree);
      push(points[a], points[b], (squared) => -strength * Math.sqrt(squared));
    }
    const reach = 0.25 * Math.sqrt(count) * (1 - step / LAYOUT_STEPS) ** 2;
    for (const p of points) {
      const scale = Math.min(0.2, reach / (Math.hypot(p.fx, p.fy) + 1e-9));
      p.x += p.fx * scale; p.y += p.fy * scale;
    }
  }
  return points;
}

function fit(points, width, height) {
  const most = 70 * Math.sqrt(points.length);
  for (const [axis, size, margin] of [["x", width, 2 * MARGIN], ["y", height, MARGIN]]) {
    const values = points.map((p) => p[axis]), low = Math.min(...values), high = Math.max(...values);
    const scale = Math.min(most, Math.min(size - 2 * margin, 1.5 * most) / (high - low + 1e-9));
    for (const p of points) p[axis] = size / 2 + (p[axis] - (low + high) / 2) * scale;
  }
}

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
  element.append(...children);
  return element;
}

// Labels are placed best first, wherever they cover no other.
function labelsFor(points, members, order, radius) {
  const placed = [];
  return order.flatMap((node) => {
    const label = members[node], text = label.length > 24 ? `${label.slice(0, 23)}…` : label;
    const box = { x: points[node].x, y: points[node].y - radius - 3, half: 3.6 * text.length + 3 };
    const covers = (other) => Math.abs(other.y - box.y) < 15 && Math.abs(other.x - box.x) < other.half + box.half;
    if (placed.length >= (points.length > 60 ? 12 : 60) || placed.some(covers)) return [];
    placed.push(box);
    return [shape("text", { x: box.x, y: box.y }, text)];
  });
}

function draw(svg, { members, nodes, packedEdges }, isFound) {
  const edges = unpackEdges(packedEdges), points = layOut(nodes.length, edges);
  const [width, height] = [Math.max(svg.clientWidth, 240), Math.max(svg.clientHeight, 160)];
  fit(points, width, height);
  const radius = Math.max(4, 10 - Math.sqrt(points.length) / 2), faintness = Math.min(1, 11 / Math.sqrt(edges.length));
  const lines = edges.map(({ a, b, weight }) => shape("line", {
    x1: points[a].x, y1: points[a].y, x2: points[b].x, y2: points[b].y,
    "stroke-width": 0.5 + 1.2 * weight, opacity: faintness * (0.35 + 0.45 * weight),
  }));
  const dots = points.map(({ x, y }, node) => {
    const inside = Math.round(DIGITS.indexOf(nodes[node]) / 0.63);
    const fill = `color-mix(in oklab, var(--accent) ${inside}%, var(--warm))`;
    const tip = shape("title", {}, `${members[node]}\nabout ${inside}% of its edge weight stays in the cluster`);
    return shape("g", { class: isFound(members[node]) ? "found" : "" }, shape("circle", { cx: x, cy: y, r: radius, fill }, tip));
  });
  const order = [...points.keys()].sort((a, b) => isFound(members[b]) - isFound(members[a]));
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.replaceChildren(...lines, ...dots, ...labelsFor(points, members, order, radius));
}
