//! The figures of an archive.

use crate::errors::exception;
use metaweb::Request;
use pyo3::prelude::*;
use std::path::PathBuf;

/// `Request` of `_core.pyi`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PythonRequest {
    figures: Vec<String>,
    cases: Vec<usize>,
    species: Vec<String>,
    format: String,
    width: Option<f64>,
    height: Option<f64>,
    dpi: Option<f64>,
    bare: bool,
}

/// `Image` of `_core.pyi`.
#[derive(IntoPyObject)]
pub struct PythonImage {
    name: String,
    title: String,
    format: &'static str,
    content: Vec<u8>,
}

#[pyfunction]
pub fn draw(py: Python, archive: PathBuf, request: PythonRequest) -> PyResult<Vec<PythonImage>> {
    let PythonRequest { figures, cases, species, format, width, height, dpi, bare } = request;
    let format = format.parse().map_err(exception)?;
    let request = Request { figures, cases, species, format, width, height, dpi, bare };
    let images = py.detach(|| metaweb::draw(&archive, &request)).map_err(exception)?;
    let convert = |image: metaweb::Image| PythonImage {
        name: image.name,
        title: image.title,
        format: image.format.extension(),
        content: image.bytes,
    };
    Ok(images.into_iter().map(convert).collect())
}
