//! Saves a search of stored states between two rounds, and takes it up again.
//!
//! After the `Header` come the `Extent`, and then lists: the states' words, the parent index,
//! the ignoring proviso's states, the states still to expand, and those to expand again.

pub(crate) mod cycles;
mod file;
mod states;
mod version1;

pub use file::is_checkpoint;

use super::stored::{Search, Worker};
use crate::abort::Abort;
use crate::assumptions::Assumptions;
use crate::options::{CheckOptions, Checkpointing};
use crate::outcome::Outcome;
use crate::plan::Plan;
use dihom_base::limits::{Limits, StopReason};
use dihom_base::source::Diagnostic;
use dihom_engine::Halt;
use dihom_language::program::Program;
use dihom_reduction::ThreadSet;
use dihom_store::Layout;
use file::Reader;
use serde::{Deserialize, Serialize};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

const ITEMS_PER_CHUNK: usize = 1 << 14;

#[derive(Serialize, Deserialize)]
struct Header {
    model: String,
    options: String,
    assumptions: Assumptions,
}

#[derive(Serialize, Deserialize)]
struct Extent {
    reduction: String,
    /// Tells whether a stored state still means the same.
    encoding: u32,
    widths: Vec<(i64, u32)>,
    words: usize,
    compressed: bool,
    filled: Vec<Range<u32>>,
    transitions: u64,
    deadlocks: u64,
    sites: Vec<(u32, Option<usize>)>,
}

fn refusal(path: &Path, cause: String) -> Diagnostic {
    Diagnostic::new(format!("cannot resume from {}: {cause}", path.display()))
}

/// Opens a checkpoint, and makes sure that it is one of this model and these options.
fn open(
    path: &Path,
    settings: &Checkpointing,
    options: &CheckOptions,
) -> Result<(Reader, Assumptions), String> {
    let mut reader = Reader::open(path)?;
    let header: Header = match reader.version {
        1 => {
            let old: version1::Header = reader.chunk()?;
            Header { assumptions: old.assumptions(), model: old.model, options: old.options }
        }
        _ => reader.chunk()?,
    };
    if header.model != settings.model {
        return Err("it was made from another model, or with other -D options".to_owned());
    }
    if header.options != options.meaning() {
        return Err(format!(
            "it was made with the options `{}`, not `{}`",
            header.options,
            options.meaning()
        ));
    }
    Ok((reader, header.assumptions))
}

/// The assumptions that the check to be resumed had come to, unless it must start over.
pub(crate) fn assumptions(
    program: &Program,
    options: &CheckOptions,
) -> Result<Option<Assumptions>, Diagnostic> {
    let Some((settings, path)) =
        options.checkpoints.as_ref().and_then(|own| Some((own, own.resume.as_ref()?)))
    else {
        return Ok(None);
    };
    let (reader, assumptions) =
        open(path, settings, options).map_err(|cause| refusal(path, cause))?;
    if reader.version == 1
        && let Some(cause) = version1::misread(program)
    {
        warn_of_new_start(settings, path, cause);
        return Ok(None);
    }
    Ok(Some(assumptions))
}

fn warn_of_new_start(settings: &Checkpointing, path: &Path, cause: &str) {
    (settings.warn)(&format!(
        "warning: the search starts over: the dihom that wrote {} {cause}",
        path.display()
    ));
}

/// How far the search in a checkpoint of this model and these options has come.
pub fn transitions(
    path: &Path,
    settings: &Checkpointing,
    options: &CheckOptions,
) -> Result<u64, String> {
    let (mut reader, _) = open(path, settings, options)?;
    if reader.version == file::CYCLES {
        return reader.chunk();
    }
    reader.chunk().map(|extent: Extent| extent.transitions)
}

/// Searches stored states, saves at intervals and at a limit, and may begin from a checkpoint.
pub(crate) fn search(
    plan: &Plan<'_>,
    settings: &Checkpointing,
    assumptions: &Assumptions,
) -> Result<Outcome, Abort> {
    let mut search = Search::new(plan, Layout::new(plan.model))?;
    let mut resumed = false;
    if let Some(path) = &settings.resume {
        let refuse = |cause| Abort::Declined(refusal(path, cause));
        let (mut reader, earlier) = open(path, settings, plan.options).map_err(refuse)?;
        // Otherwise the check has started again since, and the stored states are of no use.
        resumed = earlier == *assumptions;
        if resumed {
            let extent = reader.chunk().map_err(refuse)?;
            let is_outdated = reader.version == 1 && search.layout_of(&extent).is_none();
            match version1::overlooked(plan.model).filter(|_| is_outdated) {
                Some(cause) => {
                    warn_of_new_start(settings, path, cause);
                    resumed = false;
                }
                None => search.restore(extent, &mut reader).map_err(refuse)?,
            }
        }
    }
    let unsaved = &plan.options.limits.progress.unsaved;
    unsaved.store(settings.save.is_some(), Relaxed);
    let mut result = if resumed { search.grow() } else { search.begin() };
    while result.is_ok() {
        let until =
            settings.save.as_ref().and_then(|_| Instant::now().checked_add(settings.interval));
        match search.explore(until) {
            Ok(true) => break,
            Ok(false) => search.save(settings, assumptions),
            Err(abort) => result = Err(abort),
        }
    }
    if matches!(result, Err(Abort::Halt(Halt::Limit(reason))) if reason != StopReason::FirstViolation)
    {
        search.save(settings, assumptions);
    }
    unsaved.store(false, Relaxed);
    search.finish(result)
}

