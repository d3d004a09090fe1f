//! Answers a question about whole runs. `docs/liveness.md` has the method.
//!
//! The model's state graph is `explore`d once, with labels on it. The `product` with a claim's
//! automaton, or the parts where a thread is `waiting`, are then searched for `components` that
//! hold a fair cycle. A lasso counts once the reference interpreter has confirmed it. If it does
//! not, the search starts again at a finer `level`.

mod component;
mod components;
mod cycle;
mod expand;
mod explore;
mod graph;
mod lasso;
mod level;
mod monitors;
mod nodes;
mod product;
mod proviso;
mod rules;
mod shorten;
mod threads;
mod waiting;

pub use explore::{Explorer, Task};
pub use graph::Graph;
pub use level::Level;

use crate::abort::{Abort, stop_reason};
use crate::assumptions::Assumptions;
use crate::attempt::{Attempt, attempts};
use crate::options::CheckOptions;
use crate::outcome::{Answer, Outcome, OwnSearch, Reply};
use crate::plan::Plan;
use crate::strategies::checkpoint::cycles::{Saver, Stage};
use components::Scene;
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_language::questions::{Fairness, Posed, Property, Question};
use dihom_language::steps::{Cycle, Violation};
use dihom_model::automaton::Automaton;
use dihom_model::specialise::Analysis;
use dihom_reference::{close, confirm_alone};
use graph::Kind;
use lasso::Walk;
use monitors::Monitors;
use product::Product;
use rules::Rules;
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

/// The graph is first searched for cycles at this many states, and then whenever it has grown so much.
const FIRST_LOOK: usize = 1 << 10;
const GROWTH: usize = 4;

const DIVERGES: &str =
    "some run stays in an atomic sequence for ever, where nothing can observe it";

pub struct Found {
    pub answer: Answer,
    pub violation: Option<Violation>,
    pub unexpanded: u64,
    pub bytes: u64,
}

/// One question about one program.
struct Subject<'a> {
    question: Question,
    fairness: Fairness,
    posed: &'a Posed,
    monitors: Monitors,
    /// The last search met a thread that can only enter an atomic sequence that never ends.
    diverges: Cell<bool>,
}

pub fn answer(
    program: &Program,
    question: Question,
    options: &CheckOptions,
    mut saver: Option<&mut Saver<'_>>,
) -> Result<Found, Diagnostic> {
    let fairness = options.fairness_for(question);
    let posed = question.pose(program, fairness, !options.ignore_deadlocks).and_then(|posed| {
        if matches!(posed.property, Property::Formula(_)) {
            Automaton::of(&posed.property)?;
        }
        Ok(posed)
    });
    let posed = &match posed {
        Ok(posed) => posed,
        Err(reason) => return Ok(Found::declined(question, reason.to_owned())),
    };
    let monitors = Monitors::of(&posed.property);
    let watched = &monitors.watching(&posed.program);
    let subject = Subject { question, fairness, posed, monitors, diverges: Cell::new(false) };
    let (mut levels, mut reason) = Level::ladder(&posed.property, fairness, options);
    let mut resumed = saver.as_ref().and_then(|saver| saver.stage_of(question));
    if let Some(stage) = resumed.as_ref().filter(|stage| stage.level != levels[0]) {
        levels.retain(|&level| level >= stage.level);
        reason = Some(level::UNCONFIRMED);
    }
    let mut refusal = String::new();
    for level in levels {
        let own = &level.options(options);
        let mut assumed = Assumptions::first(own);
        assumed.drop(Analysis::Holes);
        let assumed = resumed.take().map_or(assumed, |stage| stage.assumptions);
        let mut has_removals = false;
        let outcome =
            attempts(watched, own, level.shape(&posed.property, fairness), assumed, |attempt| {
                has_removals = attempt.model.has_removals();
                subject.attempt(attempt, level, saver.as_deref_mut())
            });
        let mut outcome = match outcome {
            Ok(outcome) => outcome,
            // Only a refusal of the model has a place.
            Err(error) if error.span.is_some() => {
                return Ok(Found::declined(question, error.message));
            }
            Err(error) => return Err(error),
        };
        let violation =
            outcome.violations.pop().map(|it| confirmed(program, posed, it, !has_removals));
        match violation.transpose() {
            Ok(violation) => {
                options.limits.progress.violated.fetch_or(violation.is_some(), Relaxed);
                let mut found = Found::new(question, outcome, violation, reason);
                if found.answer.reply == Reply::Holds && subject.diverges.get() {
                    found.answer.reply = Reply::Declined(DIVERGES.to_owned());
                }
                return Ok(found);
            }
            Err(cause) => (refusal, reason) = (cause, Some(level::UNCONFIRMED)),
        }
    }
    let message = format!(
        "internal error: the search found a counterexample that does not replay: {refusal}"
    );
    Err(Diagnostic::new(message).help("this is a bug in dihom, not in the model"))
}

