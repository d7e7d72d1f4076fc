//! Writes the variables of an archive, all ranks together.
//!
//! Each chunk is assembled, compressed and written by one rank, so no rank holds more than a
//! chunk and none waits for another's share of one.

use super::checkpoint::{Frames, publish};
use super::chunks::{Chunk, Chunking};
use super::description::Description;
use super::frames::{Part, Task};
use super::reader::Archive;
use super::records::RecordReader;
use super::{cannot, ffi, seal};
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;
use crate::cluster::group::Group;
use crate::error::Result;
use crate::peers::Peers;
use hdf5::{Dataset, File, H5Type};
use mpi::traits::AsRaw;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Higher levels take twice as long, and gain a few per cent on floating-point numbers.
pub const DEFLATE_LEVEL: u8 = 1;

pub struct Writer<'a> {
    world: &'a Group,
    schema: &'a Schema,
    draft: PathBuf,
    file: File,
    datasets: Vec<Dataset>,
    /// This rank's writes that were not collective, and those that were.
    writes: [u64; 2],
}

/// Where the values of finished cases are found.
pub struct Sources<'a> {
    /// Archives with the same schema, for their complete cases.
    pub archives: &'a [Archive],
    pub journal: Option<(&'a Frames, &'a mut RecordReader)>,
}

/// Opens or creates a file in the format of HDF5 1.10, whose metadata carries checksums.
pub fn file_builder() -> hdf5::FileBuilder {
    let mut builder = File::with_options();
    builder.with_fapl(|access| {
        access.libver_bounds(
            hdf5::plist::file_access::LibraryVersion::V110,
            hdf5::plist::file_access::LibraryVersion::V110,
        )
    });
    builder
}

impl<'a> Writer<'a> {
    pub fn create(draft: PathBuf, schema: &'a Schema, world: &'a Group) -> Result<Writer<'a>> {
        let mut builder = file_builder();
        // Chunks are written whole and once, so a cache of them would only take memory.
        builder.with_fapl(|access| access.chunk_cache(1, 0, 1.0));
        if let Some(communicator) = world.communicator().filter(|_| world.count() > 1) {
            builder.with_fapl(|access| access.mpio(communicator.as_raw(), None));
        }
        let file = builder.create(&draft).map_err(cannot("create", &draft))?;
        let create = |variable: &Array| match variable.storage {
            Storage::Real => dataset(&file, schema, variable, f64::NAN),
            Storage::Count => dataset(&file, schema, variable, 0i64),
            Storage::Flag => dataset(&file, schema, variable, 0i8),
        };
        let datasets = schema
            .variables
            .iter()
            .map(create)
            .collect::<hdf5::Result<_>>()
            .map_err(cannot("write", &draft))?;
        Ok(Writer { world, schema, draft, file, datasets, writes: [0; 2] })
    }

    /// Writes a range of cases, which starts at a multiple of the schema's cases per chunk.
    pub fn write(&mut self, cases: Range<usize>, sources: &mut Sources) -> Result<()> {
        let (world, parallel) = (self.world, self.world.count() > 1);
        for (variable, dataset) in self.schema.variables.iter().zip(&self.datasets) {
            let chunking = Chunking::new(self.schema.shape(variable), self.schema.cases_per_chunk);
            let own = chunking.of_cases(cases.clone()).skip(world.rank()).step_by(world.count());
            let mut filled = own.filter_map(|chunk| sources.fill(variable, chunk).transpose());
            loop {
                let next = filled.next().transpose()?;
                if !world.any(next.is_some()) {
                    break;
                }
                let next = next.as_ref().map(|(chunk, values)| (chunk, &values[..]));
                let was_collective = match variable.storage {
                    Storage::Real => ffi::write_chunk(dataset, next, parallel),
                    Storage::Count => write_as(dataset, next, parallel, |value| value as i64),
                    Storage::Flag => write_as(dataset, next, parallel, |value| value as i8),
                };
                let was_collective = was_collective.map_err(cannot("write", &self.draft))?;
                self.writes[usize::from(was_collective)] += u64::from(next.is_some());
            }
        }
        Ok(())
    }

    /// Closes the file, has the leader describe it, and gives it its name.
    pub fn finish(self, output: &Path, describe: impl FnOnce() -> Description) -> Result<()> {
        let Writer { world, schema, draft, file, datasets, writes } = self;
        // Closing a dataset writes what is cached of it, but cannot report a failure.
        file.flush().map_err(cannot("write", &draft))?;
        drop(datasets);
        file.close().map_err(cannot("write", &draft))?;
        let [independent, collective] = writes.map(|count| world.sum(count as f64));
        if world.is_leader() {
            let mut description = describe();
            description.figures.extend([
                ("collective_writes".into(), collective),
                ("independent_writes".into(), independent),
            ]);
            // Text of varying length cannot be written in parallel.
            description.write(&draft, schema).map_err(cannot("write", &draft))?;
            seal::append(&draft).map_err(cannot("write", &draft))?;
            publish(&draft, output)?;
        }
        world.rest();
        Ok(())
    }
}

