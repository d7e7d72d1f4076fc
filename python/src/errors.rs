//! The library's errors as Python's exceptions.

use metaweb::Error;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(metaweb, InputError, PyValueError, "The study or one of its files is at fault.");
create_exception!(metaweb, RunError, PyRuntimeError, "The input was fine, but the work failed.");

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        other => RunError::new_err(other.to_string()),
    }
}
