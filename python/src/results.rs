//! Results as Python's plain types, and back. Numbers cross as bytes, which NumPy takes as they are.

use crate::errors::{InputError, exception};
use bytemuck::Pod;
use metaweb::{Attribute, Data, Field, Results};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// `Field` of `_core.pyi`.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct PythonField<'py> {
    name: String,
    dimensions: Vec<String>,
    shape: Vec<usize>,
    meaning: String,
    is_coordinate: bool,
    dtype: String,
    /// A list of texts, or else bytes.
    values: Bound<'py, PyAny>,
}

#[derive(FromPyObject, IntoPyObject)]
pub enum PythonAttribute {
    Text(String),
    Whole(i64),
    Real(f64),
}

pub type PythonResults<'py> = (Vec<PythonField<'py>>, BTreeMap<String, PythonAttribute>);

/// Each field is freed once it is copied, so the results are never held twice.
pub fn to_python(py: Python, Results { fields, attributes }: Results) -> PyResult<PythonResults> {
    let fields = fields.into_iter().map(|field| PythonField::new(py, field));
    let attributes = attributes.into_iter().map(|(name, value)| match value {
        Attribute::Text(text) => (name, PythonAttribute::Text(text)),
        Attribute::Whole(count) => (name, PythonAttribute::Whole(count)),
        Attribute::Real(number) => (name, PythonAttribute::Real(number)),
    });
    Ok((fields.collect::<PyResult<_>>()?, attributes.collect()))
}

#[pyfunction]
pub fn read_archive(py: Python, path: PathBuf) -> PyResult<PythonResults> {
    to_python(py, py.detach(|| Results::open(path)).map_err(exception)?)
}

#[pyfunction]
pub fn write_archive(py: Python, results: PythonResults, path: PathBuf) -> PyResult<()> {
    let (fields, attributes) = results;
    let fields = fields.into_iter().map(PythonField::into_field).collect::<PyResult<_>>()?;
    let attributes = attributes.into_iter().map(|(name, value)| match value {
        PythonAttribute::Text(text) => (name, Attribute::Text(text)),
        PythonAttribute::Whole(count) => (name, Attribute::Whole(count)),
        PythonAttribute::Real(number) => (name, Attribute::Real(number)),
    });
    let results = Results { fields, attributes: attributes.collect() };
    py.detach(|| results.save(path)).map_err(exception)
}

impl<'py> PythonField<'py> {
    fn new(py: Python<'py>, field: Field) -> PyResult<Self> {
        let Field { name, dimensions, shape, meaning, is_coordinate, data } = field;
        let (dtype, values) = match data {
            Data::Real(values) => ("float64", to_bytes(py, &values)?),
            Data::Whole(values) => ("int64", to_bytes(py, &values)?),
            Data::Flags(values) => ("int8", to_bytes(py, &values)?),
            Data::Bytes(values) => ("uint8", to_bytes(py, &values)?),
            Data::Text(texts) => ("str", texts.into_bound_py_any(py)?),
        };
        let dtype = dtype.into();
        Ok(PythonField { name, dimensions, shape, meaning, is_coordinate, dtype, values })
    }

    fn into_field(self) -> PyResult<Field> {
        let PythonField { name, dimensions, shape, meaning, is_coordinate, dtype, values } = self;
        let data = match dtype.as_str() {
            "float64" => Data::Real(from_bytes(&values)?),
            "int64" => Data::Whole(from_bytes(&values)?),
            "int8" => Data::Flags(from_bytes(&values)?),
            "uint8" => Data::Bytes(from_bytes(&values)?),
            "str" => Data::Text(values.extract()?),
            _ => return Err(InputError::new_err(format!("{name}: no archive holds {dtype}"))),
        };
        Ok(Field { name, dimensions, shape, meaning, is_coordinate, data })
    }
}

fn to_bytes<'py>(py: Python<'py>, values: &[impl Pod]) -> PyResult<Bound<'py, PyAny>> {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    // Unlike `new`, this reports a lack of memory as an exception.
    let array = PyByteArray::new_with(py, bytes.len(), |room| {
        room.copy_from_slice(bytes);
        Ok(())
    });
    array.map(Bound::into_any)
}

fn from_bytes<T: Pod>(values: &Bound<PyAny>) -> PyResult<Vec<T>> {
    let bytes: &[u8] = values.extract()?;
    Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}
