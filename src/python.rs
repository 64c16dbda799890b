//! `flowclust._native`, the compiled part of the Python package in `python/`. It is no interface for anyone else.
//!
//! Keywords arrive as the program's own flags, so names, ranges and messages are the same. Arrays arrive through the
//! buffer protocol and leave as bytes.
//!
//! The trap: work runs on a thread of its own without the interpreter's lock, since only the caller's thread sees Ctrl-C.

mod arrays;
mod batch;
mod errors;
mod flags;
mod state;
mod waiting;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use pyo3::prelude::*;

/// Runs the program as `script`, and gives its exit status.
#[pyfunction]
fn main(python: Python<'_>, script: PathBuf, arguments: Vec<OsString>) -> u8 {
    crate::invocation::set_script(script, arguments);
    let status = python.detach(crate::cli::main);
    // An exit code can only be compared.
    (0..=2).find(|&code| ExitCode::from(code) == status).unwrap_or(1)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(batch::cluster_edges, module)?)?;
    module.add_function(wrap_pyfunction!(batch::cluster_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(batch::cluster_file, module)?)?;
    module.add_class::<state::Verb>()?;
    module.add_class::<state::State>()
}
