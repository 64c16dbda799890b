//! Clusters as other programs write them score 1 against the plain file, on either side.

use serde_json::Value;

use crate::cases::A_AND_B;
use crate::running::file_names;
use crate::support::{Scratch, project};

#[track_caller]
fn assert_holds_a_and_b(name: &str, content: &str) {
    let scratch = Scratch::new();
    let graph: String =
        A_AND_B.lines().flat_map(|line| line.split('\t').map(move |gene| format!("{} {gene}\n", &line[..6]))).collect();
    scratch.write(name, content).write("truth", A_AND_B).write("graph", graph);
    let json =
        |arguments: String| serde_json::from_str::<Value>(&scratch.run(&(arguments + " --json")).success()).unwrap();
    for pair in [format!("truth {name}"), format!("{name} truth")] {
        let found = json(format!("compare {pair}"));
        let figures = ["identical", "clusters_a", "clusters_b", "f_score"].map(|key| found[key].as_f64().unwrap());
        assert_eq!(figures, [2.0, 2.0, 2.0, 1.0], "{pair}:\n{content}{found}");
    }
    for arguments in [
        format!("truth --reference {name}"),
        format!("{name} --reference truth"),
        format!("{name} -g graph --reference {name}"),
    ] {
        let found = json(format!("evaluate {arguments}"));
        let figures = ["clusters", "nodes", "reference_nodes", "accuracy"].map(|key| found[key].as_f64().unwrap());
        assert_eq!(figures, [2.0, 8.0, 8.0, 1.0], "{arguments}:\n{content}");
    }
}

#[test]
fn the_files_of_other_programs_are_read_rightly() {
    let folder = project("tests/fixtures/cases/clusters");
    for name in file_names(&folder) {
        assert_holds_a_and_b(&name, &std::fs::read_to_string(folder.join(&name)).unwrap());
    }
}

/// A row for each gene. In `row`, `G` is the gene, `R` its representative, `K` its cluster and `I` its number.
fn by_member(head: &str, row: &str, foot: &str) -> String {
    let line = |(index, gene): (usize, &str)| {
        let (representative, cluster) = (format!("{}1", &gene[..5]), (index / 4).to_string());
        row.replace('G', gene).replace('R', &representative).replace('K', &cluster).replace('I', &index.to_string())
            + "\n"
    };
    head.to_owned() + &A_AND_B.split_whitespace().enumerate().map(line).collect::<String>() + foot
}

/// A row for each cluster. In `row`, `K` is its number, and `1` to `4` in braces are its members.
fn by_cluster(head: &str, row: &str) -> String {
    let line = |(cluster, members): (usize, &str)| {
        let fill = |row: String, (member, place): (&str, usize)| row.replace(&format!("{{{place}}}"), member);
        members.split('\t').zip(1..).fold(row.replace('K', &cluster.to_string()), fill) + "\n"
    };
    head.to_owned() + &A_AND_B.lines().enumerate().map(line).collect::<String>()
}

#[test]
fn a_table_may_have_a_row_for_each_member() {
    for content in [
        by_member("node\tcluster\n", "G\tK", "Total\t8\n"),
        by_member("", "G\tK", ""),
        by_member("", "K,G", ""),
        by_member("", "G family_K", ""),
        by_member("Yeast run\n\n", "G\tK\t0.I5", "Total\t\t8\n"),
        by_member("\"\",\"x\"\n", "\"G\",K", ""),
        by_member("\"x\"\n", "\"G\" K", ""),
        by_member(",leiden\n", "G,K", ""),
        by_member("centroid\tmember\n", "R\tG", ""),
        by_member("", "G\tR", ""),
        by_member("SUID,name,__mclCluster\n", "7I,G,K", ""),
        by_member("id,Symbol,moduleColor\n", "ENSI,G,blueK", ""),
        by_member("# made up\n# node_id module flow\n", "G K 0.I", ""),
        by_member(
            "# path flow name node_id\n",
            "K:1:I 0.I \"G\" I",
            "*Links undirected\n*Links root 0 0 1 2\n1 2 0.5\n",
        ),
        by_member("", "S\tK\t300\t*\t*\t*\t*\t*\tG\t*", "C\t0\t4\t*\t*\t*\t*\t*\tgeneA1\t*\n"),
    ] {
        assert_holds_a_and_b("file", &content);
    }
}

#[test]
fn a_gmt_file_may_have_been_saved_with_another_delimiter() {
    for delimiter in [",", ";"] {
        assert_holds_a_and_b("sets.gmt", &by_cluster("", "setK,some text,{1},{2},{3},{4},,").replace(',', delimiter));
    }
}

