//! All of an archive that is not a result: coordinates, names, and how it was made.

use super::identity::Identity;
use super::results::{Attribute, Data, Field, Results};
use super::{FORMAT_VERSION, PROGRAM_VERSION};
use crate::case::digest::Digest;
use crate::case::dimension::CASE;
use crate::case::schema::{Dimension, Schema};
use crate::formats::InputFile;
use crate::remark::{self, Remark, Weight};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A longer dimension gets no coordinate, which a reader would load whole on opening the file.
const LONGEST_COORDINATE: usize = 1 << 20;
const INPUT_BYTE: &str = "input_byte";

#[derive(Clone, Debug)]
pub enum Values {
    Whole(Vec<i64>),
    Real(Vec<f64>),
    Text(Vec<String>),
}

/// Values that label a dimension, beside its own.
#[derive(Clone, Debug)]
pub struct Coordinate {
    pub name: String,
    pub dimension: String,
    /// For a scanned key, the key.
    pub long_name: String,
    pub values: Values,
}

#[derive(Clone)]
pub struct Description {
    pub identity: Identity,
    pub inputs: Vec<Arc<InputFile>>,
    pub coordinates: Vec<Coordinate>,
    /// On the study and on its cases, as they are shown.
    pub remarks: Vec<Remark>,
    /// Those on the cases again, in a form that can be joined with another archive's.
    pub digest: Digest,
    pub is_complete: bool,
    /// The versions of the program that computed the results.
    pub versions: BTreeSet<String>,
    pub ranks: usize,
    /// Empty without MPI.
    pub mpi_version: String,
    /// Times and counts of the run that wrote the archive.
    pub figures: Vec<(String, f64)>,
}

fn field(name: &str, dimension: &str, meaning: &str, data: Data) -> Field {
    Field {
        name: name.into(),
        dimensions: vec![dimension.into()],
        shape: vec![data.len()],
        meaning: meaning.into(),
        is_coordinate: false,
        data,
    }
}

/// The labels or the numbers along a dimension, unless it is too long for them.
fn scale(Dimension { name, size, labels, .. }: &Dimension) -> Option<Field> {
    let data = match labels.is_empty() {
        false => Data::Text(labels.clone()),
        true if *size <= LONGEST_COORDINATE => Data::Whole((0..*size as i64).collect()),
        true => return None,
    };
    Some(Field { is_coordinate: true, ..field(name, name, &name.replace('_', " "), data) })
}

impl Description {
    /// The root attributes.
    fn attributes(&self, schema: &Schema) -> BTreeMap<String, Attribute> {
        let (major, minor, release) = hdf5::library_version();
        let labels: Vec<&str> = self.coordinates.iter().map(|label| label.name.as_str()).collect();
        let words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
        let lines = |weight| remark::texts(&self.remarks, weight).join("\n");
        let texts = [
            ("program", "metaweb".into()),
            ("metaweb_version", PROGRAM_VERSION.into()),
            ("computed_by", Vec::from_iter(self.versions.iter().cloned()).join(" ")),
            ("study", self.identity.study.clone()),
            ("input_files", serde_json::to_string(&self.identity.inputs).expect("plain data")),
            ("shard", self.identity.shard.to_string()),
            ("notes", lines(Weight::Note)),
            ("warnings", lines(Weight::Warning)),
            ("case_remarks", serde_json::to_string(&self.digest).expect("plain data")),
            ("label_variables", labels.join(" ")),
            ("command", words.collect::<Vec<_>>().join(" ")),
            ("hdf5_version", format!("{major}.{minor}.{release}")),
            ("mpi_version", self.mpi_version.clone()),
        ];
        let study = self.identity.study.parse::<toml::Table>().unwrap_or_default();
        let counts = [
            ("format_version", FORMAT_VERSION),
            ("seed", study.get("seed").and_then(toml::Value::as_integer).unwrap_or_default()),
            ("complete", self.is_complete.into()),
            ("failed_cases", self.digest.failures.len() as i64),
            ("ranks", self.ranks as i64),
            ("cases_per_chunk", schema.cases_per_chunk as i64),
        ];
        let texts = texts.into_iter().filter(|(_, text)| !text.is_empty());
        let texts = texts.map(|(name, text)| (name.into(), Attribute::Text(text)));
        let counts = counts.map(|(name, count)| (name.into(), Attribute::Whole(count)));
        let figures = self.figures.iter().map(|(name, x)| (name.clone(), Attribute::Real(*x)));
        texts.chain(counts).chain(figures).collect()
    }

    /// The arrays beside the results: coordinates, input files and the reasons for failures.
    fn fields(&self, schema: &Schema) -> Vec<Field> {
        let mut fields: Vec<Field> = schema.dimensions.iter().filter_map(scale).collect();
        for Coordinate { name, dimension, long_name, values } in &self.coordinates {
            let data = match values.clone() {
                Values::Whole(values) => Data::Whole(values),
                Values::Real(values) => Data::Real(values),
                Values::Text(values) => Data::Text(values),
            };
            fields.push(Field { is_coordinate: true, ..field(name, dimension, long_name, data) });
        }
        let bytes = self.inputs.iter().map(|file| &file.bytes[..]).collect::<Vec<_>>().concat();
        if !bytes.is_empty() {
            let meaning = "the input files, one after another, in the order of input_files";
            fields.push(field("input_bytes", INPUT_BYTE, meaning, Data::Bytes(bytes)));
        }
        if !self.digest.failures.is_empty() {
            let reason = |case| self.digest.failures.get(&case).cloned().unwrap_or_default();
            let reasons = Data::Text((0..schema.size(CASE)).map(reason).collect());
            fields.push(field("case_failure", CASE, "why the case failed, if it did", reasons));
        }
        fields
    }

    pub fn annotations(&self, schema: &Schema) -> Results {
        Results { fields: self.fields(schema), attributes: self.attributes(schema) }
    }
}
