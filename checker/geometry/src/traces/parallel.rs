//! Lays out a long listing on several threads. Workers take chunks of runs in turn, and each has
//! its own short queue, so reading the queues in turn gives the order of one thread.

use super::branch::{Branch, Space};
use super::report::{Fork, Report, Representative};
use crate::geometry::{Failure, Steps};
use crossbeam::channel::{Sender, bounded};
use dihom_reduction::traces::Schedulings;
use num_bigint::BigUint;
use std::thread;

const CHUNK_BYTES: usize = 256 << 10;
/// A shorter listing is over before threads would pay.
const MIN_CHUNKS: usize = 8;
/// For all the workers together.
const MAX_BYTES: usize = 16 << 20;
/// A worker fills one chunk while another waits.
const CHUNKS_A_WORKER: usize = 2;
/// Generous, for the punctuation around a step or a run.
const MARKUP_BYTES: usize = 24;

struct Work<'a> {
    schedulings: &'a Schedulings,
    steps: &'a Steps,
    /// The runs of earlier branches.
    passed: &'a BigUint,
    length: &'a BigUint,
    chunk_runs: usize,
    workers: usize,
}

/// Lists the first `length` runs of `branch`, or none if that is a job for one thread, and says which.
pub fn list(
    space: &Space,
    branch: &Branch,
    passed: &BigUint,
    length: &BigUint,
    report: &mut dyn Report,
) -> Result<bool, Failure> {
    let Some(schedulings) = branch.ranked() else { return Ok(false) };
    let steps = &branch.steps;
    let names = steps.list.iter().map(|it| it.text.len() + steps.threads[it.thread as usize].len());
    let run_bytes = names.sum::<usize>() + (steps.list.len() + 2) * MARKUP_BYTES;
    let chunk_runs = (CHUNK_BYTES / run_bytes).max(1);
    let worker_bytes = (CHUNKS_A_WORKER * chunk_runs + 2) * run_bytes;
    let workers = space.request.threads.min(MAX_BYTES / worker_bytes);
    if workers < 2 || *length < (MIN_CHUNKS * chunk_runs).into() {
        return Ok(false);
    }
    let work = &Work { schedulings, steps, passed, length, chunk_runs, workers };
    // Leaving early drops the queues, which ends the workers.
    thread::scope(|scope| {
        let mut queues = Vec::new();
        for worker in 0..workers {
            let ((sender, queue), fork) = (bounded(CHUNKS_A_WORKER - 1), report.fork());
            let render = move || work.render(worker, fork, &sender);
            if thread::Builder::new().spawn_scoped(scope, render).is_err() {
                return Ok(false);
            }
            queues.push(queue);
        }
        for chunk in queues.iter().cycle().map_while(|queue| queue.recv().ok()) {
            space.budget.check(0)?;
            report.join(&chunk)?;
        }
        Ok(true)
    })
}

impl Work<'_> {
    fn render(&self, worker: usize, mut fork: Box<dyn Fork>, queue: &Sender<Vec<u8>>) {
        let (mut steps, mut taken) = (Vec::new(), Vec::new());
        let mut start = BigUint::from(worker * self.chunk_runs);
        while start < *self.length {
            let left = usize::try_from(self.length - &start).unwrap_or(usize::MAX);
            let (mut runs, mut number) = (self.schedulings.runs_from(&start), self.passed + &start);
            fork.buffer().reserve(CHUNK_BYTES);
            for _ in 0..left.min(self.chunk_runs) {
                let run = runs.next_run().expect("the rank is below the count");
                self.steps.translate(run, &mut taken, &mut steps);
                number += 1_u32;
                let run = Representative { number: &number, steps: &steps, decisions: &[] };
                fork.run(&run).expect("writing to memory does not fail");
            }
            if queue.send(std::mem::take(fork.buffer())).is_err() {
                return;
            }
            start += self.workers * self.chunk_runs;
        }
    }
}
