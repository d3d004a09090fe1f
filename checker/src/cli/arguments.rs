//! The arguments that commands share.

use super::watchdog::Watchdog;
use super::{memory, output};
use clap::Args;
use dihom_base::limits::Limits;
use dihom_base::source::{Diagnostic, Severity, Sources};
use dihom_language::load::load;
use dihom_language::program::Program;
use dihom_language::promela::preprocess::PreprocessOptions;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// More only get in each other's way.
const MAX_THREADS: u32 = 1024;
/// The allocator reserves 64 MiB for each thread, which must stay a small part of `ulimit -v`.
const ADDRESS_SPACE_A_THREAD: u64 = 512 << 20;

#[derive(Args)]
pub struct ModelArguments {
    /// A Promela model, or a .pv program; - reads either from standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// Define a macro, as in -DN=5 or -D N=5
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    /// Look for #include files in this directory too
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArguments {
    /// Use at most N threads [default: all cores, once the work proves large]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    threads: Option<NonZeroU32>,
    #[command(flatten)]
    resources: ResourceArguments,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct ResourceArguments {
    /// Stop when the work takes this much, as in 500M or 2G [default: most of what is available]
    #[arg(long, value_name = "SIZE", value_parser = memory::parse_size)]
    memory: Option<u64>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
}

impl ModelArguments {
    pub fn preprocess_options(&self) -> PreprocessOptions {
        let (defines, include_dirs) = (self.defines.clone(), self.include_dirs.clone());
        PreprocessOptions { defines, include_dirs, other_claims: None }
    }

    /// Loads the model, and prints the warnings about it.
    pub fn load(
        &self,
        sources: &mut Sources,
        options: &PreprocessOptions,
    ) -> Result<Program, Diagnostic> {
        let (program, warnings) = load(sources, &self.path, options)?;
        for warning in &warnings {
            output::diagnostic(warning, sources, Severity::Warning);
        }
        Ok(program)
    }
}

impl LimitArguments {
    pub fn has_memory(&self) -> bool {
        self.resources.memory.is_some()
    }

    pub fn threads(&self) -> usize {
        self.threads_among(1)
    }

    /// For one of so many `processes` on this machine.
    pub fn threads_among(&self, processes: usize) -> usize {
        let cores =
            || (std::thread::available_parallelism().map_or(1, usize::from) / processes).max(1);
        let wanted =
            self.threads.map_or_else(cores, |threads| threads.get().min(MAX_THREADS) as usize);
        match memory::address_space_limit() {
            Some(bytes) => wanted.min(1 + (bytes / ADDRESS_SPACE_A_THREAD) as usize),
            None => wanted,
        }
    }

    pub fn timeout(&self) -> Option<Duration> {
        self.resources.timeout
    }

    pub fn limits(&self, watchdog: &Watchdog) -> Limits {
        self.resources.limits(watchdog)
    }
}

impl ResourceArguments {
    /// The time limit counts from now.
    pub fn limits(&self, watchdog: &Watchdog) -> Limits {
        Limits {
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            memory: memory::limit(self.memory),
            ..watchdog.signals_only()
        }
    }
}

fn parse_threads(text: &str) -> Result<NonZeroU32, &'static str> {
    text.parse().map_err(|_| "expected a whole number, 1 or more")
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds >= 0.0);
    let seconds = seconds.ok_or("expected a number of seconds, such as 30 or 0.5")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
