//! Writes a file whole or not at all, and never over the model.

use dihom_base::source::{Diagnostic, Sources};
use std::fmt::Display;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::NamedTempFile;

/// Held while a draft exists, and by whoever ends the process, so that none is left behind.
pub fn drafts() -> MutexGuard<'static, ()> {
    static DRAFTS: Mutex<()> = Mutex::new(());
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone)]
pub struct Destination {
    given: PathBuf,
    /// With links followed. `None` for a device or a pipe, which is written in place.
    file: Option<PathBuf>,
}

impl Destination {
    /// Finds out now, not after a long search, whether `given` can be written.
    pub fn new(given: &Path, sources: &Sources) -> Result<Self, Diagnostic> {
        let file = match fs::metadata(given) {
            Ok(found) if found.is_dir() => return Err(refusal(given, "it is a directory")),
            Ok(found) if !found.is_file() => {
                return Ok(Self { given: given.to_owned(), file: None });
            }
            Ok(_) => given.canonicalize(),
            Err(_) => std::path::absolute(given),
        };
        let file = file.map_err(|error| refusal(given, error))?;
        // A model on standard input may come from a file too.
        let mut inputs = sources.paths().chain([Path::new("/dev/stdin")]);
        if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == file)) {
            return Err(refusal(given, "the model is read from that file"));
        }
        let _drafting = drafts();
        let folder = given.parent().filter(|folder| !folder.as_os_str().is_empty());
        // The error's own text would name the draft.
        draft_beside(&file).map_err(|error| match (error.kind(), folder) {
            (ErrorKind::NotFound | ErrorKind::NotADirectory, Some(folder)) if !folder.is_dir() => {
                refusal(given, format_args!("there is no folder {}", folder.display()))
            }
            (ErrorKind::NotFound, _) => refusal(given, "no file can be made there"),
            (kind, _) => refusal(given, kind),
        })?;
        Ok(Self { given: given.to_owned(), file: Some(file) })
    }

    pub fn write(&self, contents: impl AsRef<[u8]>) -> Result<(), Diagnostic> {
        // A pipe may never take it, and has no draft.
        let _drafting = self.file.is_some().then(drafts);
        self.write_while_ending(contents)
    }

    /// For the watchdog, which holds the [`drafts`] already.
    pub fn write_while_ending(&self, contents: impl AsRef<[u8]>) -> Result<(), Diagnostic> {
        let written = match &self.file {
            None => fs::write(&self.given, contents),
            Some(file) => replace(file, contents.as_ref()),
        };
        written.map_err(|error| refusal(&self.given, error))
    }
}

fn replace(file: &Path, contents: &[u8]) -> io::Result<()> {
    let mut draft = draft_beside(file)?;
    draft.as_file_mut().write_all(contents)?;
    draft.as_file().sync_all()?;
    draft.persist(file).map(drop).map_err(io::Error::from)
}

/// Whether two paths name one file, which need not exist yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let resolve = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        let unmade = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(unmade)
    };
    one == other || resolve(one).is_some_and(|one| Some(one) == resolve(other))
}

fn draft_beside(file: &Path) -> io::Result<NamedTempFile> {
    // Created like any other file, since a temporary one would be private to its owner.
    let directory = file.parent().unwrap_or(file);
    tempfile::Builder::new().prefix(".dihom").make_in(directory, |path| fs::File::create_new(path))
}

fn refusal(path: &Path, cause: impl Display) -> Diagnostic {
    Diagnostic::new(format!("cannot write {}: {cause}", path.display()))
}