impl Header {
    fn new(settings: &Checkpointing, options: &CheckOptions, assumptions: &Assumptions) -> Self {
        Self {
            model: settings.model.clone(),
            options: options.meaning(),
            assumptions: assumptions.clone(),
        }
    }
}

/// Returns whether it could be written. If not, the search goes on.
fn save(
    path: &Path,
    version: u32,
    header: &Header,
    settings: &Checkpointing,
    limits: &Limits,
    write: impl FnOnce(&mut file::Writer) -> io::Result<()>,
) -> bool {
    let _saving = limits.progress.saving.lock();
    let saved =
        file::replace(path, version, |writer| writer.chunk(header).and_then(|()| write(writer)));
    if let Err(error) = &saved {
        (settings.warn)(&format!(
            "warning: cannot write {}: {error}; any earlier checkpoint is kept",
            path.display()
        ));
    }
    limits.progress.has_saved.store(saved.is_ok(), Relaxed);
    saved.is_ok()
}

impl Search<'_> {
    fn save(&mut self, settings: &Checkpointing, assumptions: &Assumptions) {
        let Some(path) = &settings.save else { return };
        // Without even the initial state, the checkpoint would pass for a finished search.
        if self.store.is_empty() {
            return;
        }
        let header = Header::new(settings, self.plan.options, assumptions);
        let limits = &self.plan.options.limits;
        let saved =
            save(path, file::STATES, &header, settings, limits, |writer| self.write(writer));
        self.outcome.checkpoint_saved = Some(saved);
    }

    fn write(&mut self, writer: &mut file::Writer) -> io::Result<()> {
        writer.chunk(&Extent {
            reduction: self.outcome.reduction.clone(),
            encoding: states::encoding(self.plan, &self.layout),
            widths: self.layout.widths(),
            words: self.layout.words(),
            compressed: self.store.is_compressed(),
            filled: self.store.filled(),
            transitions: self.outcome.transitions,
            deadlocks: self.findings.deadlocks,
            sites: self.findings.sites.clone(),
        })?;
        states::write(writer, &self.store, &self.layout)?;
        writer.list(ITEMS_PER_CHUNK, self.parents.entries().iter())?;
        writer.list(ITEMS_PER_CHUNK, self.proviso.entries())?;
        writer.list(ITEMS_PER_CHUNK, self.workers.iter_mut().flat_map(Worker::pending))?;
        let again = self.workers.iter().flat_map(|worker| &worker.again);
        writer.list(
            ITEMS_PER_CHUNK,
            again.map(|(state, threads)| (state, threads.iter().collect::<Vec<_>>())),
        )
    }

    /// The layout of the stored states, if they mean the same to this search.
    fn layout_of(&self, extent: &Extent) -> Option<Layout> {
        let mut layouts = self.layout.with_widths(&extent.widths, extent.words).into_iter();
        layouts.find(|layout| states::encoding(self.plan, layout) == extent.encoding)
    }

    fn restore(&mut self, extent: Extent, reader: &mut Reader) -> Result<(), String> {
        if extent.reduction != self.outcome.reduction {
            return Err(format!("it was made with the reduction `{}`", extent.reduction));
        }
        self.layout = self.layout_of(&extent).ok_or("its states are encoded in another way")?;
        self.workers[0].expander.adopt(&self.layout);
        self.store = states::read(
            reader,
            &self.layout,
            extent.compressed,
            &extent.filled,
            self.allowance(),
        )?;
        reader.list(|(first, parents)| self.parents.record(first, parents))?;
        reader
            .list(|(state, successors): (u32, Vec<u32>)| self.proviso.record(state, successors))?;
        reader.list(|states| self.workers[0].queue.push(states))?;
        reader.list(|(state, threads): (u32, Vec<usize>)| {
            let mut set = ThreadSet::new(self.plan.code.threads());
            for thread in threads {
                set.insert(thread);
            }
            self.workers[0].again.push((state, set));
        })?;
        (self.outcome.transitions, self.findings.deadlocks, self.findings.sites) =
            (extent.transitions, extent.deadlocks, extent.sites);
        self.findings.sites.iter().for_each(|&(_, failure)| self.plan.announce_site(failure));
        self.note_fault_at_start();
        Ok(())
    }
}