fn dataset<T: H5Type>(
    file: &File,
    schema: &Schema,
    variable: &Array,
    fill: T,
) -> hdf5::Result<Dataset> {
    let shape = schema.shape(variable);
    let chunk = Chunking::new(shape.clone(), schema.cases_per_chunk).chunk;
    let builder = file.new_dataset::<T>().shape(shape).chunk(chunk).fill_value(fill);
    // Shuffling would hide the repeated values of time averages, and double both time and size.
    builder.deflate(DEFLATE_LEVEL).fletcher32().create(variable.name.as_str())
}

fn write_as<T: H5Type>(
    dataset: &Dataset,
    chunk: Option<(&Chunk, &[f64])>,
    parallel: bool,
    convert: fn(f64) -> T,
) -> hdf5::Result<bool> {
    let values: Vec<T> =
        chunk.iter().flat_map(|(_, values)| values.iter().copied().map(convert)).collect();
    ffi::write_chunk(dataset, chunk.map(|(chunk, _)| (chunk, &values[..])), parallel)
}

impl Sources<'_> {
    /// A chunk with its values, unless no case has any there.
    fn fill(&mut self, variable: &Array, chunk: Chunk) -> Result<Option<(Chunk, Vec<f64>)>> {
        let (cases, per_case, mut found) = (chunk.cases(), chunk.per_case(), false);
        let mut values = vec![variable.storage.fill(); cases.len() * per_case];
        let window =
            |case: usize| (case - cases.start) * per_case..(case + 1 - cases.start) * per_case;
        for archive in
            self.archives.iter().filter(|archive| archive.complete[cases.clone()].contains(&true))
        {
            let stored = archive.read_box(&variable.name, &chunk.corner, &chunk.extent)?;
            for case in cases.clone().filter(|&case| archive.complete[case]) {
                values[window(case)].copy_from_slice(&stored[window(case)]);
            }
            found |= stored.iter().any(|value| !value.is_nan());
        }
        if let Some((frames, reader)) = &mut self.journal {
            let patch_axis = variable.dimensions.iter().position(|dimension| dimension == "patch");
            let patches = patch_axis.map(|axis| {
                chunk.corner[axis] as u64..(chunk.corner[axis] + chunk.extent[axis]) as u64
            });
            let first_task = |case| Task { case, kind: 0, replicate: 0 };
            for frame in frames
                .range(first_task(cases.start)..first_task(cases.end))
                .flat_map(|(_, frames)| frames)
            {
                let is_relevant = match (frame.part, &patches) {
                    (Part::Block { first, last, .. }, Some(patches)) => {
                        first < patches.end && patches.start <= last
                    }
                    (part, patches) => matches!(part, Part::Common { .. }) && patches.is_none(),
                };
                if is_relevant {
                    found |= reader.copy_into(
                        frame,
                        &variable.name,
                        chunk.offset,
                        &mut values[window(frame.task.case)],
                    )?;
                }
            }
        }
        Ok(found.then_some((chunk, values)))
    }
}
