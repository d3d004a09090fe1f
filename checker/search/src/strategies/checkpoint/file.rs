//! The container of a checkpoint: a header, then bincode chunks, each with its length and checksum.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

const MAGIC: &[u8; 16] = b"dihom checkpoint";
/// The version that is written in the search for deadlocks and failures, and in the searches after it.
pub const STATES: u32 = 2;
pub const CYCLES: u32 = 3;
const VERSION: u32 = CYCLES;
/// No chunk that was written is larger, so a damaged length allocates nothing absurd.
const MAX_CHUNK: usize = 1 << 28;

pub struct Writer(BufWriter<File>);

pub struct Reader {
    file: BufReader<File>,
    chunks: u64,
    pub version: u32,
}

/// Writes beside `path` and then renames, so that `path` is always a whole checkpoint.
pub fn replace(
    path: &Path,
    version: u32,
    write: impl FnOnce(&mut Writer) -> io::Result<()>,
) -> io::Result<()> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(".partial");
    let draft = PathBuf::from(draft);
    // A search that was killed may have left one.
    let _ = fs::remove_file(&draft);
    let written = File::create_new(&draft).and_then(|file| {
        let mut writer = Writer(BufWriter::new(file));
        writer.0.write_all(&[&MAGIC[..], &version.to_le_bytes()].concat())?;
        write(&mut writer)?;
        writer.0.into_inner()?.sync_all()?;
        fs::rename(&draft, path)
    });
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Whether the file begins like a checkpoint, of whatever version.
pub fn is_checkpoint(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
}

impl Writer {
    pub fn chunk(&mut self, value: &impl Serialize) -> io::Result<()> {
        let bytes = bincode::serde::encode_to_vec(value, bincode::config::standard())
            .map_err(io::Error::other)?;
        if bytes.len() > MAX_CHUNK {
            return Err(io::Error::other("a state is too large"));
        }
        self.0.write_all(&(bytes.len() as u32).to_le_bytes())?;
        self.0.write_all(&crc32fast::hash(&bytes).to_le_bytes())?;
        self.0.write_all(&bytes)
    }

    /// Writes chunks of up to `each` items, and an empty one to end them.
    pub fn list<T: Serialize>(
        &mut self,
        each: usize,
        mut items: impl Iterator<Item = T>,
    ) -> io::Result<()> {
        loop {
            let chunk: Vec<_> = items.by_ref().take(each).collect();
            self.chunk(&chunk)?;
            if chunk.is_empty() {
                return Ok(());
            }
        }
    }
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self, String> {
        let file = File::open(path).map_err(|error| error.to_string())?;
        let mut reader = Self { file: BufReader::new(file), chunks: 0, version: 0 };
        if reader.bytes().ok() != Some(*MAGIC) {
            return Err("it is no checkpoint".to_owned());
        }
        match u32::from_le_bytes(reader.bytes()?) {
            version @ 1..=VERSION => Ok(Self { version, ..reader }),
            other => Err(format!(
                "it has format version {other}, and this dihom reads versions 1 to {VERSION}"
            )),
        }
    }

    fn bytes<const N: usize>(&mut self) -> Result<[u8; N], String> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), String> {
        self.file.read_exact(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => "it is damaged: it ends too early".to_owned(),
            _ => error.to_string(),
        })
    }

    pub fn chunk<T: DeserializeOwned>(&mut self) -> Result<T, String> {
        self.chunks += 1;
        let damaged = format!("it is damaged: chunk {} does not match its checksum", self.chunks);
        let (length, checksum) =
            (u32::from_le_bytes(self.bytes()?) as usize, u32::from_le_bytes(self.bytes()?));
        if length > MAX_CHUNK {
            return Err(damaged);
        }
        let mut bytes = vec![0; length];
        self.fill(&mut bytes)?;
        if crc32fast::hash(&bytes) != checksum {
            return Err(damaged);
        }
        let config = bincode::config::standard().with_limit::<{ 8 * MAX_CHUNK }>();
        let (value, _) = bincode::serde::decode_from_slice(&bytes, config).map_err(|_| damaged)?;
        Ok(value)
    }

    pub fn list<T: DeserializeOwned>(&mut self, mut take: impl FnMut(T)) -> Result<(), String> {
        loop {
            let chunk: Vec<T> = self.chunk()?;
            if chunk.is_empty() {
                return Ok(());
            }
            chunk.into_iter().for_each(&mut take);
        }
    }
}
