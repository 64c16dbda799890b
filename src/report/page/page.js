// Builds the page from its data. Users' text goes in only as text nodes, and only one page of rows exists at a time.

const PAGE_ROWS = 100;
const TILES = ["clusters", "nodes", "largest", "fragmentation", "average_ncut", "modularity", "accuracy",
  "enriched_clusters", "coverage", "density", "median_size", "singletons"];
const COLUMNS = [
  { key: "cluster", name: "Cluster", hint: "Its id in the cluster file, or its place there", isText: true },
  { key: "size", name: "Size", hint: "Its number of nodes" },
  { key: "density", name: "Density", hint: "The share of its pairs that have an edge" },
  { key: "ncut", name: "NCut", hint: "The share of its edge weight that leaves it; lower is better" },
  { key: "overlap_score", name: "Match", hint: "Its overlap score with the closest reference set; 1 is identical" },
  { key: "function", name: "Top term", hint: "The term that it is most enriched in", isText: true },
];

const $ = (id) => document.getElementById(id);
const [summary, packedClusters] = JSON.parse($("data").textContent);
const clusters = packedClusters.map(([row, members, nodes, packedEdges, links, representative], index) => {
  const cluster = { index, members, nodes, packedEdges, links, representative };
  summary.columns.forEach((key, column) => { cluster[key] = row[column]; });
  cluster.function = cluster.description || cluster.term;
  return cluster;
});
const columns = COLUMNS.filter(({ key }) => summary.columns.includes(key === "function" ? "term" : key));
const view = { query: "", bin: null, column: null, descending: true, listed: clusters, first: 0, chosen: null };

function make(name, properties, ...children) {
  const element = Object.assign(document.createElement(name), properties);
  element.append(...children);
  return element;
}

const count = (value) => value.toLocaleString("en-US");
const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
const share = (value) => (value === null ? "–" : value.toFixed(3));
const figure = (value) => (Number.isInteger(value) ? count(value) : share(value));
const isFound = (label) => view.query !== "" && label.toLowerCase().includes(view.query);

function showSummary() {
  const figures = new Map(summary.sections.flatMap((section) => section.figures.map((each) => [each.key, each])));
  $("title").textContent = summary.title;
  $("subtitle").textContent = `Made by flowclust ${summary.version}`;
  $("warnings").append(...summary.warnings.map((warning) => make("p", { className: "warning" }, warning)));
  $("tiles").append(...TILES.filter((key) => figures.has(key)).slice(0, 8).map((key) => {
    const { name, value, meaning } = figures.get(key);
    return make("div", { className: "tile", title: meaning }, make("b", {}, figure(value)), make("span", { className: "hint" }, name));
  }));
  $("scores").append(...summary.sections.map(({ title, figures }) => {
    const rows = figures.map(({ name, value, meaning }) =>
      make("tr", {}, ...[name, figure(value), meaning].map((text) => make("td", {}, text))));
    return make("section", { className: "card" }, make("h2", {}, title), make("table", {}, ...rows));
  }));
}

function showBins() {
  const most = Math.max(1, ...summary.bins.map((bin) => bin.nodes));
  const short = (size) => (size >= 1000 ? `${size / 1000}k` : size);
  $("bins").append(...summary.bins.map((bin) => {
    const sizes = bin.from === bin.to ? bin.to : summary.bins.length <= 10 || bin.to <= 50 ? `${bin.from}–${bin.to}` : `≤${short(bin.to)}`;
    const title = `${counted(bin.nodes, "node")} in ${counted(bin.clusters, "cluster")} of size ${bin.from} to ${bin.to}`;
    const button = make("button", { className: bin.to <= 3 ? "bin fragments" : "bin", title },
      make("span", {}, count(bin.nodes)), make("i", { style: `height: ${(90 * bin.nodes) / most}px` }), make("span", {}, sizes));
    button.onclick = () => {
      view.bin = view.bin === bin ? null : bin;
      for (const other of $("bins").children) other.ariaPressed = other === button && view.bin !== null;
      list();
    };
    return button;
  }));
}

function showColumns() {
  $("columns").append(...columns.map((column) => {
    const cell = make("th", { className: column.isText ? "text" : "" }, make("button", { title: column.hint }, column.name));
    cell.onclick = () => {
      view.descending = view.column === column ? !view.descending : !column.isText;
      view.column = column;
      for (const other of $("columns").children) other.ariaSort = null;
      cell.ariaSort = view.descending ? "descending" : "ascending";
      list();
    };
    return cell;
  }), make("th", { className: "text" }, make("span", { className: "hint" }, "Members")));
}

