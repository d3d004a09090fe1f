//! Expands one state: its letter, the successors that must be explored, and their labels.

use super::graph::{Cache, EdgeLabel, Kind, Labels, Row, StateLabel, Status};
use super::monitors::Monitors;
use super::rules::Rules;
use super::threads::Threads;
use crate::abort::Abort;
use crate::loader::Loader;
use crate::plan::Plan;
use dihom_engine::{End, Error, Listed, Quotient, SiteId, Successors};
use dihom_language::questions::Fairness;
use dihom_language::steps::ViolationKind;
use dihom_model::automaton::Letter;
use dihom_reduction::ThreadSet;
use dihom_store::{Layout, Overflow, Store};
use std::sync::Mutex;

/// The seeds that are tried where the reduction's own choice will not do.
const OTHER_SEEDS: usize = 3;

/// What the states of a batch lead to. Nothing of it counts until the batch is committed.
#[derive(Default)]
pub struct Batch {
    /// Packed states, end to end.
    pub successors: Vec<u64>,
    /// One for each of them.
    pub labels: Vec<u32>,
    /// Their starts count from the batch's first successor.
    pub rows: Vec<Row>,
    /// If there are any, the batch is void.
    pub overflows: Vec<Overflow>,
}

/// A successor before the choice among them.
struct Draft {
    thread: usize,
    is_visible: bool,
    label: EdgeLabel,
}

pub struct Expander<'a> {
    plan: &'a Plan<'a>,
    rules: &'a Rules,
    monitors: &'a Monitors,
    pub successors: Successors<'a>,
    quotient: Option<Quotient<'a>>,
    loader: Loader,
    drafts: Vec<Draft>,
    letter: Letter,
    /// By register, the threads whose guard reads it in the state at hand.
    readers: Vec<Threads>,
    chosen: ThreadSet,
    caches: (Cache<Letter>, Cache<StateLabel>, Cache<EdgeLabel>),
}

