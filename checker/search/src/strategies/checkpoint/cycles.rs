//! Saves a check whose search for deadlocks and failures is over, and takes it up again.
//!
//! After the `Header` come the number of transitions so far, the `Record`, and the question and level
//! of the search at hand, if there is one. Then its `Extent`, and lists: the states' words, the three
//! tables of labels, the rows, each chunk of edges, and the pending states.

use super::file::{self, Reader, Writer};
use super::{Header, ITEMS_PER_CHUNK, open, refusal, save, states};
use crate::abort::Abort;
use crate::assumptions::Assumptions;
use crate::liveness::{Explorer, Graph, Level, Task};
use crate::options::{CheckOptions, Checkpointing};
use crate::outcome::{Answer, Outcome};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_language::questions::Question;
use dihom_language::steps::Violation;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// What the searches that are over have found.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    stop: StopReason,
    reduction: String,
    states: u64,
    transitions: u64,
    deadlocks: u64,
    symmetry: Vec<Vec<String>>,
    violations: Vec<Violation>,
    answers: Vec<Answer>,
}

/// Tells one search for cycles from another.
#[derive(Clone, PartialEq)]
pub struct Stage {
    pub question: Question,
    pub level: Level,
    pub assumptions: Assumptions,
}

#[derive(Serialize, Deserialize)]
struct Extent {
    encoding: u32,
    widths: Vec<(i64, u32)>,
    words: usize,
    compressed: bool,
    filled: Vec<Range<u32>>,
    chunks: usize,
}

pub struct Saver<'a> {
    settings: &'a Checkpointing,
    options: &'a CheckOptions,
    /// The search to resume, and the file at its extent.
    resumed: Option<(Stage, Reader)>,
    record: Option<Record>,
    /// No file has that record yet.
    is_news: bool,
    last_time: Instant,
    has_saved: Option<bool>,
}

impl Record {
    pub fn of(outcome: &Outcome) -> Self {
        let Outcome { stop, states, transitions, deadlocks, .. } = *outcome;
        let Outcome { reduction, symmetry, violations, answers, .. } = outcome.clone();
        Self { stop, reduction, states, transitions, deadlocks, symmetry, violations, answers }
    }

    pub fn into_outcome(self) -> Outcome {
        let Self { stop, reduction, states, transitions, deadlocks, symmetry, violations, answers } =
            self;
        Outcome {
            stop,
            states,
            transitions,
            deadlocks,
            symmetry,
            violations,
            answers,
            ..Outcome::new(&reduction)
        }
    }
}

impl<'a> Saver<'a> {
    /// One if the options have checkpoints, and the record if they resume one of this kind.
    pub fn open(options: &'a CheckOptions) -> Result<(Option<Self>, Option<Record>), Diagnostic> {
        let Some(settings) = &options.checkpoints else { return Ok((None, None)) };
        let last_time = Instant::now();
        let mut saver = Self {
            settings,
            options,
            resumed: None,
            record: None,
            is_news: false,
            last_time,
            has_saved: None,
        };
        if let Some(path) = &settings.resume {
            let opened = open(path, settings, options).and_then(|(mut reader, assumptions)| {
                if reader.version == file::CYCLES {
                    reader.chunk::<u64>()?;
                    saver.record = Some(reader.chunk()?);
                    let stage: Option<_> = reader.chunk()?;
                    saver.resumed = stage
                        .map(|(question, level)| (Stage { question, level, assumptions }, reader));
                }
                Ok(())
            });
            opened.map_err(|cause| refusal(path, cause))?;
        }
        let record = saver.record.clone();
        Ok((Some(saver), record))
    }

    /// To be called before each search.
    pub fn go_on_after(&mut self, record: Record) {
        self.is_news |=
            self.record.as_ref().is_none_or(|old| old.answers.len() < record.answers.len());
        self.record = Some(record);
        self.options.limits.progress.unsaved.store(self.settings.save.is_some(), Relaxed);
    }

    pub fn stage_of(&self, question: Question) -> Option<Stage> {
        self.resumed.as_ref().map(|(stage, _)| stage.clone()).filter(|it| it.question == question)
    }

