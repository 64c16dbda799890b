//! Writes a hierarchy: its tree in Newick, and its removals as a table.

use std::io::{self, Write};

use super::clusters::write_cell;
use crate::graph::{Branch, Hierarchy, Labels};

/// Writes the tree with leaves at height 0, the last split at 1, and each earlier split 1 higher.
/// Several components hang from a root above the first split.
pub(crate) fn write_newick(out: &mut dyn Write, hierarchy: &Hierarchy, labels: &Labels) -> io::Result<()> {
    enum Token {
        Tree(Branch),
        Text(&'static str),
        Length(usize),
    }
    let height = |branch| if let Branch::Split(split) = branch { hierarchy.splits.len() - split } else { 0 };
    // A tree can be as deep as it has leaves, so there is no recursion.
    let mut stack = vec![Token::Text(";\n")];
    let open = |stack: &mut Vec<Token>, children: &[Branch], above: usize| {
        stack.push(Token::Text(")"));
        for (index, &child) in children.iter().enumerate().rev() {
            let before = Token::Text(if index == 0 { "(" } else { "," });
            stack.extend([Token::Length(above - height(child)), Token::Tree(child), before]);
        }
    };
    match &hierarchy.components[..] {
        [] => {}
        [only] => stack.push(Token::Tree(*only)),
        several => open(&mut stack, several, hierarchy.splits.len() + 1),
    }
    while let Some(token) = stack.pop() {
        match token {
            Token::Text(text) => out.write_all(text.as_bytes())?,
            Token::Length(length) => write!(out, ":{length}")?,
            Token::Tree(Branch::Node(node)) => write_name(out, &labels[hierarchy.nodes[node as usize] as usize])?,
            Token::Tree(tree @ Branch::Split(split)) => open(&mut stack, &hierarchy.splits[split].halves, height(tree)),
        }
    }
    Ok(())
}

/// Quotes all but the plainest labels: unquoted, even an underscore would be read as a space.
fn write_name(out: &mut dyn Write, label: &[u8]) -> io::Result<()> {
    if label.iter().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(byte)) {
        return out.write_all(label);
    }
    let doubled = label.split(|&byte| byte == b'\'').collect::<Vec<_>>().join(&b"''"[..]);
    out.write_all(&[b"'", &doubled[..], b"'"].concat())
}

/// Writes a header and a line for each removal, with the clusters and the modularity after it.
pub(crate) fn write_removals(mut out: &mut dyn Write, hierarchy: &Hierarchy, labels: &Labels) -> io::Result<()> {
    writeln!(out, "step\tnode1\tnode2\tweight\tbetweenness\tinitial_betweenness\tclusters\tmodularity")?;
    let mut splits = 0;
    for (step, removal) in hierarchy.removals.iter().enumerate() {
        splits += usize::from(hierarchy.splits.get(splits).is_some_and(|split| split.step == step));
        write!(out, "{}", step + 1)?;
        for end in removal.ends {
            out.write_all(b"\t")?;
            write_cell(&mut out, &labels[hierarchy.nodes[end as usize] as usize])?;
        }
        let [betweenness, initial] = [removal.betweenness, removal.initial].map(without_noise);
        write!(out, "\t{:?}\t{betweenness}\t{initial}", removal.weight)?;
        writeln!(out, "\t{}\t{:.9}", hierarchy.components.len() + splits, hierarchy.modularity(splits))?;
    }
    Ok(())
}

/// Rounds to 12 significant digits, so that a whole number is shown as one.
fn without_noise(number: f64) -> f64 {
    format!("{number:.11e}").parse().unwrap_or(number)
}
