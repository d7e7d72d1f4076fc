//! How HDF5 reaches a file.

use hdf5::plist::file_access::LibraryVersion;

/// Higher levels take twice as long, and gain a few per cent on floating-point numbers.
pub const DEFLATE_LEVEL: u8 = 1;

#[derive(Clone, Copy)]
pub enum Driver {
    /// From one process, whose threads take turns.
    Serial,
    /// Through MPI, from all ranks of a communicator that outlives the file.
    #[cfg(feature = "mpi")]
    Parallel(mpi::ffi::MPI_Comm),
}

impl Driver {
    pub fn is_parallel(self) -> bool {
        !matches!(self, Driver::Serial)
    }

    /// Opens or creates a file in the format of HDF5 1.10, whose metadata carries checksums.
    pub fn file_builder(self) -> hdf5::FileBuilder {
        let mut builder = hdf5::File::with_options();
        builder.with_fapl(|access| {
            // Chunks are written whole and once, so a cache of them would only take memory.
            access.libver_bounds(LibraryVersion::V110, LibraryVersion::V110).chunk_cache(1, 0, 1.0)
        });
        #[cfg(feature = "mpi")]
        if let Driver::Parallel(communicator) = self {
            super::mpi_files::with_hints(|hints| {
                _ = builder.with_fapl(|access| access.mpio(communicator, Some(hints)))
            });
            builder
                .with_fapl(|access| access.all_coll_metadata_ops(true).coll_metadata_write(true));
        }
        builder
    }
}
