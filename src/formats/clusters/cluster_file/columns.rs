//! Decides whether a cluster file is a table, and which columns hold its members and its clusters.
//!
//! The surest sign is a column whose cells hold known labels. Then come the header's names, and last the pattern of a
//! table with a member in each row: one column is all different, and another repeats.

use foldhash::HashSet;

use super::header::{CLUSTER_COLUMNS, Header, NODE_COLUMNS};
use super::known::{Known, LIST_MARKS};
use super::table::{Layout, is_total};
use crate::formats::clusters::sheet::{Cells, HEADER_ROWS, Sheet, cells, is_missing};
use crate::formats::text::numbers::number;

const SAMPLE_ROWS: usize = 2000;
const MAX_COLUMNS: usize = 64;

struct Columns<'a> {
    rows: Vec<Cells<'a>>,
    width: usize,
    known: Known<'a>,
}

/// A table's layout, and a doubt about it.
pub(super) struct Found<'a> {
    pub layout: Layout,
    pub names: Cells<'a>,
    pub doubt: Option<&'static str>,
}

const GUESSED: &str = "which column holds the members is a guess; name them in a header, or with --member-column";
const SEVERAL: &str = "several columns name clusters, and the finest is read; to choose another, name it 'cluster'";

/// None if the file is no table.
pub(super) fn detect<'a>(sheet: &'a Sheet, separator: u8, known: Known<'a>, chosen: Option<&str>) -> Option<Found<'a>> {
    let below = |above: u64| {
        let rows =
            sheet.rows().filter(move |&(line, _)| line > above).map(move |(line, row)| (line, cells(row, separator)));
        rows.filter(move |(_, row)| row.iter().any(|cell| !cell.is_empty()) && !is_total(row, known))
    };
    if let Some(mut header) = Header::find(sheet, separator, chosen) {
        let rows: Vec<Cells> = below(header.line).take(SAMPLE_ROWS).map(|(_, row)| row).collect();
        // R leaves out the name of the column of row names.
        if !rows.is_empty()
            && rows.iter().all(|row| row.len() == header.names.len() + 1 && !row[row.len() - 1].is_empty())
        {
            header.names.insert(0, Default::default());
        }
        return Columns { rows, width: header.names.len(), known }.under(header, chosen);
    }
    let filled = |row: &Cells| row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let width = filled(&below(0).take(HEADER_ROWS + 1).last()?.1);
    let is_title = |(_, row): &(u64, Cells)| {
        (filled(row) != width && !row.iter().any(|cell| known.has(cell))) && (filled(row) == 1 || separator == b' ')
    };
    let above = below(0).take(HEADER_ROWS).take_while(is_title).last().map_or(0, |(line, _)| line);
    let (mut lines, mut rows) = (Vec::new(), Vec::new());
    for (line, row) in below(above).take(SAMPLE_ROWS) {
        if filled(&row) != width || !(2..=MAX_COLUMNS).contains(&width) {
            return None;
        }
        lines.push(line);
        rows.push(row);
    }
    let mut columns = Columns { rows, width, known };
    let has_header = columns.rows.len() > 2 && columns.is_first_unlike_rest();
    let names = if has_header { columns.rows.remove(0) } else { Vec::new() };
    let (layout, doubt) =
        columns.with_lists().map(|layout| (layout, None)).or_else(|| columns.with_single_members())?;
    Some(Found { layout: Layout { above: if has_header { lines[0] } else { above }, ..layout }, names, doubt })
}

fn is_number(cell: &[u8]) -> bool {
    number(cell, None).is_some()
}

