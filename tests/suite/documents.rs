//! GraphML, XGMML, workbooks and zip archives.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::cases::certain;
use crate::formats::{assert_refused, inspect, shape};
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

fn mcl(content: impl AsRef<[u8]>, flags: &str) -> Run {
    Run::of(&mut Scratch::new().command(&format!("mcl - -q {flags}")), content.as_ref())
}

fn graphml(keys: &str, body: &str) -> String {
    format!("<?xml version='1.0'?>\n<graphml>{keys}\n<graph>\n{body}</graph></graphml>\n")
}

const KEYS: &str =
    "<key id='w' for='edge' attr.name='weight'><default>2</default></key><key id='l' for='node' attr.name='name'/>";
const NODES: &str =
    "<node id='n0'><data key='l'>R&amp;D &#233;</data></node><node id='n1'><data key='l'><![CDATA[x]]></data></node>\n";

#[test]
fn graphml_is_read_in_any_order_nesting_and_encoding() {
    let edge = "<edge source='n0' target='n1'/>";
    let nested = format!("<node id='n2'><data key='l'>group</data><graph>{NODES}{edge}</graph></node>");
    let plain = graphml(KEYS, &format!("{NODES}{edge}"));
    assert_eq!(shape(&inspect(&plain, "")), [2.0, 1.0, 2.0, 2.0]);
    assert_eq!(certain(mcl(graphml(KEYS, &nested), "")), "R&D é\tx\ngroup\n");
    let latin = plain.replace("'1.0'", "'1.0' encoding='ISO-8859-1'").replace("&#233;", "é");
    let drawn = plain
        .replace("attr.name='name'", "yfiles.type='nodegraphics'")
        .replace("<data key='l'>", "<data key='l'><y:ShapeNode><y:NodeLabel>");
    for content in [
        graphml(KEYS, &format!("{}{NODES}", edge.repeat(300))).into_bytes(),
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        latin.chars().map(|letter| letter as u8).collect(),
        drawn.replace("</data>", "</y:NodeLabel></y:ShapeNode></data>").into_bytes(),
    ] {
        assert_eq!(certain(mcl(content, "")), "R&D é\tx\n");
    }
    assert_eq!(certain(mcl(plain.replace("'n0'", "'YAL001C'"), "")), "YAL001C\tn1\n");
}

#[test]
fn the_graphml_of_a_report_reads_back() {
    let scratch = Scratch::new();
    scratch.write("g", TRIANGLES).write("c", TRIANGLE_CLUSTERS).run("report c -g g -o page --graphml x").success();
    assert_eq!(shape(&inspect(scratch.read("x"), "")), [6.0, 7.0, 0.1, 1.0]);
    assert_eq!(certain(scratch.run("mcl x -q")), TRIANGLE_CLUSTERS);
}

#[test]
fn the_weight_among_attributes_is_chosen_as_among_columns() {
    let xgmml = |names: &[&str]| {
        let values =
            |value: f64| names.iter().map(|name| format!("<att name='{name}' value='{value}'/>")).collect::<String>();
        let nodes: String = (1..=3).map(|id| format!("<node id='{id}' label='g{id}'/>")).collect();
        let edge = |to, value| format!("<edge source='1' target='{to}'>{}</edge>", values(value));
        format!("<graph label='x'>{nodes}{}{}</graph>", edge(2, 0.1), edge(3, 0.01))
    };
    assert_eq!(shape(&inspect(xgmml(&["%id", "alignment_score", "SUID"]), "")), [3.0, 2.0, 0.01, 0.1]);
    assert_eq!(shape(&inspect(xgmml(&["EdgeBetweenness"]), "")), [3.0, 2.0, 1.0, 1.0]);
    assert_refused(xgmml(&["up", "down"]), "", &["\"up\", \"down\"", "--weight"]);
    assert_refused(xgmml(&["up"]), "--weight down", &["no attribute down"]);
    assert_refused(xgmml(&["pvalue"]), "", &["--neg-log10"]);
    assert_eq!(shape(&inspect(xgmml(&["pvalue"]), "--neg-log10")), [3.0, 2.0, 1.0, 2.0]);
}

