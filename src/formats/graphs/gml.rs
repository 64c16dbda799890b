//! Reads GML. Edges may come before their nodes, so all are held until the end.

mod tokens;

use foldhash::{HashMap, HashSet};

use self::tokens::{Token, Tokens, unescape};
use super::sink::AnyIntake;
use super::weights::Transform;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::text::cause::quoted;
use crate::formats::text::fields::is_skipped;
use crate::formats::text::lines::{Text, lines};
use crate::formats::text::numbers::number;

const MAX_DEPTH: usize = 64;

/// Whether the text opens a `graph [`, after nothing but some keys with a string or a number each.
pub(crate) fn is_gml(head: &[u8]) -> bool {
    let is_preamble = |line: &[u8]| {
        let (key, value) =
            line.split_at(line.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count());
        let is_known = ["creator", "version", "comment"].iter().any(|known| key.eq_ignore_ascii_case(known.as_bytes()));
        let is_value = |value: &[u8]| value.starts_with(b"\"") || number(value, None).is_some();
        is_skipped(line) || is_known || (!key.is_empty() && is_value(value.trim_ascii_start()))
    };
    let mut lines = lines(head).map(<[u8]>::trim_ascii).filter(|line| !is_preamble(line));
    match lines.next().and_then(|line| line.strip_prefix(b"graph")).map(<[u8]>::trim_ascii) {
        Some([]) => lines.next().is_some_and(|line| line.starts_with(b"[")),
        rest => rest.is_some_and(|rest| rest.starts_with(b"[")),
    }
}

#[derive(Default)]
struct Node {
    id: Vec<u8>,
    label: Option<Vec<u8>>,
    /// Where it is declared; none if only edges name it.
    line: Option<u64>,
}

struct Edge {
    ends: [usize; 2],
    weight: f64,
    line: u64,
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    options: &'a ReadOptions,
    transform: Transform,
    numbers: HashMap<Vec<u8>, usize>,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

/// Reads the file's one graph, and gives any warning about it.
pub(crate) fn read(text: &mut Text, options: &ReadOptions, intake: &mut AnyIntake) -> Result<Option<String>> {
    let name = text.name.clone();
    let tokens = Tokens::new(text);
    let transform = intake.transform;
    let mut parser =
        Parser { tokens, options, transform, numbers: HashMap::default(), nodes: Vec::new(), edges: Vec::new() };
    parser.file()?;
    let Parser { nodes, edges, .. } = parser;

    let mut seen = HashSet::default();
    let shared = nodes.iter().map(|node| node.label.as_ref().unwrap_or(&node.id)).find(|&label| !seen.insert(label));
    let label = |node: usize| nodes[node].label.as_ref().filter(|_| shared.is_none()).unwrap_or(&nodes[node].id);
    for (number, node) in nodes.iter().enumerate() {
        intake.node(label(number)).map_err(|cause| Error::input(&name, node.line, cause))?;
        intake.flush_if_full()?;
    }
    for Edge { ends: [a, b], weight, line } in edges {
        if let Some(unknown) = [&nodes[a], &nodes[b]].into_iter().find(|node| node.line.is_none()) {
            return Err(Error::input(name, line, format!("no node has the id {}", quoted(&unknown.id))));
        }
        intake.checked_edge(label(a), label(b), Some(weight));
        intake.flush_if_full()?;
    }
    Ok(shared.map(|label| format!("{name}: several nodes have the label {}, so all are named by id", quoted(label))))
}

impl Parser<'_> {
    fn file(&mut self) -> Result<()> {
        let mut graphs = 0;
        while let Some((key, value)) = self.pair(Token::End)? {
            if value == Token::Open && key == b"graph" {
                graphs += 1;
                self.graph()?;
            } else if value == Token::Open {
                self.skip_list(1)?;
            }
        }
        if graphs == 1 { Ok(()) } else { Err(self.tokens.fault(format!("expected one graph, but found {graphs}"))) }
    }

    fn graph(&mut self) -> Result<()> {
        while let Some((key, value)) = self.pair(Token::Close)? {
            match (&key[..], value) {
                (b"node", Token::Open) => self.node()?,
                (b"edge", Token::Open) => self.edge()?,
                (_, Token::Open) => self.skip_list(2)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn node(&mut self) -> Result<()> {
        let line = Some(self.tokens.line);
        let [id, label, name] = self.values(["id", "label", "name"])?;
        let number = self.number(id, "id")?;
        let node = &mut self.nodes[number];
        if std::mem::replace(&mut node.line, line).is_some() {
            return Err(self.tokens.fault(format!("two nodes have the id {}", quoted(&node.id))));
        }
        node.label = [label, name].into_iter().flatten().find(|label| !label.is_empty()).map(|label| unescape(&label));
        Ok(())
    }

    fn edge(&mut self) -> Result<()> {
        let (line, key) = (self.tokens.line, self.options.weight.as_deref());
        let [source, target, chosen, value] = self.values(["source", "target", key.unwrap_or("weight"), "value"])?;
        let ends = [self.number(source, "source")?, self.number(target, "target")?];
        let field = match key {
            None => chosen.or(value),
            Some("none") => None,
            Some(key) => Some(chosen.ok_or_else(|| self.tokens.fault(format!("the edge has no {key}")))?),
        };
        let weight =
            field.map_or_else(|| self.transform.absent(), |field| self.transform.read(&field, self.options.decimal));
        self.edges.push(Edge { ends, weight: weight.map_err(|cause| self.tokens.fault(cause))?, line });
        Ok(())
    }

    /// The place in `nodes` of the id that was the value of `key`.
    fn number(&mut self, id: Option<Vec<u8>>, key: &str) -> Result<usize> {
        let id = id.ok_or_else(|| self.tokens.fault(format!("the list that ends here has no {key}")))?;
        Ok(*self.numbers.entry(id).or_insert_with_key(|id| {
            self.nodes.push(Node { id: id.clone(), ..Node::default() });
            self.nodes.len() - 1
        }))
    }

    /// Reads a node's or an edge's list, and gives the values of some keys.
    fn values<const N: usize>(&mut self, keys: [&str; N]) -> Result<[Option<Vec<u8>>; N]> {
        let mut values = [const { None }; N];
        while let Some((key, value)) = self.pair(Token::Close)? {
            if value == Token::Open {
                self.skip_list(3)?;
            } else if let Some(place) = keys.iter().position(|wanted| wanted.as_bytes() == key) {
                values[place] = Some(self.tokens.value.trim_ascii().to_vec());
            }
        }
        Ok(values)
    }

    fn skip_list(&mut self, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(self.tokens.fault(format!("lists are nested more than {MAX_DEPTH} deep, which is the limit")));
        }
        while let Some((_, value)) = self.pair(Token::Close)? {
            if value == Token::Open {
                self.skip_list(depth + 1)?;
            }
        }
        Ok(())
    }

    /// The next key and the first token of its value; none at `end`.
    fn pair(&mut self, end: Token) -> Result<Option<(Vec<u8>, Token)>> {
        let first = self.tokens.next()?;
        if first == end {
            return Ok(None);
        }
        let key = self.tokens.value.clone();
        match (first, if first == Token::Word { self.tokens.next()? } else { first }) {
            (_, Token::End) => Err(self.tokens.fault("the file ends too early: it is cut short, or lacks a ]")),
            (Token::Word, Token::Close) => Err(self.tokens.fault(format!("the key {} has no value", quoted(&key)))),
            (Token::Word, value) => Ok(Some((key, value))),
            _ => Err(self.tokens.fault("expected a key")),
        }
    }
}
