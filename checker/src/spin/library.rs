//! Finds `libdihom.so`.

use dihom_base::source::Diagnostic;
use std::env::{self, consts};
use std::path::{Path, PathBuf};
use std::process::Command;

const CURE: &str = "without --library and DIHOM_LIBRARY, dihom needs none; in its sources, \
                    `make -C ffi install` builds one";

/// The absolute path that `pan` passes to `dlopen`.
pub struct Library(PathBuf);

impl Library {
    /// `None` if none is named or installed. dihom then hosts the verifier itself.
    pub fn find(given: Option<&Path>) -> Result<Option<Self>, Diagnostic> {
        let from_environment = env::var_os("DIHOM_LIBRARY").filter(|path| !path.is_empty());
        if let Some(path) = given.or(from_environment.as_deref().map(Path::new)) {
            let missing = |error| Self::missing(&format!("{}: {error}", path.display()));
            return path.canonicalize().map(Self).map(Some).map_err(missing);
        }
        let name = PathBuf::from(format!("{}dihom{}", consts::DLL_PREFIX, consts::DLL_SUFFIX));
        let beside = env::current_exe().ok().and_then(|path| Some(path.parent()?.to_owned()));
        let near = beside.into_iter().flat_map(|folder| [folder.clone(), folder.join("../lib")]);
        let mut folders = near.chain(std::iter::once_with(from_pkg_config).flatten());
        Ok(folders.find_map(|folder| folder.join(&name).canonicalize().ok()).map(Self))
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
