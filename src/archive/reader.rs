//! Reads an archive.

use super::FORMAT_VERSION;
use super::chunks::Chunking;
use super::description::{Coordinate, Values};
use super::identity::Identity;
use super::seal::{self, Seal};
use crate::case::digest::Digest;
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::InputFile;
use crate::study::files::sha256;
use crate::study::keys::suggest;
use crate::study::study_file::StudyFile;
use hdf5::types::{TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, File, Hyperslab, Location, SliceOrIndex};
use ndarray::{ArrayD, IxDyn};
use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
/// Smaller archives are checked against their seal whenever they are opened.
const QUICKLY_CHECKED: u64 = 1 << 28;
const OPEN_DATASETS: usize = 8;

pub struct Archive {
    pub path: PathBuf,
    file: File,
    pub schema: Schema,
    pub identity: Identity,
    /// The scanned keys, the slowest first, and the patches' ids.
    pub coordinates: Vec<Coordinate>,
    /// For each case.
    pub complete: Vec<bool>,
    /// The remarks on the cases, and their failures.
    pub digest: Digest,
    /// The datasets that were read last, which keep their last chunks at hand.
    recent: Mutex<Vec<(String, Dataset)>>,
}

pub fn is_hdf5(path: &Path) -> bool {
    let mut start = [0; 8];
    // Reading from a pipe would take the bytes away.
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *SIGNATURE
}

pub(super) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    bad_input!("{} is damaged: {cause}", path.display())
}

fn check_seal(path: &Path) -> Result<Seal> {
    match seal::check(path).map_err(|error| damaged(path, error))? {
        Seal::Broken => Err(damaged(path, "its checksum does not match its content")),
        seal => Ok(seal),
    }
}

pub(super) fn text(on: &Location, name: &str) -> hdf5::Result<String> {
    Ok(on.attr(name)?.read_scalar::<VarLenUnicode>()?.to_string())
}

fn values(dataset: &Dataset) -> hdf5::Result<Values> {
    Ok(match dataset.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => Values::Text(
            dataset.read_raw::<VarLenUnicode>()?.iter().map(ToString::to_string).collect(),
        ),
        TypeDescriptor::Float(_) => Values::Real(dataset.read_raw()?),
        _ => Values::Whole(dataset.read_raw()?),
    })
}

impl Archive {
    pub fn open(path: &Path) -> Result<Archive> {
        let name = path.display();
        let size =
            path.metadata().map_err(|error| bad_input!("cannot read {name}: {error}"))?.len();
        require!(is_hdf5(path), "{name} is not an HDF5 archive, or its start is damaged");
        if size < QUICKLY_CHECKED {
            check_seal(path)?;
        }
        Archive::open_unchecked(path)
    }

    /// For a file that another rank has just checked.
    pub fn open_unchecked(path: &Path) -> Result<Archive> {
        let name = path.display();
        let file = File::open(path).map_err(|error| damaged(path, error))?;
        let version = file.attr("format_version").and_then(|version| version.read_scalar::<i64>());
        let version = version
            .map_err(|_| bad_input!("{name} is not a metaweb archive: it has no format_version"))?;
        require!(
            version <= FORMAT_VERSION,
            "{name} has the newer format version {version}, and this program reads up to {FORMAT_VERSION}; upgrade metaweb"
        );
        Archive::index(path, file).map_err(|error| damaged(path, error))
    }

    fn index(path: &Path, file: File) -> hdf5::Result<Archive> {
        let mut identity = Identity {
            study: text(&file, "study")?,
            inputs: serde_json::from_str(&text(&file, "input_files")?)
                .map_err(|error| error.to_string())?,
            shard: text(&file, "shard")?.parse()?,
        };
        let mut schema = Schema {
            cases_per_chunk: file.attr("cases_per_chunk")?.read_scalar()?,
            ..Schema::default()
        };
        let labels = text(&file, "label_variables").unwrap_or_default();
        let mut coordinates = Vec::new();
        for name in file.member_names()?.into_iter().filter(|name| !name.starts_with("input_byte"))
        {
            let dataset = file.dataset(&name)?;
            let datatype = dataset.dtype()?;
            let Ok(dimensions) = text(&dataset, "dimension_names") else {
                schema.grow(&name, dataset.size());
                if let Some(Values::Text(labels)) =
                    datatype.is::<VarLenUnicode>().then(|| values(&dataset)).transpose()?
                {
                    schema.label(&name, &labels);
                }
                continue;
            };
            let long_name = text(&dataset, "long_name")?;
            if labels.split(' ').any(|label| label == name) {
                coordinates.push(Coordinate {
                    name,
                    dimension: dimensions,
                    long_name,
                    values: values(&dataset)?,
                });
                continue;
            }
            if datatype.is::<VarLenUnicode>() {
                continue;
            }
            let whole = if datatype.is::<i8>() { Storage::Flag } else { Storage::Count };
            let storage = if datatype.is::<f64>() { Storage::Real } else { whole };
            schema.variables.push(Array {
                name,
                dimensions: dimensions.split(' ').map(String::from).collect(),
                long_name,
                storage,
            });
        }
        coordinates
            .sort_by_key(|coordinate| labels.split(' ').position(|label| label == coordinate.name));
        if file.attr("format_version")?.read_scalar::<i64>()? == 1 {
            identity
                .restore_scan_order(&Vec::from_iter(coordinates.iter().map(|key| &*key.long_name)));
        }
        let complete = file
            .dataset("case_complete")?
            .read_raw::<i8>()?
            .into_iter()
            .map(|flag| flag == 1)
            .collect();
        let digest = text(&file, "case_remarks").map(|json| serde_json::from_str(&json));
        let digest = digest.unwrap_or(Ok(Digest::default())).map_err(|error| error.to_string())?;
        let recent = Mutex::default();
        Ok(Archive {
            path: path.into(),
            file,
            schema,
            identity,
            coordinates,
            complete,
            digest,
            recent,
        })
    }

