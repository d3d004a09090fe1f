//! The statements that no run executes, and the warnings that a "verified" may be empty.

use super::names::{Input, Location, Statement};
use super::summary::{CheckReport, Verdict};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_search::coverage::{Unreached, Vacuities};
use serde::Serialize;
use std::fmt;

const ASSERTIONS_SHOWN: usize = 3;

#[derive(Clone, Debug, Serialize)]
pub struct UnreachedStatement {
    /// The name of its process type.
    pub process: String,
    #[serde(flatten)]
    pub statement: Statement,
}

#[derive(Clone, Debug, Serialize)]
pub struct Warning {
    pub message: String,
    pub location: Location,
}

impl CheckReport {
    /// Returns the same for a terminal, where only the first assertions are shown.
    pub fn add_vacuities(&mut self, model: Input, vacuities: &Vacuities) -> Vec<Diagnostic> {
        let assertions = vacuities.assertions.iter().map(|&span| {
            Diagnostic::at(span, "no run reaches this assertion, so it proves nothing")
                .help("--unreached lists every statement that no run executes")
        });
        let premises = vacuities.premises.iter().map(|&(span, claim)| {
            let name = &model.program.claims[claim as usize].name;
            Diagnostic::at(span, format!("this premise of the claim `{name}` is never true"))
                .help("the implication then holds whatever stands on its right")
        });
        let mut all: Vec<_> = assertions.chain(premises).collect();
        self.warnings.extend(all.iter().filter_map(|it| {
            Some(Warning { message: it.message.clone(), location: model.location(it.span?) })
        }));
        if let more @ 1.. = vacuities.assertions.len().saturating_sub(ASSERTIONS_SHOWN) {
            all[ASSERTIONS_SHOWN - 1].message += &format!(" (and {more} more after this)");
            all.drain(ASSERTIONS_SHOWN..ASSERTIONS_SHOWN + more);
        }
        all
    }

    /// If the search for them was cut short, so was the check.
    pub fn add_unreached(&mut self, model: Input, Unreached { statements, stop }: Unreached) {
        let shown = statements.into_iter().map(|(proctype, transition)| UnreachedStatement {
            process: model.program.proctypes[proctype as usize].name.clone(),
            statement: model.statement(transition),
        });
        if stop == StopReason::Exhausted {
            self.unreached = Some(shown.collect());
            return;
        }
        self.not_yet_reached = Some(shown.collect());
        if self.verdict == Verdict::Verified {
            self.verdict = Verdict::Incomplete;
        }
        if self.stop == StopReason::Exhausted {
            self.stop = stop;
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.location, self.message)
    }
}
