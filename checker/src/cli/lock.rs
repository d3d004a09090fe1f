//! Keeps two commands from saving to one checkpoint, where the shorter search could win.
//!
//! The checkpoint itself cannot carry the lock, since each save replaces it.

use dihom_base::source::Diagnostic;
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The system gives the lock up when the process ends, so a file that a kill leaves is harmless.
pub struct Lock {
    pub path: PathBuf,
    _file: File,
}

impl Lock {
    pub fn beside(checkpoint: &Path) -> Result<Self, Diagnostic> {
        let path = checkpoint.with_added_extension("in-use");
        let failed = |error| Diagnostic::new(format!("cannot write {}: {error}", path.display()));
        loop {
            let file = File::options().append(true).create(true).open(&path).map_err(failed)?;
            // On a file system without locks the search goes on without one.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                let cause = format!("another dihom is saving to {}", checkpoint.display());
                return Err(Diagnostic::new(cause).help("wait for it to end, or name another file"));
            }
            // Its last holder may have removed the file since it was opened.
            let locked = file.metadata().map_err(failed)?.ino();
            if path.metadata().is_ok_and(|named| named.ino() == locked) {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