fn confirmed(
    program: &Program,
    posed: &Posed,
    violation: Violation,
    adds_exits: bool,
) -> Result<Violation, String> {
    let as_it_is = |violation| {
        let closed = close(&posed.program, &posed.property.expressions(), violation, adds_exits);
        let mut violation = closed.ok_or("its cycle cannot be repeated")?;
        violation.steps.truncate(confirm_alone(program, &violation)?.length);
        Ok(shorten::shortened(program, violation))
    };
    match as_it_is(violation.clone()) {
        // A claim may read the last state of a run several times before it goes wrong.
        Err(cause) if violation.cycle.is_none() => {
            let cycle = Some(Cycle { length: 0, fairness: Fairness::None, waiting: Vec::new() });
            as_it_is(Violation { cycle, ..violation }).map_err(|_| cause)
        }
        other => other,
    }
}

impl Found {
    fn declined(question: Question, reason: String) -> Self {
        let answer = Answer { question, reply: Reply::Declined(reason), search: None };
        Self { answer, violation: None, unexpanded: 0, bytes: 0 }
    }

    fn new(
        question: Question,
        outcome: Outcome,
        violation: Option<Violation>,
        reason: Option<&str>,
    ) -> Self {
        let Outcome { stop, states, transitions, reduction, symmetry, unexpanded, bytes, .. } =
            outcome;
        let reply = match stop {
            _ if violation.is_some() => Reply::Violated,
            StopReason::Exhausted => Reply::Holds,
            stop => Reply::Open(stop),
        };
        let search = Some(OwnSearch {
            states,
            transitions,
            reduction,
            reason: reason.map(str::to_owned),
            symmetry,
        });
        Self { answer: Answer { question, reply, search }, violation, unexpanded, bytes }
    }
}

impl Subject<'_> {
    fn attempt(
        &self,
        attempt: &Attempt<'_>,
        level: Level,
        saver: Option<&mut Saver<'_>>,
    ) -> Result<Outcome, Abort> {
        let (property, fairness) = (&self.posed.property, self.fairness);
        level.search(attempt, property, |plan, skeleton| {
            let rules = Rules::new(plan, attempt.abstraction, skeleton, level, property, fairness);
            let stage =
                Stage { question: self.question, level, assumptions: attempt.assumed.clone() };
            self.search(plan, &rules, &stage, saver)
        })
    }

    fn search(
        &self,
        plan: &Plan<'_>,
        rules: &Rules,
        stage: &Stage,
        mut saver: Option<&mut Saver<'_>>,
    ) -> Result<Outcome, Abort> {
        let mut explorer = Explorer::new(plan, rules, &self.monitors)?;
        let mut result = saver
            .as_mut()
            .map_or(Ok(()), |saver| saver.restore(stage, &mut explorer))
            .map(|()| None);
        result = result.and_then(|_| self.walk(&mut explorer, stage, saver.as_deref_mut()));
        if let (Err(abort), Some(saver)) = (&result, saver)
            && abort.is_limit()
        {
            saver.save(stage, &explorer);
        }
        self.diverges
            .set(explorer.graph.labels.edges.values.iter().any(|it| it.kind == Kind::Divergence));
        let mut outcome = explorer.outcome();
        let violation = result.and_then(|walk: Option<Walk>| {
            walk.map(|walk| walk.into_run(&explorer, self.question, self.fairness)).transpose()
        });
        outcome.stop =
            stop_reason(violation.map(|violation| outcome.violations.extend(violation)))?;
        Ok(outcome)
    }

    fn walk(
        &self,
        explorer: &mut Explorer<'_>,
        stage: &Stage,
        mut saver: Option<&mut Saver<'_>>,
    ) -> Result<Option<Walk>, Abort> {
        let (plan, property) = (explorer.plan, &self.posed.property);
        let mut product = match Automaton::of(property) {
            Ok(automaton) if property.counts_steps() && stage.level != Level::Exact => {
                Some(Product::new(automaton.closed_under_stuttering(), self.posed, plan)?)
            }
            Ok(automaton) => Some(Product::new(automaton, self.posed, plan)?),
            Err(_) => None,
        };
        explorer.grow()?;
        let mut next_look = FIRST_LOOK;
        loop {
            let is_whole = explorer.advance(next_look)?;
            if is_whole || explorer.expanded() >= next_look {
                let walk = self.look(explorer, &mut product)?;
                if is_whole || walk.is_some() {
                    return Ok(walk);
                }
                if plan.options.most_states.is_some_and(|most| explorer.expanded() >= most) {
                    return Err(StopReason::FirstViolation.into());
                }
                while next_look <= explorer.expanded() {
                    next_look *= GROWTH;
                }
            }
            if let Some(saver) = saver.as_mut().filter(|saver| saver.is_due()) {
                saver.save(stage, explorer);
            }
        }
    }

    /// Searches the graph as far as it is known.
    fn look(
        &self,
        explorer: &Explorer<'_>,
        product: &mut Option<Product<'_>>,
    ) -> Result<Option<Walk>, StopReason> {
        let mut look = |scene: &Scene<'_>| match (product.as_mut(), &self.posed.property) {
            (Some(product), _) => product.violation(scene),
            (None, Property::Stuck(_)) => waiting::stuck(scene),
            (None, _) => waiting::starvation(scene),
        };
        let scene = explorer.scene(self.fairness);
        let walk = look(&scene)?;
        if walk.is_some() && explorer.rules.reduces && self.fairness != Fairness::None {
            return Ok(look(&Scene { is_strict: true, ..scene })?.or(walk));
        }
        Ok(walk)
    }
}
