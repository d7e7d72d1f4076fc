//! An archive while all ranks write it together.
//!
//! Each chunk is assembled, compressed and written by one rank, so no rank holds more than a
//! slab of chunks and none waits for another's share of one.

use super::annotation::annotate;
use super::chunks::{Chunk, Chunking, Portion};
use super::driver::{DEFLATE_LEVEL, Driver};
use super::publish::{publish, sync_file};
use super::reader::Archive;
use super::results::{Attribute, Results};
use super::{cannot, chunk_writing, seal};
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;
use crate::error::{Error, Result};
use crate::peers::Peers;
use hdf5::{Dataset, File, H5Type};
use std::path::{Path, PathBuf};

/// Where the values of finished cases are found.
pub trait Source {
    /// Puts what it has of a chunk or a slab into `values`. Returns whether that was anything.
    fn fill(&mut self, array: &Array, chunk: &Chunk, values: &mut [f64]) -> Result<bool>;
}

/// After an error, which is known to one rank alone, the others must be ended from outside.
pub struct Draft<'a> {
    peers: &'a dyn Peers,
    driver: Driver,
    schema: &'a Schema,
    path: PathBuf,
    /// `None` once it is closed.
    open: Option<(File, Vec<Dataset>)>,
    /// This rank's chunks that are to be read back.
    receipts: Vec<Receipt>,
    collective_writes: u64,
    independent_writes: u64,
    /// What this rank has written, before compression.
    pub bytes: u64,
}

struct Receipt {
    array: usize,
    chunk: Chunk,
    checksum: u32,
}

fn checksum(values: &[f64]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(values))
}

