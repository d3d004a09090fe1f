//! Packs the successors that must be explored, for a batch of stored states.

use crate::abort::Abort;
use crate::loader::Loader;
use crate::options::Method;
use crate::plan::Plan;
use dihom_engine::{
    Code, End, Error, Listed, Listing, Packed, Quotient, Selection, SiteId, Successors,
};
use dihom_model::symmetry::Symmetry;
use dihom_reduction::ThreadSet;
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
}

impl Batch {
    pub fn clear(&mut self) {
        self.successors.clear();
        self.partial.clear();
        self.ends.clear();
        self.failures.clear();
        self.overflows.clear();
    }

    fn note_failure(&mut self, code: &Code, site: SiteId, state: u32) {
        let failure = code.failure_at(site);
        if self.failures.iter().all(|&(known, _)| known != failure) {
            self.failures.push((failure, state));
        }
    }

    #[inline(always)]
    fn note_end(&mut self, end: Option<End>, state: u32) {
        if let Some(end @ (End::Finished | End::Deadlock)) = end {
            self.ends.push((state, end == End::Deadlock));
        }
    }

    #[inline(always)]
    fn append(&mut self, layout: &Layout, parent: &[u64], writes: impl Iterator<Item = [u32; 2]>) {
        layout.append(parent, writes, &mut self.successors, &mut self.overflows);
    }

    #[inline(always)]
    fn append_those(
        &mut self,
        layout: &Layout,
        parent: &[u64],
        listing: &Listing,
        is_chosen: impl Fn(usize) -> bool,
    ) {
        for listed in listing.iter().filter(|listed| is_chosen(listed.thread)) {
            self.append(layout, parent, listed.writes.iter().copied());
        }
    }
}

/// Takes [`Successors`] from one stored state to the next.
pub struct Expander<'a> {
    code: &'a Code,
    pub successors: Successors<'a>,
    symmetry: Option<&'a Symmetry>,
    quotient: Option<Box<Quotient<'a>>>,
    packed: Option<Packed>,
    /// The states to expand before `packed` is made. `None` once that has been tried.
    wait: Option<u32>,
    /// A successor is stored as it is, with no token and in no other form.
    may_pack: bool,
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
            packed: None,
            wait: None,
            may_pack: plan.symmetry.is_none() && !plan.carries_tokens,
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
        (self.packed, self.wait) = (None, self.may_pack.then(|| Packed::wait(self.code)));
    }

    #[inline(always)]
    pub fn load(&mut self, store: &Store, layout: &Layout, index: u32) {
        self.loader.load(store, layout, index, self.successors.state_mut());
        self.index = index;
    }

    /// Lists the successors of the loaded state, and notes its failures and whether it is an end.
    #[inline(always)]
    fn list(&mut self, batch: &mut Batch) -> Result<(), Error> {
        let failure = |site| batch.note_failure(self.code, site, self.index);
        let end = match &mut self.quotient {
            Some(quotient) => quotient.list::<false>(&mut self.successors, failure)?,
            None => self.successors.list_all::<false>(failure)?,
        };
        batch.note_end(end, self.index);
        Ok(())
    }

    /// Appends the successors by `threads`.
    pub fn expand_by(
        &mut self,
        threads: &ThreadSet,
        layout: &Layout,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        self.list(batch)?;
        let parent = self.loader.packed();
        match &mut self.quotient {
            Some(quotient) => {
                quotient.choose(threads);
                quotient.show(&mut self.successors, |it| batch.append(layout, parent, it.writes()));
            }
            None => batch
                .append_those(layout, parent, self.successors.listing(), |it| threads.contains(it)),
        }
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

    /// Appends the successors of a stored state that must be explored.
    #[inline(always)]
    pub fn expand(
        &mut self,
        store: &Store,
        layout: &Layout,
        index: u32,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        match &mut self.wait {
            Some(0) => self.make_packed(layout),
            Some(wait) => *wait -= 1,
            None => {}
        }
        let Some(packed) = self.packed.as_mut().and_then(|it| (!it.rests()).then_some(it)) else {
            self.load(store, layout, index);
            return self.expand_loaded(layout, batch);
        };
        let (successors, loader) = (&mut self.successors, &mut self.loader);
        if packed.walk(successors, loader.lend(store, index)) {
            loader.unpack(layout, successors.state_mut());
        }
        let failure = |site| batch.note_failure(self.code, site, index);
        let end = successors.list_rest(packed, failure)?;
        batch.note_end(end, index);
        let (start, (selection, listing)) = (batch.successors.len(), successors.select(0)?);
        let some = match selection {
            Selection::Threads(threads) => Some(threads.words()[0]),
            _ => None,
        };
        let pack = |listed: Listed<'_>, states: &mut Vec<u64>| {
            let writes = listed.writes.iter().copied();
            layout.append(loader.packed(), writes, states, &mut batch.overflows);
        };
        packed.append(some.unwrap_or(u64::MAX), listing, &mut batch.successors, pack);
        if some.is_some() {
            batch.partial.push((index, start..batch.successors.len()));
        }
        Ok(())
    }

    #[cold]
    fn make_packed(&mut self, layout: &Layout) {
        (self.packed, self.wait) = (Packed::new(self.code, layout.fields(), layout.words()), None);
    }

    #[inline(always)]
    fn expand_loaded(&mut self, layout: &Layout, batch: &mut Batch) -> Result<(), Error> {
        self.list(batch)?;
        let (start, parent) = (batch.successors.len(), self.loader.packed());
        if let Some(quotient) = &mut self.quotient {
            // It follows no chains, whose states would each have to be made canonical.
            let is_partial = quotient.select(&mut self.successors)?;
            quotient.show(&mut self.successors, |it| batch.append(layout, parent, it.writes()));
            if is_partial {
                batch.partial.push((self.index, start..batch.successors.len()));
            }
            return Ok(());
        }
        let register = self.code.token_register();
        let token = self.successors.state()[register as usize];
        let (selection, listing) = self.successors.select(token.into())?;
        let reach = if self.follows_chains { chain_reach(layout) } else { 0 };
        match selection {
            Selection::All => batch.append_those(layout, parent, listing, |_| true),
            Selection::Threads(threads) => {
                batch.append_those(layout, parent, listing, |it| threads.contains(it));
                batch.partial.push((self.index, start..batch.successors.len()));
            }
            Selection::Moves(moves) => {
                for step in moves {
                    let Ok(token) = u32::try_from(step.token) else {
                        return Err(self.successors.impossible("its token is too large"));
                    };
                    for listed in listing.iter().filter(|listed| listed.thread == step.thread) {
                        let writes = listed.writes.iter().copied().chain([[register, token]]);
                        batch.append(layout, parent, writes);
                    }
                }
            }
        }
        if reach == 0 || batch.successors.len() != start + layout.words() {
            return Ok(());
        }
        let chosen = match selection {
            Selection::All => listing.iter().next().map(|listed| listed.thread),
            Selection::Threads(threads) => threads.iter().next(),
            Selection::Moves(_) => None,
        };
        let Some(thread) = chosen else { return Ok(()) };
        self.successors.follow_chain(thread, reach, |register, value| {
            if !layout.set(&mut batch.successors[start..], register, value) {
                batch.overflows.push(Overflow { register, value });
            }
        })
    }
}
