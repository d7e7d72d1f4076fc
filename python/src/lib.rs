//! The compiled part of the Python package. `metaweb/_core.pyi` gives its types, and the Python
//! modules beside that make it fit to use.

mod errors;
mod figures;
mod results;
mod study;
mod supervision;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use pyo3::prelude::*;
    use std::ffi::OsString;

    #[pymodule_export]
    use super::{
        errors::{InputError, RunError},
        figures::draw,
        results::{read_archive, write_archive},
        study::Study,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn examples() -> Vec<(&'static str, &'static str)> {
        metaweb::examples().to_vec()
    }

    #[pyfunction]
    fn main(arguments: Vec<OsString>) -> u8 {
        metaweb::command(arguments)
    }
}
