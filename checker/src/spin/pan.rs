//! Generates, compiles and runs one verifier, growing its fixed sizes until they suffice.

use super::output::{Excerpt, Output, Phase, Run};
use super::{BRIDGE, HOST, cannot, process, write};
use dihom_base::limits::Limits;
use dihom_base::source::Diagnostic;
use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};
use std::{env, fs};

pub const MODEL: &str = "model.pml";
const MAX_DEPTH: u64 = 62_500_000;
const MAX_VECTOR: u64 = 1 << 22;
/// Generous, for one step on `pan`'s stack.
const FRAME_BYTES: u64 = 128;
/// Room for `pan`'s code and the library's, which `-DMEMLIM` does not count.
const CODE_BYTES: u64 = 8 << 20;
/// Each step of a build is held to the limits of a search, but gets at least this much. Otherwise
/// a small limit would leave nothing to search with.
const BUILD_TIME: Duration = Duration::from_secs(10);
const BUILD_BYTES: u64 = 256 << 20;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Search on after the first violation.
    pub all: bool,
    pub ignore_deadlocks: bool,
    pub ignore_assertions: bool,
    /// For each verifier's search.
    pub timeout: Option<Duration>,
    pub memory: Option<u64>,
    pub interrupt: Arc<AtomicBool>,
}

impl Options {
    /// The time limit counts from now.
    pub(super) fn limits(&self) -> Limits {
        Limits {
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            memory: self.memory,
            interrupt: self.interrupt.clone(),
            ..Limits::default()
        }
    }

    fn build_limits(&self) -> Limits {
        let timeout = self.timeout.map(|timeout| timeout.max(BUILD_TIME));
        let memory = self.memory.map(|bytes| bytes.max(BUILD_BYTES));
        Self { timeout, memory, ..self.clone() }.limits()
    }

    fn search_limits(&self, spent: Duration) -> Limits {
        let timeout = self.timeout.map(|timeout| timeout.saturating_sub(spent));
        let memory = self.memory.map(|bytes| bytes.saturating_add(CODE_BYTES));
        Self { timeout, memory, ..self.clone() }.limits()
    }
}

/// Why a verifier did not come to the end of its search.
pub enum Halt {
    /// A limit was reached while it was built.
    Limit(Run),
    /// The bridge must not reduce the model, for this reason.
    Declined(String),
    Failed(Diagnostic),
}

impl From<Diagnostic> for Halt {
    fn from(error: Diagnostic) -> Self {
        Self::Failed(error)
    }
}

