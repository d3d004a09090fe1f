//! Puts the searches of one check in order: one for deadlocks, failures and invariants, and one for
//! each other question.
//!
//! Each question gets a short search first, so that a near violation is not kept waiting by a long
//! search for something else.

use crate::check::locks;
use crate::liveness::{self, Found};
use crate::options::CheckOptions;
use crate::outcome::{Answer, Outcome, Reply};
use crate::strategies::checkpoint::cycles::{Record, Saver};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_language::questions::Question;

/// The states of a short search.
const FIRST_LOOK: usize = 1 << 14;
/// Without `--all`, those for a question once a deadlock or a failure is known,
const AFTER_FAILURE: usize = 1 << 17;
/// and those for deadlocks and failures once another violation is.
const AFTER_ANSWER: usize = 1 << 20;

pub fn inquire(
    program: &Program,
    options: &CheckOptions,
    check_safety: impl FnOnce(&CheckOptions) -> Result<Outcome, Diagnostic>,
) -> Result<Outcome, Diagnostic> {
    let questions = options.questions(program);
    if questions.is_empty() {
        return check_safety(options);
    }
    let refusal = match options {
        CheckOptions { bitstate: Some(_), .. } => Some("a bitstate search cannot find cycles"),
        CheckOptions { unroll: Some(_), .. } => Some("unrolled loops have no cycles"),
        _ => None,
    };
    if let Some(reason) = refusal {
        return Ok(with_invariants_alone(program, options, check_safety(options)?, reason));
    }

    let (mut saver, resumed) = Saver::open(options)?;
    let mut outcome = match resumed {
        Some(record) => Outcome { locks: locks(program)?, ..record.into_outcome() },
        None => first_searches(program, options, &questions, check_safety)?,
    };
    let has_failure = outcome.violations.iter().any(|it| Question::of(it).is_none());
    let most_states = (has_failure && !options.all).then_some(AFTER_FAILURE);
    // A checkpoint holds one search, so nothing may follow the one that a limit has ended.
    let may_go_on = |outcome: &Outcome| match outcome.stop {
        StopReason::Memory => options.checkpoints.is_none(),
        stop => !stop.is_limit(),
    };
    for &question in &questions {
        if may_go_on(&outcome) && outcome.answers.iter().all(|known| known.question != question) {
            if let Some(saver) = &mut saver {
                saver.go_on_after(Record::of(&outcome));
            }
            let options = &CheckOptions { most_states, ..options.clone() };
            add(
                &mut outcome,
                liveness::answer(program, question, options, saver.as_mut())?,
                options,
            );
        }
    }
    if let Some(saver) = &mut saver {
        outcome.checkpoint_saved = saver.finish(outcome.stop).or(outcome.checkpoint_saved);
    }
    outcome.answers.sort_by_key(|answer| answer.question);
    Ok(outcome)
}

/// For a way to search that can answer nothing else.
pub fn with_invariants_alone(
    program: &Program,
    options: &CheckOptions,
    mut outcome: Outcome,
    reason: &str,
) -> Outcome {
    let others = options.questions(program).into_iter().filter(|&it| !is_invariant(program, it));
    let declined =
        |question| Answer { question, reply: Reply::Declined(reason.to_owned()), search: None };
    outcome.answers.extend(others.map(declined));
    settle_invariants(program, options, &mut outcome);
    outcome
}

fn first_searches(
    program: &Program,
    options: &CheckOptions,
    questions: &[Question],
    check_safety: impl FnOnce(&CheckOptions) -> Result<Outcome, Diagnostic>,
) -> Result<Outcome, Diagnostic> {
    let short = CheckOptions { most_states: Some(FIRST_LOOK), ..options.clone() };
    let others = questions.iter().filter(|&&it| !is_invariant(program, it));
    let found = others.map(|&question| liveness::answer(program, question, &short, None));
    let mut found: Vec<_> = found.collect::<Result<_, _>>()?;
    found.retain(|it| !matches!(it.answer.reply, Reply::Open(_)));
    let is_violated = !options.all && found.iter().any(|it| it.violation.is_some());
    let most_states = is_violated.then_some(AFTER_ANSWER);
    let mut outcome = check_safety(&CheckOptions { most_states, ..options.clone() })?;
    settle_invariants(program, options, &mut outcome);
    found.into_iter().for_each(|found| add(&mut outcome, found, options));
    Ok(outcome)
}

fn is_invariant(program: &Program, question: Question) -> bool {
    matches!(question, Question::Claim(index) if program.claims[index as usize].invariant.is_some())
}

/// From the outcome of the search for deadlocks and failures.
fn settle_invariants(program: &Program, options: &CheckOptions, outcome: &mut Outcome) {
    for question in options.questions(program).into_iter().filter(|&it| is_invariant(program, it)) {
        let reply = match outcome.violations.iter().any(|it| Question::of(it) == Some(question)) {
            true => Reply::Violated,
            false if outcome.stop == StopReason::Exhausted => Reply::Holds,
            false => continue,
        };
        outcome.answers.push(Answer { question, reply, search: None });
    }
}

fn add(outcome: &mut Outcome, found: Found, options: &CheckOptions) {
    let stop = match found.answer.reply {
        Reply::Open(stop) => stop,
        Reply::Violated if !options.all => StopReason::FirstViolation,
        _ => StopReason::Exhausted,
    };
    if outcome.stop == StopReason::Exhausted || stop.is_limit() {
        outcome.stop = stop;
    }
    if let Some(search) = &found.answer.search {
        outcome.states += search.states;
        outcome.transitions += search.transitions;
    }
    outcome.unexpanded += found.unexpanded;
    outcome.bytes = outcome.bytes.max(found.bytes);
    outcome.violations.extend(found.violation);
    outcome.answers.push(found.answer);
}
