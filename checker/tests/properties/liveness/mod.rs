//! Claims, fairness, and processes that are stuck or starve.

mod brute_force;
mod formulas;
mod programs;
mod promise;
mod spin;
mod traps;

use dihom_language::program::Program;
use dihom_language::questions::{Fairness, Question};
use dihom_reference::confirm;
use dihom_search::check::answer;
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::{Answer, Reply};

const FAIRNESS: [Fairness; 3] = [Fairness::None, Fairness::Weak, Fairness::Strong];

/// `None` if the search needs more than so many megabytes. A counterexample must be confirmed.
fn ask(
    program: &Program,
    question: Question,
    options: &CheckOptions,
    megabytes: u64,
    context: &str,
) -> Option<Answer> {
    let mut options = options.clone();
    options.limits.memory = Some(megabytes << 20);
    let found = answer(program, question, &options)
        .unwrap_or_else(|error| panic!("{}, for {question:?} on {context}", error.message));
    assert_eq!(found.violation.is_some(), found.answer.reply == Reply::Violated);
    if let Some(violation) = &found.violation {
        confirm(program, violation).unwrap_or_else(|cause| panic!("{cause}, on {context}"));
    }
    matches!(found.answer.reply, Reply::Holds | Reply::Violated).then_some(found.answer)
}

fn unreduced(fairness: Fairness) -> CheckOptions {
    CheckOptions { method: Method::None, fairness: Some(fairness), ..CheckOptions::default() }
}

/// Whether the unreduced search finds a violation, unless it is too large for a test.
fn is_violated(
    program: &Program,
    question: Question,
    fairness: Fairness,
    context: &str,
) -> Option<bool> {
    ask(program, question, &unreduced(fairness), 2, context).map(|it| it.reply == Reply::Violated)
}

/// How often something held, and how often it did not.
#[derive(Clone, Copy, Debug, Default)]
struct Mix([u64; 2]);

impl Mix {
    fn note(&mut self, is_violated: bool) {
        self.0[usize::from(is_violated)] += 1;
    }

    /// Each is at least one in `share`.
    fn is_mixed(self, share: u64) -> bool {
        self.0.iter().all(|&count| count * share >= self.0[0] + self.0[1] && count > 0)
    }
}
