//! Errors as Python's exceptions, with the program's messages.

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::Error;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Input { .. } | Error::Weight(_) | Error::Unsuitable(_) | Error::Setting(_) => {
                PyValueError::new_err(message)
            }
            // This picks the subclass of OSError, such as FileNotFoundError.
            Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
            Error::Memory(_) => PyMemoryError::new_err(message),
            Error::Peer(_) | Error::Stored(_) | Error::Internal(_) => PyRuntimeError::new_err(message),
        }
    }
}