impl<'a> Draft<'a> {
    pub fn create(
        path: PathBuf,
        schema: &'a Schema,
        peers: &'a dyn Peers,
        driver: Driver,
    ) -> Result<Draft<'a>> {
        // Threads share what the first has made, where ranks of MPI make it together.
        let creates = driver.is_parallel() || peers.rank() == 0;
        if !creates {
            peers.rest();
        }
        #[cfg(feature = "mpi")]
        if driver.is_parallel() {
            super::mpi_files::end_job_on_failure(&path);
        }
        let builder = driver.file_builder();
        let file = if creates { builder.create(&path) } else { builder.open_rw(&path) };
        let mut draft = Draft {
            peers,
            driver,
            schema,
            open: Some((file.map_err(cannot("create", &path))?, Vec::new())),
            path,
            receipts: Vec::new(),
            collective_writes: 0,
            independent_writes: 0,
            bytes: 0,
        };
        let (file, datasets) = draft.open.as_mut().expect("it was just opened");
        for array in &schema.variables {
            let dataset = match array.storage {
                _ if !creates => file.dataset(&array.name),
                Storage::Real => new_dataset(file, schema, array, f64::NAN),
                Storage::Count => new_dataset(file, schema, array, 0i64),
                Storage::Flag => new_dataset(file, schema, array, 0i8),
            };
            datasets.push(dataset.map_err(cannot("write", &draft.path))?);
        }
        if creates && !driver.is_parallel() {
            peers.rest();
        }
        Ok(draft)
    }

    /// All ranks must call this together, each with its own portions. Where several sources have
    /// a value, the last counts.
    pub fn write(&mut self, portions: &[Portion], sources: &mut [&mut dyn Source]) -> Result<()> {
        let mut values = Vec::new();
        for (index, array) in self.schema.variables.iter().enumerate() {
            let chunking = Chunking::of(self.schema, array);
            for slab in portions.iter().flat_map(|portion| chunking.slabs(portion)) {
                if !fill(array, &slab, sources, &mut values)? {
                    continue;
                }
                for (chunk, place) in chunking.cut(&slab) {
                    if !values[place.clone()].iter().all(|value| value.is_nan()) {
                        self.any_has_a_chunk(true);
                        self.write_chunk(index, &chunking, Some((chunk, &values[place])))?;
                    }
                }
            }
            while self.any_has_a_chunk(false) {
                self.write_chunk(index, &chunking, None)?;
            }
        }
        Ok(())
    }

    /// Under MPI, all ranks take part in each write.
    fn any_has_a_chunk(&self, has_one: bool) -> bool {
        if self.driver.is_parallel() { self.peers.any(has_one) } else { has_one }
    }

    fn write_chunk(
        &mut self,
        array: usize,
        chunking: &Chunking,
        filled: Option<(Chunk, &[f64])>,
    ) -> Result<()> {
        let (_, datasets) = self.open.as_ref().expect("a draft is open until it is finished");
        let target =
            chunk_writing::Target { dataset: &datasets[array], chunking, driver: self.driver };
        let given = filled.as_ref().map(|(chunk, values)| (chunk, *values));
        let was_collective = match self.schema.variables[array].storage {
            Storage::Real => target.write(given, |value| value),
            Storage::Count => target.write(given, |value| value as i64),
            Storage::Flag => target.write(given, |value| value as i8),
        };
        let was_collective = was_collective.map_err(cannot("write", &self.path))?;
        let Some((chunk, values)) = filled else { return Ok(()) };
        self.collective_writes += u64::from(was_collective);
        self.independent_writes += u64::from(!was_collective);
        self.bytes += size_of_val(values) as u64;
        if self.driver.is_parallel() {
            self.receipts.push(Receipt { array, chunk, checksum: checksum(values) });
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        if !self.driver.is_parallel() {
            self.peers.rest();
            self.open.take_if(|_| self.peers.rank() > 0);
            self.peers.rest();
        }
        if let Some((file, _)) = &self.open {
            // Closing a dataset writes what is cached of it, but cannot report a failure.
            file.flush().map_err(cannot("write", &self.path))?;
        }
        if let Some((file, datasets)) = self.open.take() {
            drop(datasets);
            file.close().map_err(cannot("write", &self.path))?;
        }
        self.peers.rest();
        Ok(())
    }

    /// Closes and removes the file.
    pub fn discard(mut self) -> Result<()> {
        self.close()?;
        if self.peers.rank() == 0 {
            std::fs::remove_file(&self.path).map_err(cannot("remove", &self.path))?;
        }
        Ok(())
    }

    /// Closes the file, has the first rank describe it, checks it, and only then gives it a name.
    pub fn finish(mut self, name: &Path, describe: impl FnOnce() -> Results) -> Result<()> {
        self.close()?;
        let is_leader = self.peers.rank() == 0;
        let writes = [
            ("collective_writes", self.peers.sum(self.collective_writes as f64)),
            ("independent_writes", self.peers.sum(self.independent_writes as f64)),
        ];
        if is_leader {
            let mut description = describe();
            description
                .attributes
                .extend(writes.map(|(name, count)| (name.into(), Attribute::Real(count))));
            // Text of varying length cannot be written in parallel.
            annotate(&self.path, self.schema, &description).map_err(cannot("write", &self.path))?;
            sync_file(&self.path)?;
        }
        self.peers.rest();
        self.read_back()?;
        self.peers.rest();
        seal::append(&self.path, self.peers).map_err(cannot("write", &self.path))?;
        if is_leader {
            publish(&self.path, name)?;
        }
        self.peers.rest();
        Ok(())
    }

    /// Some MPI libraries take a short write for a whole one.
    fn read_back(&self) -> Result<()> {
        let lost = |cause: String| {
            let path = self.path.display();
            Error::Failure(format!(
                "cannot write {path}: it does not read back as it was written, as on a full disk ({cause})"
            ))
        };
        if self.receipts.is_empty() {
            return Ok(());
        }
        let file = Driver::Serial.file_builder().open(&self.path);
        let file = file.map_err(|error| lost(error.to_string()))?;
        for same in self.receipts.chunk_by(|a, b| a.array == b.array) {
            let name = &self.schema.variables[same[0].array].name;
            let dataset = file.dataset(name).map_err(|error| lost(error.to_string()))?;
            for Receipt { chunk, checksum: written, .. } in same {
                let values = Archive::read_from(&dataset, &chunk.corner, &chunk.extent);
                if checksum(&values.map_err(|error| lost(error.to_string()))?) != *written {
                    return Err(lost(format!("{name} has other values")));
                }
            }
        }
        Ok(())
    }
}

impl Drop for Draft<'_> {
    /// Under MPI, closing is collective. One rank that did so after an error would wait for ever.
    fn drop(&mut self) {
        if self.driver.is_parallel() {
            std::mem::forget(self.open.take());
        }
    }
}

/// Gets the values of a slab as they are stored. Returns whether a source has any there.
fn fill(
    array: &Array,
    slab: &Chunk,
    sources: &mut [&mut dyn Source],
    values: &mut Vec<f64>,
) -> Result<bool> {
    values.clear();
    values.resize(slab.cases().len() * slab.per_case(), array.storage.fill());
    let mut is_filled = false;
    for source in sources {
        is_filled |= source.fill(array, slab, values)?;
    }
    match array.storage {
        Storage::Real => {}
        Storage::Count => values.iter_mut().for_each(|value| *value = *value as i64 as f64),
        Storage::Flag => values.iter_mut().for_each(|value| *value = f64::from(*value as i8)),
    }
    Ok(is_filled)
}

fn new_dataset<T: H5Type>(
    file: &File,
    schema: &Schema,
    array: &Array,
    fill: T,
) -> hdf5::Result<Dataset> {
    let chunk = Chunking::of(schema, array).chunk;
    let builder = file.new_dataset::<T>().shape(schema.shape(array)).chunk(chunk).fill_value(fill);
    // Shuffling would hide the repeated values of time averages, and double both time and size.
    builder.deflate(DEFLATE_LEVEL).fletcher32().create(array.name.as_str())
}
