//! The text of a model's files, places in it, and errors that point there.

mod decode;
mod render;

pub use decode::MAX_FILE_BYTES;
pub use render::{Severity, harmless};

use std::path::{Component, Path, PathBuf};

/// A range of bytes in the decoded text of one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

/// Every file that a model was read from. The model itself is file 0.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<File>,
    confinement: Option<PathBuf>,
}

#[derive(Debug)]
struct File {
    path: PathBuf,
    text: String,
    line_starts: Vec<u32>,
}

impl Sources {
    /// Sources that can include only what is under `folder`. Links there are followed.
    pub fn confined_to(folder: impl Into<PathBuf>) -> Self {
        Self { files: Vec::new(), confinement: Some(folder.into()) }
    }

    pub fn can_include(&self, path: &Path) -> bool {
        let descends = |rest: &Path| rest.components().all(|part| part != Component::ParentDir);
        let inside = |folder: &PathBuf| path.strip_prefix(folder).is_ok_and(descends);
        self.confinement.as_ref().is_none_or(inside) && path.is_file()
    }

    /// Adds decoded text whose lines end in `\n`, and returns the file's number.
    pub fn add(&mut self, path: impl Into<PathBuf>, text: String) -> u32 {
        let breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(File { path: path.into(), text, line_starts });
        self.files.len() as u32 - 1
    }

    pub fn path(&self, file: u32) -> &Path {
        &self.files[file as usize].path
    }

    /// A checksum of all the files' text, whatever their names and line endings.
    pub fn checksum(&self) -> String {
        let mut hasher = crc32fast::Hasher::new();
        self.files.iter().for_each(|file| hasher.update(file.text.as_bytes()));
        format!(
            "{:08x}/{}",
            hasher.finalize(),
            self.files.iter().map(|file| file.text.len()).sum::<usize>()
        )
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    pub fn text(&self, file: u32) -> &str {
        &self.files[file as usize].text
    }

    /// The line where `span` starts, from 1.
    pub fn line(&self, span: Span) -> u32 {
        let starts = &self.files[span.file as usize].line_starts;
        starts.partition_point(|&start| start <= span.start) as u32
    }

    /// The column where `span` starts, in characters from 1.
    pub fn column(&self, span: Span) -> u32 {
        let text = self.text(span.file);
        let start = text.floor_char_boundary(span.start as usize);
        text[self.line_start(span)..start].chars().count() as u32 + 1
    }

    /// The line where `span` starts, without its line break.
    pub fn line_text(&self, span: Span) -> &str {
        self.text(span.file)[self.line_start(span)..].lines().next().unwrap_or("")
    }

    fn line_start(&self, span: Span) -> usize {
        self.files[span.file as usize].line_starts[self.line(span) as usize - 1] as usize
    }
}

/// An error or a warning about a model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub message: String,
    pub span: Option<Span>,
    /// Other places that explain it, such as the call of the inline that it is in.
    pub notes: Vec<(Span, String)>,
    /// The likely mend.
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), span: None, notes: Vec::new(), help: None }
    }

    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Self { span: Some(span), ..Self::new(message) }
    }

    #[must_use]
    pub fn note(mut self, span: Span, text: impl Into<String>) -> Self {
        self.notes.push((span, text.into()));
        self
    }

    #[must_use]
    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }
}
