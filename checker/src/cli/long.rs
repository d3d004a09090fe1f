//! The options for searches that outlast a process, or outgrow the memory.

use super::arguments::parse_seconds;
use super::output;
use super::save::Destination;
use crate::outcome::{CheckOptions, Checkpointing};
use crate::search::checkpoint::is_checkpoint;
use crate::source::{Diagnostic, Sources};
use clap::Args;
use std::path::PathBuf;
use std::time::Duration;

const DEFAULT_BITSTATE_BYTES: u64 = 512 << 20;

#[derive(Args)]
#[command(next_help_heading = "Long searches")]
pub struct LongSearchArguments {
    /// Hunt for violations in --memory bytes (default 512M); may miss states, so never verifies
    #[arg(long, conflicts_with_all = ["audit", "checkpoint", "resume"])]
    bitstate: bool,
    /// Save the search at intervals, at Ctrl-C or SIGTERM, and at a limit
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
    /// `model` tells this model from others. `has_memory` says whether the user chose the limit.
    pub fn apply(
        &self,
        options: &mut CheckOptions,
        sources: &Sources,
        model: &str,
        has_memory: bool,
    ) -> Result<(), Diagnostic> {
        let most = if has_memory { u64::MAX } else { DEFAULT_BITSTATE_BYTES };
        options.bitstate =
            self.bitstate.then(|| options.limits.memory.unwrap_or(most).min(most) as usize);
        if let Some(path) = &self.checkpoint {
            Destination::new(path, sources)?;
            let is_taken = path
                .metadata()
                .is_ok_and(|found| !found.is_file() || (found.len() > 0 && !is_checkpoint(path)));
            if is_taken {
                return Err(Diagnostic::new(format!(
                    "cannot write {}: it exists, and is no checkpoint",
                    path.display()
                )));
            }
        }
        options.checkpoints =
            (self.checkpoint.is_some() || self.resume.is_some()).then(|| Checkpointing {
                save: self.checkpoint.clone(),
                resume: self.resume.clone(),
                interval: self.checkpoint_every,
                model: model.to_owned(),
                warn: output::note,
            });
        Ok(())
    }
}
