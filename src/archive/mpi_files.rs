//! How MPI is to treat the file that HDF5 opens through it.

use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use std::ffi::{CStr, c_int};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The file that was opened last.
static PATH: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Tells ROMIO to let each rank write its own chunks, unless the site has a file of hints. It would
/// pass all chunks of a node through one rank, which first reads what lies between them.
pub fn with_hints(copy: impl FnOnce(ffi::MPI_Info)) {
    let is_left_to_us = std::env::var_os("ROMIO_HINTS").is_none();
    // SAFETY: MPI is running, the texts end in a null, and the hints live until they are copied.
    unsafe {
        let mut hints = ffi::RSMPI_INFO_NULL;
        ffi::MPI_Info_create(&mut hints);
        for key in [c"romio_cb_write", c"romio_ds_write"].into_iter().filter(|_| is_left_to_us) {
            ffi::MPI_Info_set(hints, key.as_ptr(), c"disable".as_ptr());
        }
        copy(hints);
        ffi::MPI_Info_free(&mut hints);
    }
}

/// Makes a failed write to the file that is opened next end the job. After one on a single rank,
/// HDF5 may go on to wait for the others, and never return.
pub fn end_job_on_failure(path: &Path) {
    if PATH.lock().unwrap_or_else(PoisonError::into_inner).replace(path.into()).is_some() {
        return;
    }
    type Handler = unsafe extern "C" fn(*mut ffi::MPI_File, *mut c_int);
    // SAFETY: MPI is running. The handler leaves out only the variable arguments, which C allows
    // a function to ignore. A file takes over the handler that the null file has.
    unsafe {
        let function = std::mem::transmute::<Handler, ffi::MPI_File_errhandler_function>(end_job);
        let mut handler = std::mem::zeroed();
        ffi::MPI_File_create_errhandler(function, &mut handler);
        ffi::MPI_File_set_errhandler(ffi::RSMPI_FILE_NULL, handler);
    }
}

/// A failure to open a file is known to all ranks, and is left to HDF5.
unsafe extern "C" fn end_job(file: *mut ffi::MPI_File, code: *mut c_int) {
    let mut text = [0; ffi::MPI_MAX_ERROR_STRING as usize + 1];
    // SAFETY: MPI passes live pointers, and the buffer holds its longest text and a null.
    let cause = unsafe {
        if file.is_null() || *file == ffi::RSMPI_FILE_NULL {
            return;
        }
        ffi::MPI_Error_string(*code, text.as_mut_ptr(), &mut 0);
        CStr::from_ptr(text.as_ptr()).to_string_lossy()
    };
    let path = PATH.lock().unwrap_or_else(PoisonError::into_inner).clone().unwrap_or_default();
    log::error!("cannot write {}, as on a full disk: {cause}", path.display());
    SimpleCommunicator::world().abort(1)
}
