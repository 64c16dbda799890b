//! Genes and their terms, from a table or a GAF file, with the terms that an ontology adds.

mod layout;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use self::layout::AnnotationOptions;
use self::layout::Layout;
use super::Ontology;
use super::sheet::{Numbering, Sheet};
use crate::error::Result;
use crate::formats::text::lines::Text;
use crate::graph::{Groups, Labels, Lists, Memberships};

/// The most steps from a term to a parent, over all genes. The Gene Ontology takes about 300 a gene.
const MAX_STEPS: usize = 100_000_000;
/// The aspect of terms that have none.
const NO_ASPECT: &str = "other";

/// The terms of one kind, such as biological processes, each with its genes.
#[derive(Debug)]
pub(crate) struct Aspect {
    pub name: String,
    pub terms: Groups,
    /// For each term; may be empty.
    pub descriptions: Vec<String>,
}

/// Reads annotations of `nodes`, and says in a line what was read.
pub(crate) fn read_annotations(
    path: &Path,
    ontology: Option<Ontology>,
    options: AnnotationOptions<'_>,
    nodes: &Labels,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Aspect>, String)> {
    parse(&Sheet::read_table(Text::open(path, options.encoding)?, warnings)?, ontology, options, nodes, warnings)
}

fn parse(
    sheet: &Sheet,
    ontology: Option<Ontology>,
    options: AnnotationOptions<'_>,
    nodes: &Labels,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Aspect>, String)> {
    let layout = Layout::detect(sheet, options, nodes)?;
    let known_terms = ontology.as_ref().map(|ontology| ontology.terms.len());
    let (mut ontology, mut genes, mut pairs) = (ontology.unwrap_or_default(), Numbering::default(), Vec::new());
    let (mut labels, mut electronic) = (Labels::default(), 0);
    for (line, row) in layout.rows(sheet) {
        let entry = layout.entry(&row, nodes).map_err(|cause| sheet.error(line, cause))?;
        let Some(entry) = entry else { continue };
        if entry.is_electronic && !options.keep_iea {
            electronic += 1;
            continue;
        }
        let gene = genes.number(entry.gene);
        if gene == labels.len() {
            labels.push(entry.gene.iter().copied());
        }
        pairs.extend(entry.terms.iter().filter_map(|id| {
            let number = ontology.number(id);
            let term = &mut ontology.terms[number];
            for (held, given) in [(&mut term.description, entry.description), (&mut term.namespace, entry.aspect)] {
                if held.is_empty() {
                    *held = String::from_utf8_lossy(given).into_owned();
                }
            }
            Some((gene, ontology.current(number)?))
        }));
    }
    let left_out = if electronic > 0 {
        format!("; {electronic} of evidence IEA left out (see --keep-iea)")
    } else {
        String::new()
    };
    if pairs.is_empty() {
        return Err(sheet.error(None, format!("it has no annotations{left_out}")));
    }
    if let Some(unknown) = known_terms.map(|known| &ontology.ids.names[known..]).filter(|unknown| !unknown.is_empty()) {
        warnings.push(format!(
            "{}: {} term(s), such as {}, are not in the ontology",
            sheet.name,
            unknown.len(),
            unknown[0]
        ));
    }
    let summary = format!("{}: {} annotations of {} genes ({layout}){left_out}", sheet.name, pairs.len(), labels.len());
    let aspects = propagate(&ontology, &labels, &Lists::grouped(labels.len(), pairs.iter().copied()));
    let too_deep = || format!("with this ontology its genes have more than {MAX_STEPS} terms, which is the limit");
    Ok((aspects.ok_or_else(|| sheet.error(None, too_deep()))?, summary))
}

