//! The calls into a plug-in. Each is sound if the library keeps the contract of `dihom.h`; every
//! handle keeps alive the one that it came from, and so the library's code.

#![allow(unsafe_code, reason = "calls C through pointers")]

use dihom_base::source::Diagnostic;
use dihom_reduction::description::{DIHOM_ABI_VERSION, DIHOM_NO_SEED, Described, Description};
use dihom_reduction::{Query, ReductionError, Skeleton, ThreadSet};
use libloading::Library;
use std::error::Error;
use std::ffi::{CStr, c_char, c_void};
use std::path::Path;
use std::ptr::null_mut;
use std::sync::Arc;

type Handle = *mut c_void;

#[derive(Debug)]
pub struct Plugin {
    name: String,
    last_error: unsafe extern "C" fn() -> *const c_char,
    reduction_new: unsafe extern "C" fn(*const Description, u32, *mut Handle) -> u32,
    reduction_from_bytes: Option<unsafe extern "C" fn(*const u8, usize, u32, *mut Handle) -> u32>,
    /// The answer is read as a byte, since C may store any value in a `bool`.
    is_corner: unsafe extern "C" fn(Handle, u32, u32, *mut u8) -> u32,
    reduction_free: unsafe extern "C" fn(Handle),
    worker_new: unsafe extern "C" fn(Handle, *mut Handle) -> u32,
    explore: unsafe extern "C" fn(Handle, *const u32, usize, *const u64, u32, *mut u64) -> u32,
    worker_free: unsafe extern "C" fn(Handle),
    _library: Library,
}

/// A `dihom_reduction`.
pub struct Analysis {
    plugin: Arc<Plugin>,
    handle: Handle,
}

/// A `dihom_worker`.
pub struct Worker {
    analysis: Arc<Analysis>,
    handle: Handle,
}

// The header lets threads share a reduction, and gives a worker to one thread at a time.
unsafe impl Send for Analysis {}
unsafe impl Sync for Analysis {}
unsafe impl Send for Worker {}

