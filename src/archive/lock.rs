//! Keeps a second run away from an output.

use crate::error::{Result, bad_input};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

/// It holds until it is dropped.
pub struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    /// Makes the directory of the output's checkpoint, and locks that.
    pub fn take(directory: &Path, output: &Path) -> Result<Lock> {
        let name = output.display();
        let unwritable = |error| bad_input!("cannot write {name}: {error}");
        let busy =
            || bad_input!("another run is writing {name}; wait for it, or choose another output");
        match fs::create_dir(directory) {
            Err(error) if !directory.is_dir() => return Err(unwritable(error)),
            _ => {}
        }
        let path = directory.join("lock");
        let file = File::create(&path).map_err(unwritable)?;
        match try_lock(&file) {
            Err(TryLockError::WouldBlock) => return Err(busy()),
            Err(TryLockError::Error(error)) => {
                log::warn!("this file system has no locks ({error}); start only one run on {name}")
            }
            Ok(()) => {}
        }
        // A run that ended just now has removed the file that was locked.
        if is_still_at(&file, &path) { Ok(Lock { path, file }) } else { Err(busy()) }
    }

    /// Removes the lock, and its directory if that holds nothing else.
    pub fn remove(self) {
        _ = fs::remove_file(&self.path);
        // NFS keeps an open file under another name until it is closed.
        drop(self.file);
        _ = self.path.parent().map(fs::remove_dir);
    }
}

/// The standard lock is `flock`, which GPFS and some Lustre mounts keep within one node.
#[cfg(target_os = "linux")]
fn try_lock(file: &File) -> std::result::Result<(), TryLockError> {
    use std::os::fd::AsRawFd;
    // SAFETY: zeros are a valid `flock`, for the whole file, and it outlives the call.
    let status = unsafe {
        let whole = libc::flock { l_type: libc::F_WRLCK as _, ..std::mem::zeroed() };
        libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &whole)
    };
    let error = std::io::Error::last_os_error();
    match error.raw_os_error() {
        _ if status == 0 => Ok(()),
        Some(libc::EAGAIN | libc::EACCES) => Err(TryLockError::WouldBlock),
        _ => Err(TryLockError::Error(error)),
    }
}

#[cfg(not(target_os = "linux"))]
fn try_lock(file: &File) -> std::result::Result<(), TryLockError> {
    file.try_lock()
}

#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().ok().map(|own| own.ino()) == path.metadata().ok().map(|named| named.ino())
}

#[cfg(not(unix))]
fn is_still_at(_: &File, path: &Path) -> bool {
    path.exists()
}
