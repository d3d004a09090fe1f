//! From the bytes that some editor saved to text whose lines end in `\n`.

use super::{Diagnostic, Sources};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 64 << 20;

/// How much of a file is looked at to tell UTF-16 and binary data from other text.
const SAMPLE: usize = 4096;

impl Sources {
    /// Reads and decodes a file, or standard input for `-`, and returns the file's number.
    pub fn read(&mut self, path: &Path) -> Result<u32, Diagnostic> {
        let (name, bytes) = if path == Path::new("-") {
            (Path::new("<stdin>"), read_limited(io::stdin().lock()))
        } else if path.is_dir() {
            return Err(refusal(path, "it is a directory").help("name one model file"));
        } else {
            (path, File::open(path).and_then(read_limited))
        };
        let bytes = bytes.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => refusal(name, "there is no such file"),
            _ => refusal(name, &error.to_string()),
        })?;
        self.add_bytes(name, &bytes)
    }

    /// Decodes the content of a file, and returns the file's number.
    pub fn add_bytes(&mut self, path: impl Into<PathBuf>, bytes: &[u8]) -> Result<u32, Diagnostic> {
        let path = path.into();
        if bytes.len() > MAX_FILE_BYTES {
            let cause = format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
            return Err(refusal(&path, &cause));
        }
        let text = decode(bytes);
        if is_binary(&text) {
            return Err(refusal(&path, "it is a binary file").help("a model is plain text"));
        }
        Ok(self.add(path, text.replace("\r\n", "\n").replace('\r', "\n")))
    }
}

fn refusal(path: &Path, cause: &str) -> Diagnostic {
    Diagnostic::new(format!("cannot read {}: {cause}", path.display()))
}

fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let mut text = encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned();
    // DOS ends a file with Ctrl-Z, and some tools then add a line break.
    let content = text.trim_end_matches(['\x1a', '\r', '\n']).len();
    if let Some(end) = text[content..].find('\x1a') {
        text.truncate(content + end);
    }
    text
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // A model is largely ASCII, which in UTF-16 has a zero in every other byte.
    let sample = &bytes[..bytes.len().min(SAMPLE)];
    let zeros = |first| sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) * 8 > sample.len() && even.max(odd) > 4 * even.min(odd) {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// A few stray control characters are let through, since a comment may hold them.
fn is_binary(text: &str) -> bool {
    let sample = || text.chars().take(SAMPLE);
    let controls = sample().filter(|c| c.is_ascii_control() && !c.is_whitespace()).count();
    controls > 4 && controls * 20 > sample().count()
}
