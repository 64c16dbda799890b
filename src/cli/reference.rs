//! Shell completions and the manual page, from the same definitions as `--help`.

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::Result;
use crate::formats::OutputFile;

const LAST_SECTIONS: &str = "\
.SH ENVIRONMENT
.TP
.B FLOWCLUST_SECRET
The secret that the hosts of a run share.
.TP
.B FLOWCLUST_TOKEN
The token that the daemon's TCP and HTTP clients must give.
.TP
.B FLOWCLUST_SIMD
Forces an instruction set: avx512, avx2, neon or portable.
.SH \"EXIT STATUS\"
0 on success, 1 for bad input or a failed run, 2 for bad usage.
";

pub(super) fn print_completions(mut program: Command, shell: Shell) -> Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "flowclust", &mut script);
    OutputFile::write_with(None, |out| out.write_all(&script))
}

/// Prints one page that holds every command.
pub(super) fn print_manual(program: Command) -> Result<()> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let page = Man::new(program.clone()).manual("User Commands");
    OutputFile::write_with(None, |out| {
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_options_section(out)?;
        write_commands(out, &program)?;
        out.write_all(LAST_SECTIONS.as_bytes())
    })
}

/// Writes a section for each command under `parent`, made of what would be that command's own page.
fn write_commands(out: &mut dyn Write, parent: &Command) -> io::Result<()> {
    for command in parent.get_subcommands().filter(|command| !command.is_hide_set()) {
        let (page, mut sections) = (Man::new(command.clone()), Vec::new());
        page.render_description_section(&mut sections)?;
        page.render_synopsis_section(&mut sections)?;
        page.render_options_section(&mut sections)?;
        writeln!(out, ".SH \"{}\"", command.get_bin_name().unwrap_or(command.get_name()).to_uppercase())?;
        for line in String::from_utf8_lossy(&sections).lines().filter(|&line| line != ".SH DESCRIPTION") {
            match line.strip_prefix(".SH ") {
                Some(title) => writeln!(out, ".SS {title}")?,
                None => writeln!(out, "{line}")?,
            }
        }
        if let Some(examples) = command.get_after_help() {
            let lines = examples.to_string().replace("Examples:\n", "").replace('-', r"\-");
            writeln!(out, ".SS EXAMPLES\n.nf\n{lines}\n.fi")?;
        }
        write_commands(out, command)?;
    }
    Ok(())
}