impl Plugin {
    /// A bare name that is no file here is looked for where the system keeps libraries.
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        let located = if path.exists() { &Path::new(".").join(path) } else { path };
        let library = open(located).map_err(|error| refusal(path, &causes(&error)))?;
        let abi_version: unsafe extern "C" fn() -> u32 =
            unsafe { symbol(&library, path, "dihom_abi_version") }?;
        let version = unsafe { abi_version() };
        if version != DIHOM_ABI_VERSION {
            let cause = format!("it has ABI version {version}, but dihom has {DIHOM_ABI_VERSION}");
            return Err(refusal(path, &cause).help("build it against this release's dihom.h"));
        }
        unsafe {
            Ok(Self {
                name: format!("plugin {}", path.display()),
                last_error: symbol(&library, path, "dihom_last_error")?,
                reduction_new: symbol(&library, path, "dihom_reduction_from_description")?,
                reduction_from_bytes: symbol(&library, path, "dihom_reduction_from_bytes").ok(),
                is_corner: symbol(&library, path, "dihom_reduction_is_corner")?,
                reduction_free: symbol(&library, path, "dihom_reduction_free")?,
                worker_new: symbol(&library, path, "dihom_worker_new")?,
                explore: symbol(&library, path, "dihom_worker_explore")?,
                worker_free: symbol(&library, path, "dihom_worker_free")?,
                _library: library,
            })
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    #[inline]
    fn result(&self, function: &str, code: u32) -> Result<(), ReductionError> {
        if code == 0 { Ok(()) } else { Err(self.failure(function, code)) }
    }

    #[cold]
    fn failure(&self, function: &str, code: u32) -> ReductionError {
        let text = unsafe { (self.last_error)() };
        let text = if text.is_null() { c"no message" } else { unsafe { CStr::from_ptr(text) } };
        let (name, text) = (&self.name, text.to_string_lossy());
        ReductionError::new(format!(
            "the reduction `{name}` failed in {function} with code {code}: {text}"
        ))
    }
}

/// Binds every symbol now. One that is found missing in mid-search would end the process.
#[cfg(unix)]
pub(super) fn open(path: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::unix::{Library as Native, RTLD_LOCAL, RTLD_NOW};
    unsafe { Native::open(Some(path), RTLD_NOW | RTLD_LOCAL) }.map(Library::from)
}

#[cfg(not(unix))]
pub(super) fn open(path: &Path) -> Result<Library, libloading::Error> {
    unsafe { Library::new(path) }
}

/// `F` must be the function's type in the header.
unsafe fn symbol<F: Copy>(library: &Library, path: &Path, name: &str) -> Result<F, Diagnostic> {
    unsafe { library.get::<F>(name) }.map(|symbol| *symbol).map_err(|error| {
        refusal(path, &format!("it does not export {name} ({})", causes(&error)))
            .help("the opening comment of dihom.h lists what a plug-in exports")
    })
}

pub(super) fn causes(error: &dyn Error) -> String {
    let sources = std::iter::successors(error.source(), |&error| error.source());
    sources.fold(error.to_string(), |text, source| format!("{text}: {source}"))
}

fn refusal(path: &Path, cause: &str) -> Diagnostic {
    Diagnostic::new(format!("cannot load the plug-in {}: {cause}", path.display()))
}

impl Analysis {
    pub fn new(plugin: &Arc<Plugin>, skeleton: &Skeleton) -> Result<Self, ReductionError> {
        let mut handle = null_mut();
        let file = plugin.reduction_from_bytes.map(|function| (function, skeleton.to_bytes()));
        if let Some((function, bytes)) = file.filter(|it| it.1.len() <= Skeleton::MAX_FILE_BYTES) {
            let code = unsafe { function(bytes.as_ptr(), bytes.len(), 0, &raw mut handle) };
            plugin.result("dihom_reduction_from_bytes", code)?;
        } else {
            let described = Described::new(skeleton);
            let code = unsafe { (plugin.reduction_new)(described.get(), 0, &raw mut handle) };
            plugin.result("dihom_reduction_from_description", code)?;
        }
        Ok(Self { plugin: Arc::clone(plugin), handle })
    }

    pub fn plugin(&self) -> &Plugin {
        &self.plugin
    }

    pub fn is_corner(&self, thread: u32, position: u32) -> Result<bool, ReductionError> {
        let mut out = 0;
        let code = unsafe { (self.plugin.is_corner)(self.handle, thread, position, &raw mut out) };
        self.plugin.result("dihom_reduction_is_corner", code).map(|()| out != 0)
    }
}

impl Drop for Analysis {
    fn drop(&mut self) {
        unsafe { (self.plugin.reduction_free)(self.handle) }
    }
}

impl Worker {
    pub fn new(analysis: &Arc<Analysis>) -> Result<Self, ReductionError> {
        let mut handle = null_mut();
        let code = unsafe { (analysis.plugin.worker_new)(analysis.handle, &raw mut handle) };
        analysis.plugin.result("dihom_worker_new", code)?;
        Ok(Self { analysis: Arc::clone(analysis), handle })
    }

    pub fn analysis(&self) -> &Arc<Analysis> {
        &self.analysis
    }

    pub fn explore(
        &mut self,
        query: &Query<'_>,
        chosen: &mut ThreadSet,
    ) -> Result<(), ReductionError> {
        // A plug-in that writes nothing must not pass off the last answer as this one.
        chosen.clear();
        let (positions, enabled, chosen) =
            (query.positions, query.enabled.words(), chosen.words_mut());
        assert!(enabled.len() == positions.len().div_ceil(64) && chosen.len() == enabled.len());
        let seed = query.seed.map_or(DIHOM_NO_SEED, |seed| seed as u32);
        let plugin = &self.analysis.plugin;
        let code = unsafe {
            (plugin.explore)(
                self.handle,
                positions.as_ptr(),
                positions.len(),
                enabled.as_ptr(),
                seed,
                chosen.as_mut_ptr(),
            )
        };
        plugin.result("dihom_worker_explore", code)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        unsafe { (self.analysis.plugin.worker_free)(self.handle) }
    }
}