// 2 for a whole label or id, 1 for a part of a label or term, 0 for neither.
function relevance(cluster) {
  cluster.text ??= `\t${[cluster.cluster, cluster.term ?? "", cluster.description ?? "", cluster.members.join("\t")].join("\t")}\t`.toLowerCase();
  return cluster.text.includes(view.query) + cluster.text.includes(`\t${view.query}\t`);
}

function order(a, b) {
  const key = view.column.key === "cluster" ? "index" : view.column.key;
  const [p, q] = [a[key], b[key]];
  if (p === null || q === null) return (p === null) - (q === null);
  return ((p > q) - (p < q)) * (view.descending ? -1 : 1);
}

function list() {
  const { bin, query, column } = view;
  let listed = clusters.filter(({ size }) => !bin || (bin.from <= size && size <= bin.to));
  if (query) {
    const scores = listed.map(relevance);
    listed = [2, 1].flatMap((score) => listed.filter((_, position) => scores[position] === score));
  }
  view.listed = column ? listed.sort(order) : listed;
  turnTo(0);
  if (listed.length) choose(listed[0]);
}

function rowOf(cluster) {
  const cells = columns.map(({ key, isText }) => {
    const text = isText ? cluster[key] ?? "" : key === "size" ? count(cluster.size) : share(cluster[key]);
    return make("td", isText ? { className: "text", title: text } : {}, text);
  });
  const found = view.query ? cluster.members.filter(isFound).slice(0, 10) : [];
  const members = [...new Set([...found, ...cluster.members.slice(0, 10)])].join("  ");
  const row = make("tr", { tabIndex: 0, cluster, ariaCurrent: cluster === view.chosen }, ...cells, make("td", { className: "text rest" }, members));
  row.onclick = row.onfocus = () => cluster !== view.chosen && choose(cluster);
  row.onkeydown = (event) => {
    const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling }[event.key];
    if (next) { event.preventDefault(); next.focus(); }
  };
  return row;
}

function turnTo(first) {
  const total = view.listed.length, end = Math.min(total, first + PAGE_ROWS);
  view.first = first;
  $("rows").replaceChildren(...view.listed.slice(first, end).map(rowOf));
  $("scroller").scrollTop = 0;
  $("count").textContent = total ? `${count(first + 1)} to ${count(end)} of ${counted(total, "cluster")}` : "No cluster matches";
  $("previous").disabled = first === 0;
  $("next").disabled = end === total;
}

function factsOf(cluster) {
  return [
    counted(cluster.size, "node"),
    cluster.edges !== undefined && counted(cluster.edges, "edge"),
    cluster.representative && `represented by ${cluster.representative}`,
    cluster.reference && `${cluster.shared} of the ${cluster.reference_size} in reference set ${cluster.reference}`,
    cluster.term && `${cluster.term} ${cluster.description} (q = ${cluster.q_value.toExponential(1)})`,
  ].filter(Boolean).join(" · ");
}

function choose(cluster) {
  view.chosen = cluster;
  for (const row of $("rows").children) row.ariaCurrent = row.cluster === cluster;
  $("chosen").textContent = `Cluster ${cluster.cluster}`;
  $("facts").textContent = factsOf(cluster);
  $("members").value = cluster.members.join("\t");
  $("links").replaceChildren(cluster.links.length ? "Most edges lead to" : "", ...cluster.links.map(([other, edges]) =>
    make("button", { title: counted(edges, "edge"), onclick: () => choose(clusters[other]) }, `${clusters[other].cluster} (${count(edges)})`)));
  if (!cluster.nodes) {
    $("legend").textContent = "Make the report with --graph to see each cluster drawn.";
    return;
  }
  const [nodes, edges] = [cluster.nodes.length, cluster.packedEdges.length / 4];
  const parts = [nodes < cluster.size && `the ${nodes} best-connected nodes`, edges < cluster.edges && `${count(edges)} of the strongest edges`];
  const part = parts.some(Boolean) ? `Showing ${parts.filter(Boolean).join(" and ")}. ` : "";
  $("legend").textContent = `${part}The more orange a node, the more its edges lead out.`;
  draw($("drawing"), cluster, isFound);
}

function debounced(action) {
  let timer;
  return () => { clearTimeout(timer); timer = setTimeout(action, 120); };
}

function search() {
  view.query = $("search").value.trim().toLowerCase();
  list();
}

showSummary();
showBins();
showColumns();
$("search").oninput = debounced(search);
$("previous").onclick = () => turnTo(view.first - PAGE_ROWS);
$("next").onclick = () => turnTo(view.first + PAGE_ROWS);
window.onresize = debounced(() => view.chosen && choose(view.chosen));
// A link that ends in #find=LABEL opens at that node's cluster.
$("search").value = new URLSearchParams(location.hash.slice(1)).get("find") ?? "";
search();
