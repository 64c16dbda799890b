//! The nodes and edges of GraphML or XGMML, in the order of the document. Nested graphs count as part of the whole.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::formats::Format;
use crate::formats::text::cause::quoted;
use crate::formats::text::xml::{Element, Xml};

/// The most attributes that a document may declare, or one edge have.
const MAX_KEYS: usize = 4096;
/// Longer values are neither labels nor weights, and are not kept whole.
const MAX_VALUE: usize = crate::graph::MAX_LABEL + 4;
/// A node's attributes that name it, the best first. yEd has the last.
const LABELS: [&str; 4] = ["name", "label", "shared name", "NodeLabel"];

pub(super) struct Node {
    pub id: String,
    label: Option<String>,
    pub line: u64,
}

impl Node {
    pub fn name(&self) -> &str {
        self.label.as_ref().unwrap_or(&self.id)
    }
}

pub(super) struct Edge {
    pub ends: [String; 2],
    /// By name.
    pub values: Vec<(String, String)>,
    pub line: u64,
}

pub(super) enum Item {
    Node(Node),
    Edge(Edge),
}

pub(super) struct Items {
    pub format: Format,
    xml: Xml,
    root: Element,
    /// The name of each of GraphML's keys; none for yEd's drawings, which hold the label further in.
    keys: BTreeMap<String, Option<String>>,
    /// The attributes that are declared for edges, each with its default.
    defaults: BTreeMap<String, Option<String>>,
    graphs: usize,
    has_ended: bool,
}

impl Items {
    pub fn open(mut xml: Xml) -> Result<Self> {
        let root = xml.next_in(&Element::default())?.ok_or_else(|| xml.fault("the XML has no element"))?;
        let format = match &*root.name {
            "graphml" => Format::Graphml,
            "graph" => Format::Xgmml,
            other => {
                let root = quoted(other.as_bytes());
                let cause =
                    format!("it is a web page or XML of the kind {root}, and only GraphML and XGMML can be read");
                return Err(xml.fault(cause));
            }
        };
        Ok(Self { format, xml, root, keys: BTreeMap::new(), defaults: BTreeMap::new(), graphs: 0, has_ended: false })
    }

    pub fn name(&self) -> &str {
        &self.xml.name
    }

    pub fn edge_attributes(&self) -> impl Iterator<Item = &str> {
        self.defaults.keys().map(|name| &**name)
    }

    pub fn value<'a>(&'a self, edge: &'a Edge, name: &str) -> Option<&'a str> {
        let own = edge.values.iter().find(|(key, _)| key == name).map(|(_, value)| value);
        own.or_else(|| self.defaults.get(name)?.as_ref()).map(|value| &**value)
    }

    pub fn next(&mut self) -> Result<Option<Item>> {
        while !self.has_ended {
            let Some(element) = self.xml.next_in(&self.root)? else {
                self.has_ended = true;
                if self.xml.next_in(&Element::default())?.is_some() {
                    return Err(self.xml.fault("a second document follows the first; give each as a file of its own"));
                }
                break;
            };
            match &*element.name {
                "key" => self.key(&element)?,
                "graph" if self.format == Format::Graphml => {
                    self.graphs += 1;
                    if self.graphs > 1 {
                        return Err(self.xml.fault("the file holds several graphs; save each by itself"));
                    }
                }
                // Cytoscape links to what another file holds in this way.
                "node" | "edge" if element.get("href").is_some() && element.get("id").is_none() => {}
                "node" => return self.node(&element).map(Some),
                "edge" => return self.edge(&element).map(Some),
                "hyperedge" => return Err(self.xml.fault("a hyperedge cannot be read, as an edge has two ends")),
                _ => {}
            }
        }
        Ok(None)
    }

    fn key(&mut self, key: &Element) -> Result<()> {
        let id = self.needed(key, "id")?;
        let (name, mut default) = (shortened(key.get("attr.name").unwrap_or(&id)), None);
        while let Some(part) = self.xml.child_of(key)? {
            if part.name == "default" {
                default = Some(self.text_of(&part)?);
            }
        }
        if self.keys.len().max(self.defaults.len()) == MAX_KEYS {
            return Err(self.xml.fault(format!("more than {MAX_KEYS} keys, which is the limit")));
        }
        if matches!(key.get("for"), None | Some("edge" | "all")) {
            self.defaults.insert(name.clone(), default);
        }
        self.keys.insert(id, key.get("yfiles.type").is_none().then_some(name));
        Ok(())
    }

    fn node(&mut self, element: &Element) -> Result<Item> {
        let (id, mut values) = (self.needed(element, "id")?, self.values(element)?);
        // XGMML has its own place for the label, which comes first.
        values.retain(|(name, _)| name != "name" || element.get("label").is_none());
        let named =
            |wanted: &&str| values.iter().find(|(name, value)| name.eq_ignore_ascii_case(wanted) && !value.is_empty());
        let label = LABELS.iter().find_map(named).map(|(_, value)| value.clone());
        Ok(Item::Node(Node { id, label, line: element.line }))
    }

    fn edge(&mut self, element: &Element) -> Result<Item> {
        let ends = [self.needed(element, "source")?, self.needed(element, "target")?];
        Ok(Item::Edge(Edge { ends, values: self.values(element)?, line: element.line }))
    }

    /// The attributes of a node or an edge. A graph within it is left for [`Self::next`].
    fn values(&mut self, element: &Element) -> Result<Vec<(String, String)>> {
        let own = ["label", "weight"].into_iter().filter_map(|name| Some((name.into(), shortened(element.get(name)?))));
        let mut values: Vec<(String, String)> = own.collect();
        while let Some(part) = self.xml.next_in(element)? {
            match (&*part.name, part.get("key"), part.get("name").zip(part.get("value"))) {
                ("graph", ..) => break,
                ("data", Some(key), _) => match self.keys.get(key).cloned().unwrap_or_else(|| Some(shortened(key))) {
                    Some(name) => values.push((name, self.text_of(&part)?)),
                    None => continue,
                },
                ("NodeLabel", ..) => values.push((part.name.clone(), self.text_of(&part)?)),
                ("att", _, Some((name, value))) => values.push((shortened(name), shortened(value))),
                // Lists, and the attributes of the drawing.
                ("att", ..) if part.get("type") == Some("list") => _ = self.text_of(&part)?,
                ("graphics", ..) => _ = self.text_of(&part)?,
                _ => {}
            }
            if values.len() > MAX_KEYS {
                return Err(self.xml.fault(format!("more than {MAX_KEYS} attributes, which is the limit")));
            }
        }
        Ok(values)
    }

    fn text_of(&mut self, element: &Element) -> Result<String> {
        let mut text = String::new();
        self.xml.text_of(element, &mut text).map(|()| shortened(&text))
    }

    fn needed(&self, element: &Element, name: &str) -> Result<String> {
        let absent = || self.xml.fault(format!("the {} has no {name}", element.name));
        element.get(name).map(shortened).ok_or_else(absent)
    }
}

fn shortened(text: &str) -> String {
    let text = text.trim();
    text[..(0..=text.len().min(MAX_VALUE)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)].to_owned()
}
