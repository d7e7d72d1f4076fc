//! A study that has been read, and running it.

use crate::errors::exception;
use crate::results::{PythonResults, to_python};
use crate::supervision::{Callback, supervise};
use metaweb::{Earlier, Options};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[pyclass(frozen, module = "metaweb._core")]
pub struct Study(metaweb::Study);

fn options(threads: Option<usize>, callback: Callback) -> Options {
    let mut options = Options::default();
    options.threads = threads;
    options.progress = Some(callback);
    options
}

#[pymethods]
impl Study {
    #[staticmethod]
    fn open(py: Python, path: PathBuf, settings: Vec<String>) -> PyResult<Study> {
        py.detach(|| metaweb::Study::open(path, &settings)).map(Study).map_err(exception)
    }

    /// Files that are not among `files` are looked for from the working directory.
    #[staticmethod]
    fn parse(
        text: &str,
        files: BTreeMap<String, Vec<u8>>,
        settings: Vec<String>,
    ) -> PyResult<Study> {
        let files = files.into_iter().collect();
        let study = metaweb::Study::parse(text, Some(Path::new("")), files, &settings);
        study.map(Study).map_err(exception)
    }

    fn text(&self) -> &str {
        self.0.text()
    }

    fn files(&self, py: Python) -> PyResult<BTreeMap<String, Vec<u8>>> {
        py.detach(|| self.0.files()).map(BTreeMap::from_iter).map_err(exception)
    }

    #[pyo3(signature = (*, threads, listener))]
    fn run<'py>(
        &self,
        py: Python<'py>,
        threads: Option<usize>,
        listener: Option<Py<PyAny>>,
    ) -> PyResult<PythonResults<'py>> {
        let work = |callback: Callback| self.0.run(&options(threads, callback));
        to_python(py, supervise(py, listener.as_ref(), work)?)
    }

    #[pyo3(signature = (archive, *, force, resume, extend, threads, listener))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn write(
        &self,
        py: Python,
        archive: PathBuf,
        force: bool,
        resume: bool,
        extend: Option<PathBuf>,
        threads: Option<usize>,
        listener: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        supervise(py, listener.as_ref(), |callback| {
            let mut options = options(threads, callback);
            options.extend = extend;
            options.earlier = match (resume, force) {
                (true, _) => Earlier::Resume,
                (false, true) => Earlier::Replace,
                (false, false) => Earlier::Refuse,
            };
            self.0.write(archive, &options)
        })
    }
}