impl<'a> Columns<'a> {
    fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        self.rows.iter().filter_map(move |row| row.get(column)).map(|cell| &**cell).filter(|cell| !is_missing(cell))
    }

    fn distinct(&self, column: usize) -> HashSet<&[u8]> {
        self.cells(column).collect()
    }

    fn is_numeric(&self, column: usize) -> bool {
        self.cells(column).all(is_number)
    }

    /// How many different known labels a column holds, and the mark at which its cells give the most.
    fn hits(&self, column: usize) -> (usize, Option<u8>) {
        let count = |mark: Option<u8>| {
            let members = self.cells(column).flat_map(|cell| self.known.members(cell, mark));
            (members.filter(|member| self.known.has(member)).collect::<HashSet<_>>().len(), mark)
        };
        let is_used = |mark: &u8| {
            self.known.0.is_some() && self.cells(column).any(|cell| cell.contains(mark) || cell.starts_with(b"["))
        };
        let marks = [None].into_iter().chain(LIST_MARKS.into_iter().filter(is_used).map(Some));
        marks.map(count).rev().max_by_key(|&(count, _)| count).unwrap_or_default()
    }

    /// The mark between the members in columns that are taken to list some.
    fn mark(&self, columns: &[usize]) -> u8 {
        let sample = || columns.iter().take(MAX_COLUMNS).copied();
        let is_used = |mark: &u8| sample().any(|column| self.cells(column).any(|cell| cell.contains(mark)));
        let by_labels = sample()
            .map(|column| self.hits(column))
            .filter(|(_, mark)| mark.is_some())
            .max()
            .and_then(|(_, mark)| mark);
        by_labels.or_else(|| b";, ".iter().copied().find(is_used)).unwrap_or(b',')
    }

    fn under(&self, header: Header<'a>, chosen: Option<&str>) -> Option<Found<'a>> {
        let (chosen, (cluster, has_levels)) = (chosen.and_then(|name| header.named(&[name])), self.cluster(&header));
        let found = |cluster, members, mark, doubt| {
            Some(Found {
                layout: Layout {
                    above: header.line,
                    cluster,
                    members,
                    mark,
                    has_paths: cluster.is_some() && cluster == header.path(),
                },
                names: header.names.clone(),
                doubt,
            })
        };
        // A gene is in one row only, so a column with one value throughout holds notes.
        let is_species = |&column: &usize| {
            self.distinct(column).len() > 1
                || self.cells(column).filter(|cell| cell != b"*").count() < self.rows.len().max(2)
        };
        let species =
            header.species().map(|(name, columns)| (name, Vec::from_iter(columns.into_iter().filter(is_species))));
        if let Some((name, members)) = species.filter(|(_, members)| chosen.is_none() && !members.is_empty()) {
            let has_semicolons = members.iter().any(|&column| self.cells(column).any(|cell| cell.contains(&b';')));
            // Proteinortho's first column counts the species.
            let cluster = (self.distinct(name).len() == self.rows.len() && !self.is_numeric(name)).then_some(name);
            return found(cluster, members, Some(if has_semicolons { b';' } else { b',' }), None);
        }
        let others = || (0..self.width.min(MAX_COLUMNS)).filter(|&column| Some(column) != cluster);
        let lists: Vec<usize> = header.lists().filter(|&column| !self.is_numeric(column)).collect();
        let is_long = cluster.is_some_and(|cluster| self.distinct(cluster).len() < self.cells(cluster).count());
        let named =
            if is_long { header.nodes().or(lists.last().copied()) } else { lists.last().copied().or(header.nodes()) };
        let named = named.filter(|&column| Some(column) != cluster);
        // Counts can pass for numbered nodes, so another column must do clearly better than the one that is named.
        let hits = |column: usize| self.hits(column).0;
        let best = others().rev().max_by_key(|&column| hits(column));
        let best =
            best.filter(|&best| hits(best) > 2 * named.map_or(0, hits) && (named.is_none() || !self.is_numeric(best)));
        let members = chosen.or(best).or(named)?;
        let (count, by_labels) = self.hits(members);
        let is_usual = header.named(NODE_COLUMNS) == Some(members) && header.named(CLUSTER_COLUMNS).is_some();
        let is_list = lists.contains(&members)
            || (count == 0 && !is_long && (chosen.is_some() || !is_usual || self.looks_listed(members)));
        let mark = by_labels.or_else(|| is_list.then(|| self.mark(&[members])));
        let is_guess = chosen.is_none() && count == 0 && lists.len() > 1;
        let cluster =
            cluster.filter(|&cluster| cluster != members).or((mark.is_none() && self.width == 2).then(|| 1 - members));
        found(cluster, vec![members], mark, is_guess.then_some(GUESSED).or(has_levels.then_some(SEVERAL)))
    }

    /// The column of clusters, and whether it is the finest of several that group the rows, as dRep writes.
    fn cluster(&self, header: &Header) -> (Option<usize>, bool) {
        let counted = |column| (column, self.distinct(column).len());
        let named: Vec<(usize, usize)> = header.clusters().into_iter().take(MAX_COLUMNS).map(counted).collect();
        let is_level = |&(column, count): &(usize, usize)| count < self.cells(column).count();
        let finest = named.iter().copied().rev().max_by_key(|&(_, count)| count);
        match finest.filter(|_| named.iter().all(is_level)) {
            Some((column, most)) => (Some(column), named.iter().any(|&(_, count)| 1 < count && count < most)),
            None => (header.cluster(), false),
        }
    }

    /// Whether most cells have several words, which look like names of genes and do not recur.
    fn looks_listed(&self, column: usize) -> bool {
        let mark = Some(self.mark(&[column]));
        let members = || self.cells(column).flat_map(|cell| Known(None).members(cell, mark));
        let is_name = |word: &[u8]| {
            !is_number(word)
                && !word.contains(&b' ')
                && word.iter().skip(1).any(|byte| byte.is_ascii_digit() || byte.is_ascii_uppercase())
        };
        let count = members().count();
        count >= 2 * self.rows.len()
            && 10 * members().filter(|word| is_name(word)).count() >= 9 * count
            && 2 * members().collect::<HashSet<_>>().len() > count
    }

    /// Whether the first row has words where the others have numbers or known labels.
    fn is_first_unlike_rest(&self) -> bool {
        let (first, rest) = (&self.rows[0], &self.rows[1..]);
        let holds_known = |cell: &[u8]| {
            LIST_MARKS.iter().any(|&mark| self.known.members(cell, Some(mark)).any(|member| self.known.has(member)))
        };
        let stands_out = |is_usual: &dyn Fn(&[u8]) -> bool| {
            (0..self.width).any(|column| {
                !is_usual(&first[column])
                    && !is_missing(&first[column])
                    && rest.iter().all(|row| is_usual(&row[column]) || is_missing(&row[column]))
            })
        };
        let recurs = first.iter().any(|cell| !cell.is_empty() && rest.iter().any(|row| row.contains(cell)));
        let has_digit = |cell: &[u8]| cell.iter().any(u8::is_ascii_digit);
        let is_wordy = !first.iter().any(|cell| has_digit(cell) || holds_known(cell))
            && (stands_out(&has_digit) || stands_out(&holds_known));
        first[0].is_empty() || stands_out(&is_number) || (!recurs && is_wordy)
    }

    /// A table with a row for each cluster, and its members in one cell.
    fn with_lists(&self) -> Option<Layout> {
        let hits: Vec<(usize, Option<u8>)> = (0..self.width).map(|column| self.hits(column)).collect();
        let best = (0..self.width).max_by_key(|&column| hits[column].0)?;
        let (members, mark) = match hits[best] {
            (1.., mark) => (best, mark?),
            _ => (1..self.width)
                .rfind(|&column| self.looks_listed(column))
                .filter(|_| !self.looks_listed(0))
                .map(|column| (column, self.mark(&[column])))?,
        };
        // With a column for each species, several hold members, and no two the same.
        let is_listed = |&column: &usize| {
            column > 0
                && !self.is_numeric(column)
                && (hits[column].1 == Some(mark) || hits[members].0 == 0 && self.looks_listed(column))
        };
        let members = if members == 0 {
            vec![0]
        } else {
            (0..self.width).filter(|column| *column == members || is_listed(column)).collect()
        };
        let cluster = (members[0] > 0 && self.distinct(0).len() == self.rows.len()).then_some(0);
        Some(Layout { above: 0, cluster, members, mark: Some(mark), has_paths: false })
    }

    /// A table with a row for each member.
    fn with_single_members(&self) -> Option<(Layout, Option<&'static str>)> {
        let layout = |members, cluster| Layout {
            above: 0,
            cluster: Some(cluster),
            members: vec![members],
            mark: None,
            has_paths: false,
        };
        let (rows, sets) = (self.rows.len(), Vec::from_iter((0..self.width).map(|column| self.distinct(column))));
        // MMseqs2 and DIAMOND pair each member with its representative, which is a member too.
        let loops = self.rows.iter().filter(|row| row[0] == row[1]).count();
        if let Some(members) = [1, 0]
            .into_iter()
            .find(|&members| loops > 0 && sets[members].len() == rows && sets[1 - members].len() == loops)
        {
            return Some((layout(members, 1 - members), None));
        }
        let hits = |column: usize| if self.is_numeric(column) { 0 } else { self.hits(column).0 };
        let is_whole =
            |column: &usize| !self.is_numeric(*column) || self.cells(*column).all(|cell| !cell.contains(&b'.'));
        let rank = |&column: &usize| (hits(column), sets[column].len(), !self.is_numeric(column));
        let members = (0..self.width).filter(is_whole).rev().max_by_key(rank)?;
        let repeats = |column: &usize| *column != members && sets[*column].len() < self.cells(*column).count();
        let cluster = (0..self.width).filter(is_whole).filter(repeats).min_by_key(|&column| sets[column].len() == 1)?;
        // Clusters of one size that overlap look the same, but have labels in every column.
        let is_other = |column: usize| {
            column == members
                || (hits(members) > 0 && hits(column) == 0)
                || (self.is_numeric(column) && !self.is_numeric(members))
        };
        let is_sure = (0..self.width).all(is_other);
        let is_apart = sets[members].is_disjoint(&sets[cluster]) && hits(cluster) == 0;
        let is_numbered = self.is_numeric(members) && self.is_numeric(cluster) && sets[members].len() == rows;
        let has_measures = (0..self.width).all(|column| column == members || column == cluster || !is_whole(&column));
        let is_likely = has_measures && (is_apart || is_numbered) && 2 * sets[cluster].len() <= rows;
        let doubt = (!is_sure && sets[members].len() < rows).then_some(GUESSED);
        (rows > 2 && (is_sure || is_likely)).then(|| (layout(members, cluster), doubt))
    }
}
