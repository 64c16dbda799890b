//! Finds the header of a table of clusters, by its names.

use crate::formats::clusters::sheet::{Cells, HEADER_ROWS, Sheet, cells, column_named};
use crate::formats::text::fields::simplified;

pub(super) const NODE_COLUMNS: &[&str] =
    &["node", "node_id", "label", "member", "vertex", "orf", "gene", "gene_id", "protein", "protein_id", "name", "id"];
pub(super) const CLUSTER_COLUMNS: &[&str] =
    &["cluster", "cluster_id", "community", "module", "family", "complex", "group", "membership", "modularity_class"];
/// Names that other programs use, which count if there is none of the above.
const MORE_NODE_COLUMNS: &[&str] = &[
    "gene_name",
    "symbol",
    "shared_name",
    "sequence",
    "genome",
    "contig",
    "object",
    "sample",
    "barcode",
    "cell",
    "item",
];
const MORE_CLUSTER_COLUMNS: &[&str] = &[
    "hog",
    "orthogroup",
    "representative",
    "centroid",
    "leiden",
    "louvain",
    "partition",
    "bin",
    "pathway",
    "term",
    "set",
];
const CLUSTER_WORDS: &[&str] = &["cluster", "module", "communit", "complex", "family", "group"];
/// The starts of the names of columns whose cells list members.
const LIST_COLUMNS: &[&str] = &["members", "subunits", "nodeids", "nodes", "genes", "proteins", "participants"];
/// Tables with a column for each species: the names that mark one, of which the last is the last before the species.
const BY_SPECIES: [&[&str]; 6] = [
    &["HOG", "Gene Tree Parent Clade"],
    &["Orthogroup"],
    &["Gene", "Non-unique Gene name", "Avg group size nuc"],
    &["Gene", "Non-unique Gene name", "Annotation"],
    &["Species", "Alg.-Conn."],
    &["group_id", "seed_ortholog_cnt"],
];

#[derive(Default)]
pub(super) struct Header<'a> {
    /// 0 if there is none.
    pub line: u64,
    pub names: Cells<'a>,
}

impl<'a> Header<'a> {
    /// `chosen` is the name of the members' column, if the user gave it.
    pub fn find(sheet: &'a Sheet, separator: u8, chosen: Option<&str>) -> Option<Self> {
        let header = |(line, row)| Self { line, names: cells(row, separator) };
        let rows = || sheet.rows().take(HEADER_ROWS).map(header);
        let is_usual = |header: &Self| header.named(NODE_COLUMNS).is_some() && header.named(CLUSTER_COLUMNS).is_some();
        let is_header = |header: &Self| {
            let has_members =
                header.nodes().or(header.lists().next()).is_some_and(|column| Some(column) != header.cluster());
            let is_chosen = chosen.is_some_and(|name| header.named(&[name]).is_some());
            header.names.len() > 1
                && (is_chosen || header.species().is_some() || (has_members && header.cluster().is_some()))
        };
        let width = sheet.rows().next().map(|(_, row)| cells(row, separator).len());
        let commented = || sheet.comment_above().map(header).filter(|header| Some(header.names.len()) == width);
        rows().find(is_usual).or_else(|| rows().chain(commented()).find(is_header))
    }

    pub fn named(&self, names: &[&str]) -> Option<usize> {
        column_named(&self.names, names)
    }

    pub fn nodes(&self) -> Option<usize> {
        let in_tree = self.path().and_then(|_| self.named(&["name"]));
        in_tree.or_else(|| self.named(NODE_COLUMNS)).or_else(|| self.named(MORE_NODE_COLUMNS))
    }

    /// The column with each node's place in a tree of modules, such as `2:1:7`, as Infomap writes it.
    pub fn path(&self) -> Option<usize> {
        self.named(&["flow"]).and(self.named(&["path"]))
    }

    pub fn cluster(&self) -> Option<usize> {
        self.clusters().first().copied()
    }

    /// The columns whose names have the best claim to be the clusters'.
    pub fn clusters(&self) -> Vec<usize> {
        if let Some(column) = self.named(CLUSTER_COLUMNS).or_else(|| self.named(MORE_CLUSTER_COLUMNS)) {
            return vec![column];
        }
        let is_worded = |name: String| {
            let is_word = |rest: &str| {
                ["", "s", "y", "id", "name", "no", "number", "label", "color", "colors", "ac"].contains(&rest)
            };
            CLUSTER_WORDS.iter().any(|word| name.split_once(word).is_some_and(|(_, rest)| is_word(rest)))
        };
        let worded = Vec::from_iter((0..self.names.len()).filter(|&column| is_worded(simplified(&self.names[column]))));
        if worded.is_empty() { Vec::from_iter(self.path()) } else { worded }
    }

    pub fn lists(&self) -> impl Iterator<Item = usize> {
        let is_list = |name: String| {
            let is_other = ["count", "number", "descri", "comment", "syn"].iter().any(|part| name.contains(part));
            LIST_COLUMNS.iter().any(|start| name.starts_with(start)) && !is_other
        };
        (0..self.names.len()).filter(move |&column| is_list(simplified(&self.names[column])))
    }

    /// If there is a column for each species: the column that names the cluster, and the species' columns.
    pub fn species(&self) -> Option<(usize, Vec<usize>)> {
        let places = |marks: &&[&str]| marks.iter().map(|mark| self.named(&[mark])).collect::<Option<Vec<usize>>>();
        let places = BY_SPECIES.iter().find_map(places)?;
        let first = if let [_, .., last] = places[..] { last + 1 } else { 0 };
        let species = Vec::from_iter((first..self.names.len()).filter(|&column| column != places[0]));
        (first > 0 || self.nodes().or(self.lists().next()).is_none()).then_some((places[0], species))
    }
}
