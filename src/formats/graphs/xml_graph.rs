//! Reads GraphML and XGMML. Nodes are held; edges are passed on as they come, unless a node of theirs is still to come.
//!
//! The first edges show which attribute is the weight, and the nodes before them whether nodes go by label or by id.

mod items;

use foldhash::{HashMap, HashSet};

use self::items::{Edge, Item, Items, Node};
use super::sink::{AnyIntake, check_label};
use crate::error::{Error, Result};
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::xml::Xml;
use crate::formats::{Decimal, Format, ReadOptions};

const SAMPLE_EDGES: usize = 200;
const MAX_SAMPLE_COLUMNS: usize = 256;

/// A document that has been read as far as its first edges.
pub(crate) struct XmlGraph {
    items: Items,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// The attribute that holds the weights.
    pub weight: Option<String>,
}

impl XmlGraph {
    pub fn open(xml: Xml) -> Result<Self> {
        let mut graph = Self { items: Items::open(xml)?, nodes: Vec::new(), edges: Vec::new(), weight: None };
        while graph.edges.len() < SAMPLE_EDGES {
            match graph.items.next()? {
                Some(Item::Node(node)) => graph.nodes.push(node),
                Some(Item::Edge(edge)) => graph.edges.push(edge),
                None => break,
            }
        }
        Ok(graph)
    }

    pub fn format(&self) -> Format {
        self.items.format
    }

    /// The first edges as a table: the attributes' names, and for each edge its two ends and then its attributes.
    pub fn sample(&self) -> (Vec<&str>, Vec<Vec<Vec<u8>>>) {
        let given = self.edges.iter().flat_map(|edge| &edge.values).map(|(name, _)| &**name);
        let (names, mut seen) = (self.items.edge_attributes().chain(given), HashSet::default());
        let names: Vec<&str> = names.filter(|&name| seen.insert(name)).take(MAX_SAMPLE_COLUMNS).collect();
        let row = |edge: &Edge| {
            let values = names.iter().map(|name| self.items.value(edge, name).unwrap_or_default());
            edge.ends.iter().map(|end| &**end).chain(values).map(Vec::from).collect()
        };
        let rows = self.edges.iter().map(row).collect();
        (names, rows)
    }

    /// Reads the rest, and gives any warnings.
    pub fn read(&mut self, options: &ReadOptions, intake: &mut AnyIntake) -> Result<Vec<String>> {
        let Self { items, nodes, edges, weight } = self;
        let (name, mut naming) = (items.name().to_owned(), Naming::of(nodes));
        let mut first = std::mem::take(nodes).into_iter().map(Item::Node).chain(edges.drain(..).map(Item::Edge));
        let (mut waiting, mut unweighted) = (Vec::new(), None);
        while let Some(item) = first.next().map_or_else(|| items.next(), |item| Ok(Some(item)))? {
            match item {
                Item::Node(node) => {
                    let line = node.line;
                    let added = naming.add(node).and_then(|label| intake.node(label.as_bytes()));
                    added.map_err(|cause| Error::input(&name, line, cause))?;
                }
                Item::Edge(edge) => {
                    let value = weight.as_ref().map_or(Some(None), |weight| items.value(&edge, weight).map(Some));
                    unweighted = unweighted.or(value.is_none().then_some(edge.line));
                    let value =
                        weigh(value, options.decimal, options.weight.is_some() || options.is_inverted(), intake);
                    let value = value.map_err(|cause| Error::input(&name, edge.line, cause))?;
                    match edge.ends.each_ref().map(|id| naming.labels.get(id)) {
                        [Some(a), Some(b)] => intake.checked_edge(a.as_bytes(), b.as_bytes(), Some(value)),
                        _ => waiting.push((edge.ends, value, edge.line)),
                    }
                }
            }
            intake.flush_if_full()?;
        }
        for (ends, value, line) in waiting {
            let unknown = |id: &str| Error::input(&name, line, format!("no node has the id {}", quoted(id.as_bytes())));
            let [a, b] = ends.each_ref().map(|id| naming.labels.get(id).ok_or_else(|| unknown(id)));
            intake.checked_edge(a?.as_bytes(), b?.as_bytes(), Some(value));
            intake.flush_if_full()?;
        }
        let unweighted = unweighted.map(|line| format!("{name}, line {line}: edges that lack a weight count as 1"));
        Ok(naming.warning.map(|warning| format!("{name}: {warning}")).into_iter().chain(unweighted).collect())
    }
}

/// `value` is none if the edge lacks its weight, and holds none if the graph has no weights.
fn weigh(
    value: Option<Option<&str>>,
    decimal: Option<Decimal>,
    is_needed: bool,
    intake: &AnyIntake,
) -> Result<f64, Cause> {
    match value {
        Some(Some(value)) => intake.transform.read(value.as_bytes(), decimal),
        None if is_needed => Err("the edge lacks the attribute that holds the weights".into()),
        _ => intake.transform.absent(),
    }
}

/// Gives each node a label of its own.
struct Naming {
    by_label: bool,
    /// By id.
    labels: HashMap<String, String>,
    taken: HashSet<String>,
    warning: Option<String>,
}

impl Naming {
    /// Ids such as `17` or `n17` were made up by the program that wrote the file. Others are the nodes' names.
    fn of(nodes: &[Node]) -> Self {
        let is_made_up = |id: &str| id.bytes().all(|byte| b"-:n0123456789".contains(&byte));
        let (by_label, mut seen) = (nodes.iter().all(|node| is_made_up(&node.id)), HashSet::default());
        let shared = nodes.iter().map(Node::name).find(|&label| by_label && !seen.insert(label));
        let warning = shared
            .map(|label| format!("several nodes have the label {}, so all are named by id", quoted(label.as_bytes())));
        Self { by_label: by_label && shared.is_none(), labels: HashMap::default(), taken: HashSet::default(), warning }
    }

    fn add(&mut self, node: Node) -> Result<&str, Cause> {
        if self.labels.contains_key(&node.id) {
            return Err(format!("two nodes have the id {}", quoted(node.id.as_bytes())));
        }
        let mut label = if self.by_label { node.name() } else { &node.id }.to_owned();
        while self.by_label && !self.taken.insert(label.clone()) {
            let shown = quoted(label.as_bytes());
            self.warning.get_or_insert(format!("several nodes have the label {shown}, so later ones get their id too"));
            label += &format!(" ({})", node.id);
            check_label(label.as_bytes())?;
        }
        Ok(self.labels.entry(node.id).or_insert(label))
    }
}