impl<'a> Expander<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        rules: &'a Rules,
        monitors: &'a Monitors,
        layout: &Layout,
    ) -> Result<Self, Abort> {
        let quotient = plan.symmetry.map(|symmetry| Quotient::new(symmetry, plan.code.threads()));
        let mut expander = Self {
            plan,
            rules,
            monitors,
            successors: plan.successors()?,
            quotient: if rules.follows_threads {
                quotient.map(Quotient::running_twins)
            } else {
                quotient
            },
            loader: Loader::default(),
            drafts: Vec::new(),
            letter: monitors.blank(),
            readers: vec![Threads::default(); plan.code.initial_state().len()],
            chosen: ThreadSet::new(plan.code.threads()),
            caches: Default::default(),
        };
        expander.adopt(layout);
        Ok(expander)
    }

    pub fn adopt(&mut self, layout: &Layout) {
        self.loader.adopt(layout, self.successors.state_mut());
    }

    /// Adds a row to the batch.
    pub fn expand(
        &mut self,
        (state, in_full): (u32, bool),
        (store, layout): (&Store, &Layout),
        labels: &Mutex<Labels>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        self.loader.load(store, layout, state, self.successors.state_mut());
        self.drafts.clear();
        self.letter.values.fill(Some(false));
        let start = batch.labels.len();
        self.letter.ended = self.list()?.is_some();
        self.note_readers(true);
        for listed in self.successors.listing().iter() {
            self.drafts.push(self.draft(listed));
        }
        self.note_readers(false);
        let label = self.state_label();
        let key = if !in_full && self.rules.reduces { self.choose_fewer()? } else { None };
        if key.is_none() {
            self.choose_all();
        }
        self.pack(layout, batch);
        if self.letter.ended {
            batch.successors.extend_from_slice(self.loader.packed());
            batch
                .labels
                .push(self.caches.2.number(0, &EdgeLabel::default(), labels, |it| &mut it.edges));
        }
        for draft in
            self.drafts.iter().filter(|it| is_chosen(&self.quotient, &self.chosen, it.thread))
        {
            batch
                .labels
                .push(self.caches.2.number(draft.thread, &draft.label, labels, |it| &mut it.edges));
        }
        if let Some(key) = key.filter(|_| self.rules.follows_keys) {
            self.put_first(key, start, layout.words(), batch);
        }
        batch.rows.push(Row {
            chunk: 0,
            start: start as u32,
            length: (batch.labels.len() - start) as u32,
            letter: self.caches.0.number(0, &self.letter, labels, |it| &mut it.letters),
            label: self.caches.1.number(0, &label, labels, |it| &mut it.states),
            status: if key.is_some() { Status::Open } else { Status::Full },
        });
        Ok(())
    }

    /// Lists the successors, and reads the letter off the monitors.
    fn list(&mut self) -> Result<Option<End>, Error> {
        let Self { plan, monitors, successors, quotient, letter, .. } = self;
        let failure = |site: SiteId| {
            let failure = plan.code.failures()[plan.code.failure_at(site)];
            if failure.kind == ViolationKind::Claim {
                monitors.note(failure.origin.node, letter);
            }
        };
        match quotient {
            Some(quotient) => quotient.list::<true>(successors, failure),
            None => successors.list_all::<true>(failure),
        }
    }

    #[inline(always)]
    fn draft(&self, Listed { thread, path, writes }: Listed<'_>) -> Draft {
        let kind = if path.is_empty() { Kind::Divergence } else { Kind::Move(thread as u8) };
        let mut label = EdgeLabel { kind, ..EdgeLabel::default() };
        if self.rules.follows_threads {
            (label.moved, label.passed) = self.rules.takers(thread, path);
            writes
                .iter()
                .for_each(|&[register, _]| label.disturbed |= self.readers[register as usize]);
        }
        let state = self.successors.state();
        let shows = |&[register, value]: &[u32; 2]| {
            self.rules.is_visible[register as usize] && state[register as usize] != value
        };
        Draft { thread, is_visible: self.rules.reduces && writes.iter().any(shows), label }
    }

    /// Appends the successors of the chosen threads.
    fn pack(&mut self, layout: &Layout, batch: &mut Batch) {
        let (parent, Batch { successors: packed, overflows, .. }) = (self.loader.packed(), batch);
        let Some((quotient, symmetry)) = self.quotient.as_mut().zip(self.plan.symmetry) else {
            for listed in
                self.successors.listing().iter().filter(|it| self.chosen.contains(it.thread))
            {
                layout.append(parent, listed.writes.iter().copied(), packed, overflows);
            }
            return;
        };
        let members = &symmetry.threads;
        quotient.show(&mut self.successors, |image| {
            layout.append(parent, image.writes(), packed, overflows);
            if (0..).zip(&image.images[..members.len()]).any(|(member, &image)| member != image) {
                let mut of_threads: Vec<_> =
                    (0..self.plan.model.processes).map(|it| it as u8).collect();
                for (&thread, &image) in members.iter().zip(image.images) {
                    of_threads[thread as usize] = members[image as usize] as u8;
                }
                self.drafts[image.index].label.images = of_threads;
            }
        });
    }

    /// Makes a move of this chosen thread the first edge of the row that begins at `start`.
    fn put_first(&self, thread: usize, start: usize, words: usize, batch: &mut Batch) {
        let earlier = self.drafts.iter().take_while(|draft| draft.thread != thread);
        let edges = earlier.filter(|it| is_chosen(&self.quotient, &self.chosen, it.thread)).count();
        batch.labels[start..].rotate_left(edges);
        batch.successors[start * words..].rotate_left(edges * words);
    }

    fn note_readers(&mut self, is_noted: bool) {
        if !self.rules.reduces || self.rules.fairness == Fairness::None {
            return;
        }
        for (thread, (stops, &at)) in
            self.rules.stops.iter().zip(self.successors.positions()).enumerate()
        {
            for cell in stops[at as usize].guard.iter().cloned().flatten() {
                match is_noted {
                    true => self.readers[cell as usize].insert(thread),
                    false => self.readers[cell as usize] = Threads::default(),
                }
            }
        }
    }

    /// After the visit.
    fn state_label(&self) -> StateLabel {
        let mut label = StateLabel::default();
        if !self.rules.follows_threads {
            return label;
        }
        let (state, positions) = (self.successors.state(), self.successors.positions());
        for thread in self.successors.enabled().iter() {
            let stop = &self.rules.stops[thread][positions[thread] as usize];
            label.enabled.insert(thread);
            if !stop.is_excused {
                label.pressing.insert(thread);
            }
            if stop.is_steady && self.rules.fairness == Fairness::Strong {
                label.demanding.insert(thread);
            }
        }
        if self.rules.fairness == Fairness::Strong && !self.rules.reduces {
            self.drafts.iter().for_each(|draft| label.demanding |= draft.label.moved);
        }
        if self.rules.minds_waiting {
            let threads =
                self.plan.model.threads[..self.plan.model.processes].iter().zip(positions);
            let ends = threads.map(|(thread, &at)| &thread.positions[at as usize].valid_end);
            let unfinished = ends
                .enumerate()
                .filter(|(_, end)| end.evaluate(&|cell| state[cell as usize] as i32) == 0);
            label.unfinished = unfinished.map(|(thread, _)| thread).collect();
        }
        label
    }

    fn choose_all(&mut self) {
        self.chosen.copy_from(self.successors.enabled());
        self.quotient.iter_mut().for_each(|quotient| quotient.choose(&self.chosen));
    }

    /// Looks for a frozen set that the claim cannot see move. Under fairness it must have a thread
    /// that moves in every fair run, or a run in which all its threads starve would be lost.
    /// Returns such a thread, which is a key if the rules ask for one.
    fn choose_fewer(&mut self) -> Result<Option<usize>, Error> {
        let (rules, enabled) = (self.rules, self.successors.enabled());
        if enabled.len() <= 1 {
            return Ok(None);
        }
        let positions = self.successors.positions();
        let movers: Threads = enabled
            .iter()
            .filter(|&it| !rules.stops[it][positions[it] as usize].can_starve)
            .collect();
        let visible: Threads =
            self.drafts.iter().filter(|it| it.is_visible).map(|it| it.thread).collect();
        if (movers - visible).is_empty() {
            return Ok(None);
        }
        for seed in [None].into_iter().chain((movers - visible).iter().take(OTHER_SEEDS).map(Some))
        {
            self.chosen.copy_from(self.successors.ask(seed)?);
            self.quotient.iter_mut().for_each(|quotient| quotient.choose(&self.chosen));
            let is_chosen = |draft: &Draft| is_chosen(&self.quotient, &self.chosen, draft.thread);
            let is_all = self.drafts.iter().all(is_chosen);
            if is_all && seed.is_none() {
                break;
            }
            let shows = self.drafts.iter().any(|draft| draft.is_visible && is_chosen(draft));
            if is_all || shows {
                continue;
            }
            let key = match seed {
                None if rules.follows_keys && self.chosen.len() > 1 => self.find_key()?,
                None => self.chosen.iter().find(|&thread| movers.contains(thread)),
                Some(_) => seed,
            };
            if key.is_some() {
                return Ok(key);
            }
        }
        Ok(None)
    }

    /// A seed stays enabled, but the reduction does not say which thread it began with.
    fn find_key(&mut self) -> Result<Option<usize>, Error> {
        for thread in self.chosen.iter() {
            if self.successors.ask(Some(thread))?.iter().all(|it| self.chosen.contains(it)) {
                return Ok(Some(thread));
            }
        }
        Ok(None)
    }
}

fn is_chosen(quotient: &Option<Quotient<'_>>, chosen: &ThreadSet, thread: usize) -> bool {
    quotient.as_ref().map_or_else(|| chosen.contains(thread), |quotient| quotient.is_chosen(thread))
}
