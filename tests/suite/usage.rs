//! The command line as a newcomer meets it: the help, and the answers to common mistakes.

use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

/// The commands that `--help` lists.
pub fn commands() -> Vec<String> {
    let help = Scratch::new().run("--help").success();
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let names: Vec<String> = names.filter(|&name| name != "help").map(String::from).collect();
    assert!(names.contains(&"mcl".into()), "{help}");
    names
}

#[test]
fn a_command_describes_itself_as_the_list_of_commands_does() {
    let (scratch, unwrapped) = (Scratch::new(), |text: &str| Vec::from_iter(text.split_whitespace()).join(" "));
    let list = unwrapped(&scratch.run("--help").success());
    for command in commands() {
        let help = scratch.run(&format!("{command} --help")).success();
        assert!(list.contains(&format!("{command} {}", unwrapped(help.split("Usage:").next().unwrap()))), "{help}");
    }
    let help = unwrapped(&scratch.run("update -h").success());
    assert!(help.contains("[default: 2 for spici, 5 for rrw]") && !help.contains("--checkpoint"), "{help}");
}

#[test]
fn a_common_mistake_gets_a_tip() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("keep", "");
    for (arguments, tip) in [
        ("graph --abc -I 2", "flowclust mcl GRAPH"),
        ("-I 2 mcl graph", "a command comes first"),
        ("mcl graph --abc -I 2", "the format is detected"),
        ("-q mcl graph -te 4", "write --threads"),
        ("sweep graph -pi 2", "flowclust compat mcl"),
        ("mcl graph -scheme 7", "write --scheme"),
        ("mcl graph -overlap keep", "write --overlap"),
        ("mcl graph -i 2", "a capital i"),
        ("mcl graph -I 1,5", "flowclust sweep"),
        ("mcl graph -I -2", "negative"),
        ("mcl graph --inflaton 2", "--inflation"),
        ("sweep graph -I 1.4 2 4", "with commas"),
        ("evaluate keep graph", "with --graph"),
    ] {
        scratch.run(arguments).assert_refused(2, &[tip]);
    }
    assert_eq!(scratch.write("-te", TRIANGLES).run("mcl -- -te").success(), TRIANGLE_CLUSTERS);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("scores.tsv", TRIANGLES).write("clusters", TRIANGLE_CLUSTERS);
    scratch.write("job.toml", "source.files = ['graph']\nsinks.output = 'link'");
    std::os::unix::fs::symlink("graph", scratch.path("link")).unwrap();
    for arguments in [
        "mcl graph -o graph",
        "mcl link --stats ./graph",
        "spici graph --unclustered link",
        "betweenness graph --dendrogram graph",
        "update --state saved graph --changes graph",
        "assign --state saved graph -o graph",
        "robustness graph --per-cluster graph",
        "evaluate clusters --per-cluster clusters",
        "compare clusters graph --differences graph",
        "report clusters --graph graph --graphml graph",
        "sweep scores.tsv -o .",
        "run job.toml",
    ] {
        scratch.run(arguments).assert_refused(2, &["an output would replace it"]);
    }
    assert_eq!(["graph", "scores.tsv"].map(|name| scratch.read(name)), [TRIANGLES; 2]);
    scratch.run("mcl graph -o out --stats ./out").assert_refused(2, &["two outputs"]);
    scratch.run("mcl graph -o /dev/null --stats /dev/null").success();
    scratch.run("modules - -").assert_refused(2, &["standard input"]);
}