#[test]
fn a_list_with_several_cut_offs_is_refused() {
    let scratch = Scratch::new();
    scratch.write("list", "label\tnumOtus\tOtu1\tOtu2\nunique\t2\ta\tb\n0.03\t1\ta,b\n");
    scratch.run("compare list list").assert_refused(1, &["several cut-offs"]);
}

#[test]
fn a_table_that_is_not_understood_draws_a_warning() {
    let scratch = Scratch::new();
    scratch.write("truth", A_AND_B).write("table", by_member("", "G 0.I5 K:I", ""));
    scratch.run("compare -q truth table").assert_refused(0, &["a cluster a line", "a fraction"]);
}

#[test]
fn a_file_may_have_a_row_for_each_cluster() {
    for content in [
        by_cluster("Orthogroup\tone\ttwo\n", "OGK\t{1},\u{a0}{2}\t{3},\u{a0}{4}"),
        by_cluster("My families\n", "{1}\t{2}\t{3}\t{4}"),
        by_cluster("Clusters of run 7\n", "{1} {2} {3} {4}") + "Total: 2 clusters\n",
        by_cluster("Saved on Monday\n\n", "{1} {2} {3} {4}"),
        by_cluster("", "cluster_K\t{1}\t{2}\t{3}\t{4}"),
        by_cluster("", "K\t4\t{1}\t{2}\t{3}\t{4}"),
        by_cluster("", "setK\tna\t{1}\t{2}\t{3}\t{4}"),
        by_cluster("HOG\tOG\tGene Tree Parent Clade\tP\tQ\tS\n", "N0.HOGK\tOG0\tnK\t{1}, {2}\t\t{3}, {4}"),
        by_cluster("P\tOrthogroup\tQ\tnote\n", "{1}, {2}\tOGK\t{3}, {4}\tseen"),
        by_cluster("# Species\tGenes\tAlg.-Conn.\tp.faa\tq.faa\ts.faa\n", "2\t4\t0.5\t{1},{2},{3}\t*\t{4}"),
        by_cluster("Gene,Non-unique Gene name,Annotation,p,q\n", "group_K,,some protein,{1};{2},{3};{4}"),
        by_cluster(
            "\"Gene\",\"Non-unique Gene name\",\"Annotation\",\"No. isolates\",\"Avg group size nuc\",\"p\",\"q\"\n",
            "\"group_K\",\"\",\"a, b\",\"2\",\"900\",\"{1}\t{2}\t{3}\",\"{4}\"",
        ),
        by_cluster("Cluster,Size,Density,P-value,Members\n", "K,4,0.9,0.01,\"{1} {2} {3} {4}\""),
        by_cluster(",community,nodes\n", "K,K,\"['{1}', '{2}', '{3}', '{4}']\""),
        by_cluster("ID\tDescription\tgeneID\n", "GO:K\tsome process\t{1}/{2}/{3}/{4}"),
        by_cluster("", "famK\t{1},{2},{3},{4}"),
        format!("[{}]", by_cluster("", "[\"{1}\", \"{2}\", \"{3}\", \"{4}\"]").replacen('\n', ",", 1)),
    ] {
        assert_holds_a_and_b("file", &content);
    }
}

#[test]
fn clusters_that_resemble_a_table_stay_a_cluster_a_line() {
    let scratch = Scratch::new();
    for text in
        ["a\tb\nc\td\ne\tf\ng\th\n", "a\tb\tc\na\td\te\nf\tg\th\n", "1\t3\t4\n2\t5\t6\n", "p 1\tp 2\np 3\tp 4\n"]
    {
        let found: Value = serde_json::from_str(&scratch.write("c", text).run("compare c c --json").success()).unwrap();
        let labels: std::collections::HashSet<&str> = text.trim().split(['\t', '\n']).collect();
        assert_eq!(
            (&found["identical"], &found["nodes"]),
            (&text.lines().count().into(), &labels.len().into()),
            "{text}"
        );
    }
}

#[test]
fn the_column_of_members_can_be_named_and_labels_that_do_not_meet_draw_a_warning() {
    let scratch = Scratch::new();
    let table = by_cluster("complex\tsubunits (names)\tsubunits (ids)\n", "K\t{1};{2};{3};{4}\tPK1;PK2");
    scratch.write("table", table).write("truth", A_AND_B);
    scratch.run("evaluate table -q").assert_refused(0, &["guess", "--member-column"]);
    assert!(scratch.run("evaluate table --member-column subunits_names --json").success().contains("\"nodes\": 8"));
    scratch.run("compare truth table --member-column subunits_ids -q").assert_refused(0, &["share few labels"]);
    scratch.run("compare truth table --member-column absent").assert_refused(2, &["absent"]);
}