    /// Gives the explorer what the checkpoint has, if that is of this search.
    pub fn restore(&mut self, stage: &Stage, explorer: &mut Explorer<'_>) -> Result<(), Abort> {
        match (self.resumed.take_if(|(saved, _)| saved == stage), &self.settings.resume) {
            (Some((_, mut reader)), Some(path)) => {
                read(&mut reader, explorer).map_err(|cause| Abort::Declined(refusal(path, cause)))
            }
            _ => Ok(()),
        }
    }

    pub fn is_due(&self) -> bool {
        self.settings.save.is_some() && self.last_time.elapsed() >= self.settings.interval
    }

    pub fn save(&mut self, stage: &Stage, explorer: &Explorer<'_>) {
        self.write(&stage.assumptions, explorer.outcome().transitions, |writer| {
            writer.chunk(&Some((stage.question, stage.level)))?;
            write(writer, explorer)
        });
    }

    /// Whether the last checkpoint could be written, if one was due.
    pub fn finish(&mut self, stop: StopReason) -> Option<bool> {
        if stop.is_limit() && self.is_news {
            self.write(&Assumptions::first(self.options), 0, |writer| {
                writer.chunk(&None::<(Question, Level)>)
            });
        }
        self.options.limits.progress.unsaved.store(false, Relaxed);
        self.has_saved
    }

    fn write(
        &mut self,
        assumptions: &Assumptions,
        transitions: u64,
        rest: impl FnOnce(&mut Writer) -> io::Result<()>,
    ) {
        let (Some(path), Some(record)) = (&self.settings.save, &self.record) else { return };
        let header = Header::new(self.settings, self.options, assumptions);
        self.has_saved = Some(save(
            path,
            file::CYCLES,
            &header,
            self.settings,
            &self.options.limits,
            |writer| {
                writer.chunk(&(record.transitions + transitions))?;
                writer.chunk(record)?;
                rest(writer)
            },
        ));
        (self.is_news, self.last_time) = (false, Instant::now());
    }
}

fn write(writer: &mut Writer, explorer: &Explorer<'_>) -> io::Result<()> {
    let Explorer { plan, layout, store, graph, .. } = explorer;
    writer.chunk(&Extent {
        encoding: states::encoding(plan, layout),
        widths: layout.widths(),
        words: layout.words(),
        compressed: store.is_compressed(),
        filled: store.filled(),
        chunks: graph.chunks.len(),
    })?;
    states::write(writer, store, layout)?;
    writer.list(ITEMS_PER_CHUNK, graph.labels.letters.values.iter())?;
    writer.list(ITEMS_PER_CHUNK, graph.labels.states.values.iter())?;
    writer.list(ITEMS_PER_CHUNK, graph.labels.edges.values.iter())?;
    writer.list(ITEMS_PER_CHUNK, graph.rows.iter())?;
    graph.chunks.iter().try_for_each(|edges| writer.list(ITEMS_PER_CHUNK, edges.iter()))?;
    writer.list(ITEMS_PER_CHUNK, explorer.pending())
}

fn read(reader: &mut Reader, explorer: &mut Explorer<'_>) -> Result<(), String> {
    let extent: Extent = reader.chunk()?;
    let mut layouts = explorer.layout.with_widths(&extent.widths, extent.words).into_iter();
    let layout = layouts.find(|layout| states::encoding(explorer.plan, layout) == extent.encoding);
    let layout = layout.ok_or("its states are encoded in another way")?;
    let store =
        states::read(reader, &layout, extent.compressed, &extent.filled, explorer.allowance())?;
    let (mut graph, mut pending) = (Graph::default(), VecDeque::<Task>::new());
    reader.list(|letter| _ = graph.labels.letters.number(&letter))?;
    reader.list(|label| _ = graph.labels.states.number(&label))?;
    reader.list(|label| _ = graph.labels.edges.number(&label))?;
    reader.list(|row| graph.rows.push(row))?;
    for _ in 0..extent.chunks {
        let mut edges = Vec::new();
        reader.list(|edge| edges.push(edge))?;
        edges.shrink_to_fit();
        graph.chunks.push(edges);
    }
    reader.list(|task| pending.push_back(task))?;
    explorer.adopt(layout, store, graph, pending);
    Ok(())
}
