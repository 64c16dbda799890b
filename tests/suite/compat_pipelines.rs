//! Runs real pipelines whole, on generated genomes, with mcl and with our links.

use std::collections::BTreeSet;

use crate::compat::{Linked, shell};
use crate::support::Scratch;

const GENOMES: usize = 4;
const GENES: usize = 24;
const CODONS: usize = 300;
const CORE_GENES: usize = 20;

/// One for each amino acid.
const CODE: &str = "GCT CGT AAT GAT TGT CAA GAA GGT CAT ATT CTT AAA ATG TTT CCT TCT ACT TGG TAT GTT";

/// Each genome as GFF with its sequence. Its genes differ from their ancestors in 2% of their residues, which is too much
/// for a pipeline to group them without mcl. The first genome has them all, and the others only the core.
fn genomes() -> Vec<String> {
    let (code, mut random) = (Vec::from_iter(CODE.split(' ')), fastrand::Rng::with_seed(1));
    let ancestors = Vec::from_iter((0..GENES).map(|_| Vec::from_iter((0..CODONS).map(|_| random.usize(..code.len())))));
    let genome = |name: usize| {
        let (mut features, mut bases) = (String::new(), String::new());
        for (gene, ancestor) in ancestors.iter().enumerate().take(if name == 0 { GENES } else { CORE_GENES }) {
            let mut residues = ancestor.clone();
            (0..CODONS / 50).for_each(|_| residues[random.usize(..CODONS)] = random.usize(..code.len()));
            let start = bases.len() + 1;
            bases.extend(["ATG"].into_iter().chain(residues.iter().map(|&residue| code[residue])).chain(["TAA"]));
            features += &format!(
                "c{name}\tmade\tCDS\t{start}\t{}\t.\t+\t0\tID=g{name}_{gene:03};locus_tag=g{name}_{gene:03}\n",
                bases.len()
            );
            bases += "CCCCCCCCCC";
        }
        let lines = Vec::from_iter(bases.as_bytes().chunks(60).map(|line| String::from_utf8_lossy(line))).join("\n");
        format!("##gff-version 3\n##sequence-region c{name} 1 {}\n{features}##FASTA\n>c{name}\n{lines}\n", bases.len())
    };
    (0..GENOMES).map(genome).collect()
}

#[test]
#[ignore = "needs mcl and Roary"]
fn roary_finds_the_same_gene_clusters() {
    let (ours, theirs) = (Linked::new(), Scratch::new());
    for (name, genome) in genomes().iter().enumerate() {
        [&ours.0, &theirs].into_iter().for_each(|scratch| _ = scratch.write(&format!("{name}.gff"), genome));
    }
    // The note shows that it was our mcl that Roary ran.
    ours.run("rm bin/mcl; printf '#!/bin/sh\\ntouch %s/ran\\nexec %s compat mcl \"$@\"\\n' \"$PWD\" \"$(readlink bin/mcxload)\" > bin/mcl; chmod +x bin/mcl").success();
    let script = "roary -f out -p 1 *.gff >&2; cut -d ' ' -f 2- out/clustered_proteins";
    let clusters = |text: String| {
        BTreeSet::from_iter(text.lines().map(|line| BTreeSet::from_iter(line.split('\t').map(String::from))))
    };
    let expected = clusters(shell(&theirs, script).success());
    assert_eq!(expected.iter().filter(|genes| genes.len() == GENOMES).count(), CORE_GENES);
    assert_eq!(clusters(ours.run(script).success()), expected);
    assert!(ours.0.path("ran").exists());
}
