//! Shell completions and the manual page.

use std::process::Command;

use crate::support::{Run, Scratch};
use crate::usage::commands;

#[test]
fn every_shell_gets_a_script_that_knows_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Scratch::new().run(&format!("completions {shell}")).success();
        assert!(script.contains("pre-inflation") && script.contains("mcxdeblast"), "{shell}");
    }
    Scratch::new().run("completions cmd").assert_refused(2, &["cmd", "bash"]);
}

#[test]
fn bash_completes_a_flag() {
    let mut script = Scratch::new().run("completions bash").success();
    script += "COMP_WORDS=(flowclust mcl --infl); COMP_CWORD=2; _flowclust flowclust --infl mcl; echo ${COMPREPLY[@]}";
    assert_eq!(Run::of(&mut Command::new("bash"), script.as_bytes()).success(), "--inflation\n");
}

#[test]
fn the_manual_has_a_section_for_each_command_in_the_help() {
    let manual = Scratch::new().run("manual").success();
    for name in commands().into_iter().chain(["compat install".into()]) {
        assert!(manual.contains(&format!(".SH \"FLOWCLUST {}\"", name.to_uppercase())), "{name}");
    }
    assert!(manual.contains(".TH flowclust 1") && manual.contains(r"\-\-pre\-inflation"));
    assert!(manual.contains("  flowclust inspect hits.tsv\n") && manual.contains("FLOWCLUST_SECRET"));
}
