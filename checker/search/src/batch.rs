//! Packs the successors that must be explored, for a batch of stored states.

use crate::abort::Abort;
use crate::loader::Loader;
use crate::options::Method;
use crate::plan::Plan;
use dihom_engine::{
    Code, End, Error, MoveId, Quotient, Selection, SiteId, Successor, Successors, Visitor,
};
use dihom_model::symmetry::Symmetry;
use dihom_reduction::{Move, ThreadSet};
use dihom_store::{Layout, Overflow, Store};
use std::ops::Range;

/// Narrower states are cheap enough to store, and storing them lets runs that meet be merged.
const WIDE_WORDS: usize = 64;

/// The most moves from one stored state to the next, where each is the only one to explore.
pub fn chain_reach(layout: &Layout) -> usize {
    if layout.words() >= WIDE_WORDS { layout.words() } else { 0 }
}

/// What the states of a batch lead to. Nothing of it counts until the batch is committed.
#[derive(Default)]
pub struct Batch {
    /// Packed states, end to end.
    pub successors: Vec<u64>,
    /// The states where an enabled thread was left out, each with its words in `successors`.
    pub partial: Vec<(u32, Range<usize>)>,
    /// The states where nothing can move, and whether that is a deadlock.
    pub ends: Vec<(u32, bool)>,
    /// Indices of failures, each with a state from which a segment shows it.
    pub failures: Vec<(usize, u32)>,
    /// If there are any, the batch is void.
    pub overflows: Vec<Overflow>,
    /// The thread that leads to each successor of the last state.
    movers: Vec<usize>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.successors.clear();
        self.partial.clear();
        self.ends.clear();
        self.failures.clear();
        self.overflows.clear();
    }

    #[inline(always)]
    fn note_end(&mut self, state: u32, end: Option<End>) {
        if let Some(end @ (End::Finished | End::Deadlock)) = end {
            self.ends.push((state, end == End::Deadlock));
        }
    }

    /// Sets a register of the successor that begins at the word `start`.
    #[inline(always)]
    fn set(&mut self, layout: &Layout, start: usize, register: u32, value: u32) {
        if !layout.set(&mut self.successors[start..], register, value) {
            self.overflows.push(Overflow { register, value });
        }
    }

    /// Of the successors from the word `start` on, keeps those by `threads`.
    fn retain(&mut self, layout: &Layout, start: usize, threads: &ThreadSet) {
        let (words, mut from, mut to) = (layout.words(), start, start);
        self.movers.retain(|&thread| {
            let is_kept = threads.contains(thread);
            if is_kept {
                self.successors.copy_within(from..from + words, to);
                to += words;
            }
            from += words;
            is_kept
        });
        self.successors.truncate(to);
    }

    /// Replaces them by those of `moves`, each with its token in `register`. `None` if a token is
    /// too large for one.
    fn follow(
        &mut self,
        layout: &Layout,
        start: usize,
        moves: &[Move],
        register: u32,
    ) -> Option<()> {
        let (words, end) = (layout.words(), self.successors.len());
        for step in moves {
            let token = u32::try_from(step.token).ok()?;
            let first = self.movers.partition_point(|&thread| thread < step.thread);
            let last = self.movers.partition_point(|&thread| thread <= step.thread);
            for from in (first..last).map(|number| start + number * words) {
                let copy = self.successors.len();
                self.successors.extend_from_within(from..from + words);
                self.set(layout, copy, register, token);
            }
        }
        self.successors.drain(start..end);
        Some(())
    }
}

struct Packer<'a> {
    code: &'a Code,
    layout: &'a Layout,
    parent: &'a [u64],
    index: u32,
    batch: &'a mut Batch,
}

impl<'a> Packer<'a> {
    #[inline(always)]
    fn new(
        code: &'a Code,
        layout: &'a Layout,
        parent: &'a [u64],
        index: u32,
        batch: &'a mut Batch,
    ) -> Self {
        batch.movers.clear();
        Self { code, layout, parent, index, batch }
    }
}

impl Visitor for Packer<'_> {
    #[inline(always)]
    fn successor(&mut self, Successor { thread, state, changed, .. }: Successor<'_>) {
        let Batch { successors, movers, overflows, .. } = self.batch;
        let start = successors.len();
        match *self.parent {
            [word] => successors.push(word),
            [first, second] => successors.extend([first, second]),
            _ => successors.extend_from_slice(self.parent),
        }
        movers.push(thread);
        let packed = &mut successors[start..];
        for &(register, _) in changed {
            let value = state[register as usize];
            if !self.layout.set(packed, register, value) {
                overflows.push(Overflow { register, value });
            }
        }
    }

    fn failure(&mut self, site: SiteId, _: &[MoveId]) {
        let failure = self.code.failure_at(site);
        if self.batch.failures.iter().all(|&(known, _)| known != failure) {
            self.batch.failures.push((failure, self.index));
        }
    }
}

