//! Writes a file whole or not at all, and never over the model.

use crate::source::{Diagnostic, Sources};
use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Destination<'a> {
    given: &'a Path,
    /// With links followed. `None` for a device or a pipe, which is written in place.
    file: Option<PathBuf>,
}

impl<'a> Destination<'a> {
    /// Finds out now, not after a long search, whether `given` can be written.
    pub fn new(given: &'a Path, sources: &Sources) -> Result<Self, Diagnostic> {
        let file = match fs::metadata(given) {
            Ok(found) if found.is_dir() => return Err(refusal(given, "it is a directory")),
            Ok(found) if !found.is_file() => return Ok(Self { given, file: None }),
            Ok(_) => given.canonicalize(),
            Err(_) => std::path::absolute(given),
        };
        let file = file.map_err(|error| refusal(given, error))?;
        // A model on standard input may come from a file too.
        let mut inputs = sources.paths().chain([Path::new("/dev/stdin")]);
        if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == file)) {
            return Err(refusal(given, "the model is read from that file"));
        }
        draft_beside(&file).map_err(|error| refusal(given, error.kind()))?;
        Ok(Self { given, file: Some(file) })
    }

    pub fn write(&self, contents: impl AsRef<[u8]>) -> Result<(), Diagnostic> {
        let written = match &self.file {
            None => fs::write(self.given, contents),
            Some(file) => draft_beside(file).and_then(|mut draft| {
                draft.as_file_mut().write_all(contents.as_ref())?;
                draft.as_file().sync_all()?;
                draft.persist(file).map(drop).map_err(io::Error::from)
            }),
        };
        written.map_err(|error| refusal(self.given, error))
    }
}

fn draft_beside(file: &Path) -> io::Result<NamedTempFile> {
    // Created like any other file, since a temporary one would be private to its owner.
    let directory = file.parent().unwrap_or(file);
    tempfile::Builder::new().prefix(".dihom").make_in(directory, |path| fs::File::create_new(path))
}

fn refusal(path: &Path, cause: impl Display) -> Diagnostic {
    Diagnostic::new(format!("cannot write {}: {cause}", path.display()))
}