    /// Whether a case is complete or has failed.
    pub fn has_ended(&self, case: usize) -> bool {
        self.complete[case] || self.digest.failures.contains_key(&case)
    }

    /// Whether every case of its shard has ended.
    pub fn is_complete(&self) -> bool {
        self.figure("complete") == Some(1.0)
    }

    /// The versions of the program that computed its results.
    pub fn versions(&self) -> BTreeSet<String> {
        let listed = self.text("computed_by");
        listed.map_or_else(super::versions_of_format_1, |all| {
            all.split(' ').map(String::from).collect()
        })
    }

    /// Those of them that are not this program's, in words.
    pub fn other_versions(&self) -> Option<String> {
        let mut others = self.versions();
        others.remove(super::PROGRAM_VERSION);
        (!others.is_empty()).then(|| Vec::from_iter(others).join(" and "))
    }

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    /// A root attribute that is text.
    pub fn text(&self, name: &str) -> Option<String> {
        text(&self.file, name).ok()
    }

    /// A root attribute that is a number.
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.file.attr(name).and_then(|attribute| attribute.read_scalar()).ok()
    }

    pub fn variable(&self, name: &str) -> Result<&Array> {
        self.schema.variable(name).ok_or_else(|| {
            let known: Vec<&String> =
                self.schema.variables.iter().map(|variable| &variable.name).collect();
            bad_input!(
                "{} has no variable `{name}`; {}",
                self.path.display(),
                suggest(name, &known)
            )
        })
    }

    /// The values of a box within a variable, in row-major order.
    pub fn read_box(&self, name: &str, corner: &[usize], extent: &[usize]) -> Result<Vec<f64>> {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let mut read = || {
            let known = recent.extract_if(.., |(known, _)| known == name).next();
            let dataset =
                known.map_or_else(|| self.file.dataset(name), |(_, dataset)| Ok(dataset))?;
            recent.truncate(OPEN_DATASETS - 1);
            recent.insert(0, (name.into(), dataset));
            Archive::read_from(&recent[0].1, corner, extent)
        };
        read().map_err(|error| damaged(&self.path, format!("{name} cannot be read: {error}")))
    }

    pub(super) fn read_from(
        dataset: &Dataset,
        corner: &[usize],
        extent: &[usize],
    ) -> hdf5::Result<Vec<f64>> {
        let ranges: Vec<SliceOrIndex> =
            corner.iter().zip(extent).map(|(&start, &size)| (start..start + size).into()).collect();
        Ok(dataset
            .read_slice::<f64, _, IxDyn>(Hyperslab::from(ranges))?
            .into_raw_vec_and_offset()
            .0)
    }

    /// The part of a variable at the given leading indices: all of it for none.
    pub fn read(&self, name: &str, index: &[usize]) -> Result<ArrayD<f64>> {
        let shape = self.schema.shape(self.variable(name)?);
        let rest = &shape[index.len()..];
        let values = self.read_box(
            name,
            &[index, &vec![0; rest.len()]].concat(),
            &[&vec![1; index.len()], rest].concat(),
        )?;
        Ok(ArrayD::from_shape_vec(rest, values).expect("as many values as the box has"))
    }

    /// The files that the study names, checked against their digests.
    pub fn input_files(&self) -> Result<Vec<InputFile>> {
        let mut bytes = Vec::new();
        if self.identity.inputs.iter().any(|digest| digest.bytes > 0) {
            let read =
                self.file.dataset("input_bytes").and_then(|dataset| dataset.read_raw::<u8>());
            bytes = read.map_err(|error| damaged(&self.path, error))?;
        }
        let mut rest = &bytes[..];
        let file = |digest: &super::identity::Digest| {
            let bytes =
                rest.split_off(..digest.bytes).filter(|bytes| sha256(bytes) == digest.sha256);
            let bytes = bytes.ok_or_else(|| {
                damaged(&self.path, format!("its copy of {} has another checksum", digest.name))
            })?;
            Ok(InputFile { name: digest.name.clone(), bytes: bytes.to_vec() })
        };
        self.identity.inputs.iter().map(file).collect()
    }

    /// The study that the archive was made from, with its files.
    pub fn study(&self, settings: &[String]) -> Result<StudyFile> {
        StudyFile::embedded(
            &self.path.display().to_string(),
            &self.identity.study,
            settings,
            self.input_files()?,
        )
    }

    /// Checks every checksum. Returns whether the archive is still as it was written.
    pub fn verify(&self) -> Result<bool> {
        let seal = check_seal(&self.path)?;
        self.input_files()?;
        for variable in &self.schema.variables {
            for chunk in Chunking::of(&self.schema, variable).of_cases(0..self.complete.len()) {
                self.read_box(&variable.name, &chunk.corner, &chunk.extent)?;
            }
        }
        Ok(seal == Seal::Intact)
    }
}