/// Takes [`Successors`] from one stored state to the next.
pub struct Expander<'a> {
    code: &'a Code,
    pub successors: Successors<'a>,
    symmetry: Option<&'a Symmetry>,
    quotient: Option<Box<Quotient<'a>>>,
    follows_chains: bool,
    loader: Loader,
    /// That of the state that it is in.
    index: u32,
}

impl<'a> Expander<'a> {
    pub fn new(plan: &Plan<'a>, layout: &Layout) -> Result<Self, Abort> {
        let mut expander = Self {
            code: plan.code,
            successors: plan.successors()?,
            symmetry: plan.symmetry,
            quotient: plan.symmetry.map(|it| Box::new(Quotient::new(it, plan.code.threads()))),
            follows_chains: plan.options.method != Method::None,
            loader: Loader::default(),
            index: 0,
        };
        if plan.backs_off {
            expander.successors.allow_backing_off();
        }
        expander.adopt(layout);
        Ok(expander)
    }

    /// Must be called when the layout changes.
    pub fn adopt(&mut self, layout: &Layout) {
        self.loader.adopt(layout, self.successors.state_mut());
    }

    #[inline(always)]
    pub fn load(&mut self, store: &Store, layout: &Layout, index: u32) {
        self.loader.load(store, layout, index, self.successors.state_mut());
        self.index = index;
    }

    /// Appends every successor of the loaded state.
    #[inline(always)]
    fn expand_fully(&mut self, layout: &Layout, batch: &mut Batch) -> Result<(), Error> {
        let mut packer = Packer::new(self.code, layout, self.loader.packed(), self.index, batch);
        let end = self.successors.visit_all(&mut packer)?;
        batch.note_end(self.index, end);
        Ok(())
    }

    /// Appends those by `threads`.
    pub fn expand_by(
        &mut self,
        threads: &ThreadSet,
        layout: &Layout,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        if let Some(quotient) = &mut self.quotient {
            let mut packer =
                Packer::new(self.code, layout, self.loader.packed(), self.index, batch);
            quotient.visit(&mut self.successors, &mut packer)?;
            quotient.choose(threads);
            quotient.show(&mut self.successors, &mut packer);
            return Ok(());
        }
        let start = batch.successors.len();
        self.expand_fully(layout, batch)?;
        batch.retain(layout, start, threads);
        Ok(())
    }

    /// The enabled threads that the reduction leaves out, each after the kind of its position.
    pub fn left_out(
        &mut self,
        layout: &Layout,
        batch: &mut Batch,
    ) -> Result<Vec<(u64, usize)>, Error> {
        self.expand_by(&ThreadSet::new(self.code.threads()), layout, batch)?;
        let chosen = self.successors.ask(None)?.clone();
        let enabled = self.successors.enabled().iter();
        let Some((symmetry, quotient)) = self.symmetry.zip(self.quotient.as_mut()) else {
            return Ok(enabled
                .filter(|&it| !chosen.contains(it))
                .map(|it| (it as u64, it))
                .collect());
        };
        quotient.choose(&chosen);
        let kind = |thread| symmetry.kind(thread, self.successors.positions()[thread]);
        Ok(enabled.filter(|&it| !quotient.is_chosen(it)).map(|it| (kind(it), it)).collect())
    }

    /// Appends those that must be explored.
    #[inline(always)]
    pub fn expand(&mut self, layout: &Layout, batch: &mut Batch) -> Result<(), Error> {
        let start = batch.successors.len();
        if let Some(quotient) = &mut self.quotient {
            let packer = Packer::new(self.code, layout, self.loader.packed(), self.index, batch);
            return expand_up_to_symmetry(quotient, &mut self.successors, packer);
        }
        self.expand_fully(layout, batch)?;
        let register = self.code.token_register();
        let token = self.successors.state()[register as usize];
        match self.successors.select(token.into())? {
            Selection::All => {}
            Selection::Threads(threads) => {
                batch.retain(layout, start, threads);
                batch.partial.push((self.index, start..batch.successors.len()));
            }
            Selection::Moves(moves) => {
                let followed = batch.follow(layout, start, moves, register);
                return followed
                    .ok_or_else(|| self.successors.impossible("its token is too large"));
            }
        }
        let reach = chain_reach(layout);
        match batch.movers[..] {
            [thread] if reach > 0 && self.follows_chains => {
                let set = |register, value| batch.set(layout, start, register, value);
                self.successors.follow_chain(thread, reach, set)
            }
            _ => Ok(()),
        }
    }
}

/// It follows no chains, whose states would each have to be made canonical.
#[inline(never)]
fn expand_up_to_symmetry(
    quotient: &mut Quotient<'_>,
    successors: &mut Successors<'_>,
    mut packer: Packer<'_>,
) -> Result<(), Error> {
    let start = packer.batch.successors.len();
    let end = quotient.visit(successors, &mut packer)?;
    let is_partial = quotient.select(successors)?;
    quotient.show(successors, &mut packer);
    let Packer { batch, index, .. } = packer;
    batch.note_end(index, end);
    if is_partial {
        batch.partial.push((index, start..batch.successors.len()));
    }
    Ok(())
}
