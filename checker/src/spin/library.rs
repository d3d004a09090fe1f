//! Finds `libdihom.so`.

use dihom_base::source::Diagnostic;
use std::env::{self, consts};
use std::path::{Path, PathBuf};
use std::process::Command;

const CURE: &str = "in dihom's sources, run `make -C ffi install PREFIX=$HOME/.cargo` (the prefix \
                    whose bin/ holds dihom), or name the file with --library or DIHOM_LIBRARY";

/// What `pan` passes to `dlopen`: an absolute path, or a name for the loader to look for.
pub struct Library(PathBuf);

impl Library {
    pub fn find(given: Option<&Path>) -> Result<Self, Diagnostic> {
        let from_environment = env::var_os("DIHOM_LIBRARY").filter(|path| !path.is_empty());
        if let Some(path) = given.or(from_environment.as_deref().map(Path::new)) {
            let missing = |error| Self::missing(&format!("{}: {error}", path.display()));
            return path.canonicalize().map(Self).map_err(missing);
        }
        let name = PathBuf::from(format!("{}dihom{}", consts::DLL_PREFIX, consts::DLL_SUFFIX));
        let beside = env::current_exe().ok().and_then(|path| Some(path.parent()?.to_owned()));
        let near = beside.into_iter().flat_map(|folder| [folder.clone(), folder.join("../lib")]);
        let mut folders = near.chain(std::iter::once_with(from_pkg_config).flatten());
        Ok(Self(folders.find_map(|folder| folder.join(&name).canonicalize().ok()).unwrap_or(name)))
    }

    pub(super) fn missing(cause: &str) -> Diagnostic {
        Diagnostic::new(format!("cannot load the library libdihom: {cause}")).help(CURE)
    }

    pub(super) fn c_string(&self) -> String {
        let escape = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"/._-".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("\\{byte:03o}"),
        };
        let bytes = self.0.as_os_str().as_encoded_bytes();
        format!("\"{}\"", bytes.iter().map(escape).collect::<String>())
    }
}

fn from_pkg_config() -> Option<PathBuf> {
    let output = Command::new("pkg-config").args(["--variable=libdir", "dihom"]).output().ok()?;
    let folder = String::from_utf8(output.stdout).ok()?;
    let folder = folder.trim();
    (!folder.is_empty()).then(|| PathBuf::from(folder))
}