/// Gives each gene the ancestors of its terms too, and sorts the terms into aspects. None past the limit.
fn propagate(ontology: &Ontology, genes: &Labels, direct: &Lists<usize>) -> Option<Vec<Aspect>> {
    let mut aspects: BTreeMap<&str, (Memberships, Vec<usize>)> = BTreeMap::new();
    // The last gene that reached each term, which also ends cycles, and the term's place in its aspect.
    let mut visits: Vec<Option<(usize, usize)>> = vec![None; ontology.terms.len()];
    let (mut pending, mut steps) = (Vec::<usize>::new(), 0);
    for (gene, terms) in direct.iter().enumerate() {
        pending.extend(terms);
        while let Some(number) = pending.pop() {
            if visits[number].is_some_and(|(last, _)| last == gene) {
                continue;
            }
            let term = &ontology.terms[number];
            let (memberships, numbers) =
                aspects.entry(if term.namespace.is_empty() { NO_ASPECT } else { &term.namespace }).or_default();
            let place = visits[number].map_or(numbers.len(), |(_, place)| place);
            if place == numbers.len() {
                numbers.push(number);
            }
            visits[number] = Some((gene, place));
            memberships.add(place, &genes[gene]);
            pending.extend(term.parents.iter().filter(|&&parent| ontology.terms[parent].namespace == term.namespace));
            steps += term.parents.len();
            if steps > MAX_STEPS {
                return None;
            }
        }
    }
    let finish = |(name, (memberships, numbers)): (&str, (Memberships, Vec<usize>))| Aspect {
        name: name.to_owned(),
        terms: Groups {
            sets: memberships.build(numbers.len()),
            ids: numbers.iter().map(|&number| ontology.ids.names[number].clone()).collect(),
        },
        descriptions: numbers.iter().map(|&number| ontology.terms[number].description.clone()).collect(),
    };
    Some(aspects.into_iter().map(finish).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Clustering;

    const ONTOLOGY: &str = "format-version: 1.2\n\n[Term]\nid: GO:1\nname: root\nnamespace: bp\nis_a: GO:3 ! a cycle\n\n\
        [Term]\nid: GO:2\nname: child\nnamespace: bp\nalt_id: GO:9\nis_a: GO:1 ! root\n\n\
        [Term]\nid: GO:3\nnamespace: bp\nrelationship: part_of GO:1\nrelationship: regulates GO:2\n\n\
        [Term]\nid: GO:4\nis_obsolete: true\n\n[Typedef]\nid: part_of\nis_a: other\n";

    /// Each term as `aspect id description genes`.
    fn terms(text: &str, ontology: Option<&str>, options: AnnotationOptions<'_>) -> Result<Vec<String>> {
        let ontology = ontology.map(|text| Ontology::parse(&Sheet::of(text))).transpose()?;
        let nodes = Clustering::of_letters("abc").labels;
        let (aspects, _) = parse(&Sheet::of(text), ontology, options, &nodes, &mut Vec::new())?;
        let describe = |Aspect { name, terms, descriptions }: &Aspect| -> Vec<String> {
            let genes = terms.sets.iter().map(|genes| String::from_utf8(genes.flatten().copied().collect()).unwrap());
            genes
                .enumerate()
                .map(|(term, genes)| format!("{name} {} {} {genes}", terms.id(term), descriptions[term]))
                .collect()
        };
        let mut all: Vec<String> = aspects.iter().flat_map(describe).collect();
        all.sort();
        Ok(all)
    }

    fn plain(text: &str) -> Vec<String> {
        terms(text, None, AnnotationOptions::default()).unwrap()
    }

    #[test]
    fn columns_are_found_by_their_content_and_their_names() {
        assert_eq!(plain("a\tkinase, big\nb\tkinase, big\n"), ["other kinase, big  ab"]);
        assert_eq!(plain("a,\"big\nkinase\"\nb,big kinase\n"), ["other big kinase  ab"]);
        assert_eq!(plain("Gene,Term\na,x\nb,x\nc,\n"), ["other x  ab"]);
        assert_eq!(plain("a\tGO:1; GO:2\nb\tGO:2\nc\t-\n"), ["other GO:1  a", "other GO:2  ab"]);
        let expected = ["biological_process GO:1 growth ab", "cellular_component GO:2 wall a"];
        let headed =
            "orf\tgene\taspect\tgo_id\tterm\nY1\ta\tP\tGO:1\tgrowth\nY1\ta\tC\tGO:2\twall\nY2\tb\tP\tGO:1\tgrowth\n";
        assert_eq!(plain(headed), expected);
        assert_eq!(
            plain("a\tS1\tP\tgrowth\tGO:1\tORF\na\tS1\tC\twall\tGO:2\tORF\nb\tS2\tP\tgrowth\tGO:1\tORF\n"),
            expected
        );
        let chosen = AnnotationOptions { gene_column: Some("1"), term_column: Some("Aspect"), ..Default::default() };
        assert_eq!(terms(headed, None, chosen).unwrap()[0], "biological_process P  Y1Y2");
    }

    #[test]
    fn a_gaf_file_loses_negated_and_electronic_annotations() {
        let row = |name, qualifier, evidence| {
            format!("DB\tS{name}\tX\t{qualifier}\tGO:1\tref\t{evidence}\t\tP\t\tz|{name}\tgene\n")
        };
        let gaf =
            ["!gaf-version: 2.2\n".into(), row('a', "", "IDA"), row('b', "NOT|enables", "IDA"), row('c', "", "IEA")]
                .concat();
        assert_eq!(plain(&gaf), ["biological_process GO:1  a"]);
        assert_eq!(plain(&format!("\"!made by us, today\"\n{gaf}")), plain(&gaf));
        let all = AnnotationOptions { keep_iea: true, ..Default::default() };
        assert_eq!(terms(&gaf, None, all).unwrap(), ["biological_process GO:1  ac"]);
        assert!(terms(&(gaf + "DB\tshort\n"), None, all).unwrap_err().to_string().starts_with("test, line 5"));
    }

    #[test]
    fn an_ontology_adds_ancestors_and_resolves_old_ids() {
        let found = terms("a\tGO:9\nb\tGO:3\nc\tGO:4\n", Some(ONTOLOGY), AnnotationOptions::default());
        assert_eq!(found.unwrap(), ["bp GO:1 root ab", "bp GO:2 child a", "bp GO:3  ab"]);
        let refusal = |ontology| terms("a\tx\n", Some(ontology), AnnotationOptions::default()).unwrap_err().to_string();
        assert!(refusal("<owl/>").contains("no [Term]") && refusal("[Term]\nname: x\n").contains("line 2"));
    }
}