impl Halt {
    /// What to report, where there is no other verifier to turn to.
    pub fn into_run(self) -> Result<Run, Diagnostic> {
        match self {
            Self::Limit(run) => Ok(run),
            Self::Declined(reason) => Err(Diagnostic::new(reason)),
            Self::Failed(error) => Err(error),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flavour {
    /// With SPIN's partial-order reduction.
    Plain,
    Full,
    /// With our reduction, from `libdihom.so`.
    Linked,
    /// With our reduction, from the dihom that loads it.
    Hosted,
}

impl Flavour {
    fn has_bridge(self) -> bool {
        matches!(self, Self::Linked | Self::Hosted)
    }
}

pub struct Pan<'a> {
    folder: PathBuf,
    flavour: Flavour,
    options: &'a Options,
    vector: u64,
    depth: u64,
    generated: bool,
}

impl<'a> Pan<'a> {
    pub fn new(
        text: &str,
        folder: &Path,
        flavour: Flavour,
        options: &'a Options,
    ) -> Result<Self, Diagnostic> {
        let folder = std::path::absolute(folder).map_err(|e| cannot("use", folder, &e))?;
        let mut pan = Self { folder, flavour, options, vector: 1024, depth: 0, generated: false };
        pan.depth = pan.max_depth().min(100_000);
        write(&pan.folder, MODEL, text)?;
        pan.remove(&["pan", "pan.c", "dihom_model.h", "model.pml.trail"])?;
        Ok(pan)
    }

    /// Runs SPIN, unless that is done.
    pub fn generate(&mut self) -> Result<(), Halt> {
        if self.generated {
            return Ok(());
        }
        let mut spin = Command::new("spin");
        spin.args(self.spin_arguments());
        let cure = "install SPIN, as with `sudo apt install spin gcc`";
        self.build_step(Phase::Generating, spin, "pan.c", cure)?;
        self.generated = true;
        Ok(())
    }

    pub fn read(&self, name: &str) -> Result<String, Diagnostic> {
        let path = self.folder.join(name);
        let bytes = fs::read(&path).map_err(|error| cannot("read", &path, &error))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    pub fn search(&mut self) -> Result<Run, Halt> {
        self.generate()?;
        self.compile()?;
        let (mut spent, mut peak_bytes) = (Duration::ZERO, 0);
        loop {
            self.remove(&["model.pml.trail"])?;
            let mut command = self.command()?;
            command.args(self.pan_arguments()).current_dir(&self.folder);
            command.env_remove("DIHOM_LIBRARY");
            let can_deepen = self.depth < self.max_depth();
            let (mut output, mut hopeless) = (Output::default(), false);
            let finished = process::run(command, &self.options.search_limits(spent), |line| {
                output.read(line);
                // `pan` prints its progress, and so empties its buffer, every million states.
                hopeless = can_deepen && output.too_shallow && line.starts_with("Depth=");
                if hopeless { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            let finished = finished.map_err(|e| cannot("run", &self.folder.join("pan"), &e))?;
            if let Some(reason) = output.declined {
                return Err(Halt::Declined(reason));
            }
            spent += Duration::from_secs_f64(finished.seconds);
            peak_bytes = peak_bytes.max(finished.peak_bytes);
            let unsettled = hopeless || self.options.all || output.first_error.is_none();
            if output.vector_too_small && self.vector < MAX_VECTOR {
                self.vector *= 8;
                self.compile()?;
            } else if output.too_shallow && can_deepen && unsettled && finished.stop.is_none() {
                self.depth = self.max_depth().min(self.depth * 5);
            } else {
                // A limit that came as `pan` ended is still what keeps it from going deeper.
                output.not_completed |= output.too_shallow && can_deepen && unsettled;
                return Ok(Run { peak_bytes, ..output.conclude(&finished)? });
            }
        }
    }

    /// The Makefile's rules for doing the same in `folder`.
    pub fn rules(&self, folder: &str, run: &str) -> String {
        let (spin, cc) = (self.spin_arguments().join(" "), self.compiler_arguments().join(" "));
        let bridge = if self.flavour.has_bridge() { " dihom_bridge.c dihom_model.h" } else { "" };
        let pan = self.pan_arguments().join(" ");
        let host = if self.flavour == Flavour::Hosted {
            format!("$(DIHOM) {HOST} ")
        } else {
            String::new()
        };
        format!(
            "{folder}/pan: {folder}/{MODEL}{bridge}\n\tcd {folder} && spin {spin} && \
             $(CC) $(CFLAGS) {cc}\n\n{run}: {folder}/pan\n\tcd {folder} && {host}./pan {pan}\n"
        )
    }

    fn command(&self) -> Result<Command, Diagnostic> {
        let pan = self.folder.join("pan");
        if self.flavour != Flavour::Hosted {
            return Ok(Command::new(pan));
        }
        let mut command = Command::new(env::current_exe().map_err(|e| cannot("run", &pan, &e))?);
        command.arg(HOST).arg(pan);
        Ok(command)
    }

    fn max_depth(&self) -> u64 {
        self.options.memory.map_or(MAX_DEPTH, |bytes| (bytes / FRAME_BYTES).clamp(100, MAX_DEPTH))
    }

    fn spin_arguments(&self) -> &'static [&'static str] {
        // Without statement merging, each state of `pan` is a node of ours.
        if self.flavour.has_bridge() { &["-o3", "-a", MODEL] } else { &["-a", MODEL] }
    }

    fn compiler_arguments(&self) -> Vec<String> {
        let mut arguments = vec![format!("-DVECTORSZ={}", self.vector)];
        let megabytes = self.options.memory.map(|bytes| (bytes >> 20).clamp(1, 1 << 30));
        arguments.extend(megabytes.map(|megabytes| format!("-DMEMLIM={megabytes}")));
        let common = ["-w", "-DSAFETY", "-DNOFAIR", "-DNOCLAIM", "-o", "pan"];
        let sources: &[&str] = match self.flavour {
            Flavour::Plain => &["pan.c"],
            Flavour::Full => &["-DNOREDUCE", "pan.c"],
            Flavour::Linked => &["-DNOREDUCE", BRIDGE, "-ldl"],
            Flavour::Hosted => {
                &["-DNOREDUCE", "-DDIHOM_HOSTED", "-shared", "-fPIC", "-fvisibility=hidden", BRIDGE]
            }
        };
        arguments.extend(common.iter().chain(sources).map(|&word| word.to_owned()));
        arguments
    }

    fn pan_arguments(&self) -> Vec<String> {
        let Options { all, ignore_deadlocks, ignore_assertions, memory, .. } = *self.options;
        // SPIN's default table, unless that would take more than a quarter of the memory.
        let slots = memory.map_or(24, |bytes| (bytes / 32).max(1).ilog2().clamp(10, 24));
        let flags =
            [(true, "-n"), (all, "-c0"), (ignore_deadlocks, "-E"), (ignore_assertions, "-A")];
        let flags = flags.into_iter().filter(|(on, _)| *on).map(|(_, flag)| flag.to_owned());
        flags.chain([format!("-m{}", self.depth), format!("-w{slots}")]).collect()
    }

    fn compile(&self) -> Result<(), Halt> {
        let setting = |name, default: &str| {
            env::var(name).ok().filter(|value| !value.trim().is_empty()).unwrap_or(default.into())
        };
        let words = format!("{} {}", setting("CC", "gcc"), setting("CFLAGS", "-O2"));
        let mut words = words.split_whitespace();
        let mut compiler = Command::new(words.next().unwrap_or_default());
        compiler.args(words).args(self.compiler_arguments());
        let cure = "install a C compiler, as with `sudo apt install gcc`, or name one in CC";
        self.build_step(Phase::Compiling, compiler, "pan", cure)
    }

    fn build_step(
        &self,
        phase: Phase,
        mut command: Command,
        product: &str,
        cure: &str,
    ) -> Result<(), Halt> {
        let name = command.get_program().to_string_lossy().into_owned();
        command.current_dir(&self.folder);
        let mut excerpt = Excerpt::default();
        let finished = process::run(command, &self.options.build_limits(), |line| {
            excerpt.add(line);
            ControlFlow::Continue(())
        });
        let finished = finished.map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                Diagnostic::new(format!("`{name}` is not on the PATH")).help(cure)
            }
            _ => cannot("run", Path::new(&name), &error),
        })?;
        if let Some(reason) = finished.stop {
            return Err(Halt::Limit(Run::unbuilt(phase, reason, &finished)));
        }
        if finished.status.success() && self.folder.join(product).exists() {
            return Ok(());
        }
        let error = excerpt.error(&format!("`{name}` failed"));
        Err(Halt::Failed(match error.message.contains("preprocessing failed") {
            true => error.help("SPIN runs gcc; install it, as with `sudo apt install gcc`"),
            false => error,
        }))
    }

    /// What an earlier run left must not pass for this one's.
    fn remove(&self, names: &[&str]) -> Result<(), Diagnostic> {
        let mut stale =
            names.iter().map(|name| self.folder.join(name)).filter(|path| path.exists());
        stale.try_for_each(|path| fs::remove_file(&path).map_err(|e| cannot("remove", &path, &e)))
    }
}