#[test]
fn xml_that_is_damaged_or_outsized_is_refused() {
    let whole = graphml(KEYS, &format!("{NODES}<edge source='n0' target='n1'/>"));
    for length in (22..whole.len() - 1).step_by(17) {
        assert_refused(&whole[..length], "", &["standard input"]);
    }
    assert_refused(whole.replace("target='n1'", "target='n7'"), "", &["line 5", "no node has the id \"n7\""]);
    assert_refused(whole.repeat(2), "", &["second document"]);
    assert_refused(graphml("", &"<a>".repeat(100)), "", &["nested", "limit"]);
    assert_refused(graphml("", &format!("<!--{}", " ".repeat(17 << 20))), "", &["16 MiB", "limit"]);
    let entities = format!("<!DOCTYPE graphml [<!ENTITY amp2 'x'>]>{}", whole[22..].replace("&amp;", "&amp2;"));
    assert_refused(entities, "", &["entity \"amp2\""]);
    assert_refused("<?xml version='1.0'?><BlastOutput/>", "", &["BlastOutput"]);
}

fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_zip_archive_must_hold_one_sound_file() {
    let archive = zipped(&[("__MACOSX/._g", "\0"), ("net/", ""), ("net/g", TRIANGLES)]);
    assert_eq!(certain(mcl(&archive, "")), TRIANGLE_CLUSTERS);
    assert_refused(&archive[..archive.len() - 30], "", &["zip", "truncated"]);
    let mut damaged = archive.clone();
    damaged[memchr::memmem::find(&archive, b"0.1").unwrap() + 2] = b'9';
    assert_refused(damaged, "", &["checksum"]);
    assert_refused(zipped(&[("a", TRIANGLES), ("b", TRIANGLES)]), "", &["2 files", "\"b\""]);
}

/// A workbook with the sheets `Notes` and `Edges`.
fn workbook(notes: &str, edges: &str) -> Vec<u8> {
    let link = |id, kind, target| format!("<Relationship Id='{id}' Type='x/{kind}' Target='{target}'/>");
    let links =
        link(1, "worksheet", "one.xml") + &link(2, "worksheet", "/xl/two.xml") + &link(3, "sharedStrings", "s.xml");
    zipped(&[
        ("xl/workbook.xml", "<workbook><sheet name='Notes' r:id='1'/><sheet name='Edges' r:id='2'/></workbook>"),
        ("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>")),
        ("xl/s.xml", "<sst><si><t>a \"1\"</t></si><si><r><t>b</t></r><r><t> 2</t></r><rPh><t>x</t></rPh></si></sst>"),
        ("xl/one.xml", &format!("<worksheet><sheetData>{notes}</sheetData></worksheet>")),
        ("xl/two.xml", &format!("<worksheet><dimension ref='B3:D9'/><sheetData>{edges}</sheetData></worksheet>")),
    ])
}

#[test]
fn a_sheet_is_read_as_its_table_would_be() {
    let edges = "<row r='3'><c r='B3' t='s'><v>0</v></c><c r='C3' t='s'><v>1</v></c><c r='D3'><f>1/2</f><v>0.5</v></c></row>\
                 <row r='9'><c r='B9' t='s'><v>1</v></c><c t='inlineStr'><is><t>c</t></is></c><c><v>2</v></c></row>";
    let notes = "<row><c t='str'><v>made up</v></c></row>";
    assert_eq!(certain(mcl(workbook("", edges), "")), "a \"1\"\tb 2\tc\n");
    assert_eq!(shape(&inspect(workbook(notes, edges), "--sheet edges --format xlsx")), [3.0, 2.0, 0.5, 2.0]);
    assert_refused(workbook(notes, edges), "", &["\"Notes\", \"Edges\"", "--sheet"]);
    assert_refused(workbook(notes, edges), "--sheet Nodes", &["no sheet \"Nodes\""]);
    assert_refused(workbook("", &edges.replace("<v>2</v>", "<v>-2</v>")), "", &["line 9", "negative"]);
    assert_refused(workbook("", &edges.replace("<v>0</v>", "<v>7</v>")), "", &["row 3", "not there"]);
    assert_refused(workbook("", &edges.replace("r='9'", "r='99999999'")), "", &["1048576"]);
    assert_refused(workbook("", &edges.replace("D3", "ZZZZ3")), "", &["16384"]);
    mcl(TRIANGLES, "--sheet Edges").assert_refused(2, &["no workbook"]);
}
