//! The `flowclust` program.

fn main() -> std::process::ExitCode {
    flowclust::run_command_line()
}
