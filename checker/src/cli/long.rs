//! The options for searches that outlast a process, or outgrow the memory.

use super::arguments::parse_seconds;
use super::lock::Lock;
use super::output;
use super::save::{Destination, is_same_file};
use clap::Args;
use dihom_base::source::{Diagnostic, Sources};
use dihom_search::options::{CheckOptions, Checkpointing};
use dihom_search::strategies::checkpoint::{self, is_checkpoint};
use std::path::{Path, PathBuf};
use std::time::Duration;

const DEFAULT_BITSTATE_BYTES: u64 = 512 << 20;

#[derive(Args)]
#[command(next_help_heading = "Long searches")]
pub struct LongSearchArguments {
    /// Hunt for violations in --memory bytes (default 512M); may miss states, so never verifies
    #[arg(long, conflicts_with_all = ["audit", "checkpoint", "resume"])]
    bitstate: bool,
    /// Save the search at intervals, at a signal and at a limit; go on from FILE if it exists
    #[arg(long, value_name = "FILE", conflicts_with_all = ["audit", "shortest"])]
    checkpoint: Option<PathBuf>,
    /// The time between checkpoints
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "300", requires = "checkpoint")]
    checkpoint_every: Duration,
    /// Go on from a checkpoint of the same model and options
    #[arg(long, value_name = "FILE", conflicts_with_all = ["audit", "shortest"])]
    resume: Option<PathBuf>,
}

impl LongSearchArguments {
    pub fn uses(&self, file: &Path) -> bool {
        self.checkpoint.iter().chain(&self.resume).any(|own| is_same_file(own, file))
    }

    /// `model` tells this model from others. `has_memory` says whether the user chose the limit.
    /// The lock must be kept until the search has ended.
    pub fn apply(
        &self,
        options: &mut CheckOptions,
        sources: &Sources,
        model: &str,
        has_memory: bool,
    ) -> Result<Option<Lock>, Diagnostic> {
        let most = if has_memory { u64::MAX } else { DEFAULT_BITSTATE_BYTES };
        options.bitstate =
            self.bitstate.then(|| options.limits.memory.unwrap_or(most).min(most) as usize);
        if self.checkpoint.is_none() && self.resume.is_none() {
            return Ok(None);
        }
        let mut settings = Checkpointing {
            save: self.checkpoint.clone(),
            resume: self.resume.clone(),
            interval: self.checkpoint_every,
            model: model.to_owned(),
            warn: output::note,
        };
        let mut lock = None;
        if let Some(path) = &self.checkpoint {
            Destination::new(path, sources)?;
            refuse_other_files(path)?;
            lock = Some(Lock::beside(path)?);
            settings.resume = starting_point(path, &settings, options)?;
        }
        options.checkpoints = Some(settings);
        Ok(lock)
    }
}

fn refuse_other_files(path: &Path) -> Result<(), Diagnostic> {
    match path.metadata() {
        Ok(found) if !found.is_file() || (found.len() > 0 && !is_checkpoint(path)) => {
            let path = path.display();
            Err(Diagnostic::new(format!("cannot write {path}: it exists, and is no checkpoint")))
        }
        _ => Ok(()),
    }
}

/// The checkpoint to go on from, so that saving to `path` loses nothing that is there.
fn starting_point(
    path: &Path,
    settings: &Checkpointing,
    options: &CheckOptions,
) -> Result<Option<PathBuf>, Diagnostic> {
    let other = settings.resume.clone().filter(|other| !is_same_file(other, path));
    if !path.metadata().is_ok_and(|found| found.len() > 0) {
        return Ok(other);
    }
    let reached = |path: &Path| {
        checkpoint::transitions(path, settings, options).map_err(|cause| {
            Diagnostic::new(format!("cannot resume from {}: {cause}", path.display()))
        })
    };
    let own = reached(path).map_err(|refusal| {
        refusal.help("to start afresh, remove the file or give --checkpoint another name")
    })?;
    if let Some(other) = other
        && reached(&other)? > own
    {
        return Ok(Some(other));
    }
    output::note(&format!("note: going on from the checkpoint in {}", path.display()));
    Ok(Some(path.to_owned()))
}
