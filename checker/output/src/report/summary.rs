//! The verdict of a check, with its figures and its counterexamples.

use super::answers::ShownAnswer;
use super::audit::{AuditReport, AuditResult};
use super::coverage::{UnreachedStatement, Warning};
use super::explain::{Counterexample, confirm};
use super::holes::{ShownHole, UnprotectedGroup};
use super::names::{Input, Location, fold_elements, is_users};
use dihom_base::limits::StopReason;
use dihom_base::source::Diagnostic;
use dihom_language::program::{Claim, ClaimKind, CycleLabel};
use dihom_language::promela::differences;
use dihom_language::questions::Question;
use dihom_language::steps::ViolationKind;
use dihom_model::abstraction::{Lock, NonLock};
use dihom_model::symmetry::Obstacle;
use dihom_search::audit::Audit;
use dihom_search::options::CheckOptions;
use dihom_search::outcome::Outcome;
use serde::Serialize;
use std::time::Duration;

#[derive(Clone, Debug, Serialize)]
pub struct CheckReport {
    pub verdict: Verdict,
    pub stop: StopReason,
    pub reduction: String,
    pub states: u64,
    pub transitions: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<u64>,
    /// With `--shortest`, whether the limits allowed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortest: Option<bool>,
    /// Stored states that a limit or a violation left unexplored.
    pub unexpanded: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkpoint_saved: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes_sent: Option<u64>,
    pub deadlocks: u64,
    pub bytes: u64,
    pub seconds: f64,
    /// What the user asked to leave out.
    pub ignored: Vec<&'static str>,
    pub claims: Vec<ShownAnswer>,
    /// What `--find` asked for.
    pub finds: Vec<ShownAnswer>,
    /// The names of the claims that a search looked at.
    pub checked_claims: Vec<String>,
    pub unchecked_claims: Vec<UncheckedClaim>,
    /// The `accept` and `progress` labels that `--find` did not ask about. They leave the verdict as it is.
    pub unchecked_labels: Vec<UncheckedLabel>,
    pub locks: Vec<LockGroup>,
    /// Only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub non_locks: Option<Vec<NonLockGroup>>,
    pub holes: Vec<ShownHole>,
    /// Only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unprotected: Option<Vec<UnprotectedGroup>>,
    /// The processes of each class that the search took for one another.
    pub symmetry: Vec<Vec<String>>,
    /// Only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asymmetries: Option<Vec<Asymmetry>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audit: Option<AuditReport>,
    /// Only on request, and only if it is exact.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unreached: Option<Vec<UnreachedStatement>>,
    /// In its place, if that search was cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_yet_reached: Option<Vec<UnreachedStatement>>,
    /// Why a `verified` may say less than it seems to.
    pub warnings: Vec<Warning>,
    pub violations: Vec<Counterexample>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Verified,
    Violated,
    Incomplete,
}

#[derive(Clone, Debug, Serialize)]
pub struct UncheckedClaim {
    pub name: String,
    pub location: Location,
}

#[derive(Clone, Debug, Serialize)]
pub struct UncheckedLabel {
    pub name: String,
    pub location: Location,
}

/// A lock, or neighbours in an array of locks that are alike.
#[derive(Clone, Debug, Serialize)]
pub struct LockGroup {
    pub name: String,
    pub capacity: u32,
    pub signals: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct NonLockGroup {
    pub name: String,
    pub reason: String,
    pub location: Location,
}

/// A line that keeps the first of the processes from being swapped with the others.
#[derive(Clone, Debug, Serialize)]
pub struct Asymmetry {
    pub processes: Vec<String>,
    pub reason: String,
    pub location: Location,
}

impl CheckReport {
    /// Adds the audit. Unless it passed, nothing is verified.
    pub fn audited(
        &mut self,
        model: Input,
        locks: &[Lock],
        audit: Audit,
    ) -> Result<(), Diagnostic> {
        let audit = AuditReport::new(model, locks, audit, self.stop)?;
        if audit.result != AuditResult::Passed && self.verdict == Verdict::Verified {
            self.verdict = Verdict::Incomplete;
        }
        self.audit = Some(audit);
        Ok(())
    }

    /// Fails, instead of giving a verdict, if the reference interpreter rejects a counterexample.
    pub fn new(
        model: Input,
        options: &CheckOptions,
        outcome: &Outcome,
        time: Duration,
    ) -> Result<Self, Diagnostic> {
        let violations = confirm(model, outcome)?;
        let questions = options.questions(model.program).into_iter();
        let answers = questions.map(|it| ShownAnswer::new(model.program, options, outcome, it));
        let (claims, finds): (Vec<_>, Vec<_>) =
            answers.partition(|it| it.kind == ViolationKind::Claim);
        let declined = model.program.claims.iter().zip(&claims).filter(|(_, it)| it.is_declined);
        let unchecked_claims = declined.map(|(claim, _)| unchecked(model, claim)).collect();
        let all_hold = claims.iter().chain(&finds).all(|it| it.verdict == Verdict::Verified);
        let verdict = if !violations.is_empty() {
            Verdict::Violated
        } else if outcome.stop == StopReason::Exhausted && all_hold {
            Verdict::Verified
        } else {
            Verdict::Incomplete
        };
        let ignored = [
            (options.ignore_deadlocks, "deadlocks"),
            (options.ignore_assertions, "assertions"),
            (options.ignore_claims, "claims"),
        ];
        Ok(Self {
            verdict,
            stop: outcome.stop,
            reduction: outcome.reduction.clone(),
            states: outcome.states,
            transitions: outcome.transitions,
            runs: outcome.runs,
            shortest: outcome.is_shortest,
            unexpanded: outcome.unexpanded,
            checkpoint_saved: outcome.checkpoint_saved,
            bytes_sent: outcome.bytes_sent,
            deadlocks: outcome.deadlocks,
            bytes: outcome.bytes,
            seconds: time.as_secs_f64(),
            ignored: ignored.into_iter().filter_map(|(is, name)| is.then_some(name)).collect(),
            checked_claims: claims
                .iter()
                .filter(|it| !it.is_declined)
                .map(|it| it.name.clone())
                .collect(),
            claims,
            finds,
            unchecked_claims,
            unchecked_labels: unchecked_labels(model, options),
            locks: lock_groups(model, &outcome.locks),
            non_locks: None,
            holes: outcome.holes.holes.iter().map(|hole| ShownHole::new(model, hole)).collect(),
            unprotected: None,
            symmetry: outcome.symmetry.clone(),
            asymmetries: None,
            audit: None,
            unreached: None,
            not_yet_reached: None,
            warnings: Vec::new(),
            violations,
        })
    }

    /// A difference from SPIN that only a search can show to matter.
    pub fn warning(&self, outcome: &Outcome) -> Option<Diagnostic> {
        if self.verdict == Verdict::Verified {
            return outcome.recycling.map(differences::recycled_pids);
        }
        let is_bad_index = |violation: &&Counterexample| {
            violation.kind == ViolationKind::Runtime && violation.message.starts_with("index ")
        };
        let found = self.violations.iter().find(is_bad_index)?;
        self.ignored.contains(&"assertions").then(|| differences::bad_index(found.span))
    }

    /// Adds why processes that look alike are in no class together.
    pub fn explain_symmetry(&mut self, model: Input, obstacles: &[Obstacle]) {
        let shown = |Obstacle { threads, reason, span }: &Obstacle| Asymmetry {
            processes: threads.clone(),
            reason: reason.clone(),
            location: model.location(*span),
        };
        self.asymmetries = Some(obstacles.iter().map(shown).collect());
    }

    /// Adds why each other variable is no lock, and why some have no protection.
    pub fn explain_locks(&mut self, model: Input, outcome: &Outcome) {
        self.unprotected = Some(UnprotectedGroup::all(model, &outcome.holes.unprotected));
        let mut sorted: Vec<_> = outcome.non_locks.iter().collect();
        sorted.sort_by_key(|each| (each.variable, each.element));
        let mut groups = Vec::new();
        let alike = |a: &&NonLock, b: &&NonLock| {
            (a.variable, &a.reason, a.span) == (b.variable, &b.reason, b.span)
        };
        for run in sorted.chunk_by(alike) {
            let NonLock { variable, reason, span, .. } = run[0];
            let elements: Vec<_> = run.iter().map(|each| each.element).collect();
            for name in fold_elements(&model.program.variables[*variable as usize], &elements) {
                let location = model.location(*span);
                groups.push(NonLockGroup { name, reason: reason.clone(), location });
            }
        }
        self.non_locks = Some(groups);
    }
}

fn unchecked_labels(model: Input, options: &CheckOptions) -> Vec<UncheckedLabel> {
    let unchecked = |label: &CycleLabel| UncheckedLabel {
        name: label.name.clone(),
        location: model.location(label.span),
    };
    let is_unasked = |label: &&CycleLabel| match label.name.starts_with("accept") {
        true => !options.find.contains(&Question::Acceptance),
        false => !options.find.contains(&Question::NonProgress),
    };
    model.program.cycle_labels.iter().filter(is_unasked).map(unchecked).collect()
}

fn lock_groups(model: Input, locks: &[Lock]) -> Vec<LockGroup> {
    let name = |lock: &Lock| &model.program.variables[lock.variable as usize].name_parts[0];
    let mut sorted: Vec<_> = locks.iter().filter(|lock| is_users(name(lock))).collect();
    sorted.sort_by_key(|lock| (lock.variable, lock.element));
    let key = |lock: &Lock| (lock.variable, lock.capacity, lock.signals);
    let mut groups = Vec::new();
    for run in sorted.chunk_by(|a, b| key(a) == key(b)) {
        let (variable, capacity, signals) = key(run[0]);
        let elements: Vec<_> = run.iter().map(|lock| lock.element).collect();
        let names = fold_elements(&model.program.variables[variable as usize], &elements);
        groups.extend(names.into_iter().map(|name| LockGroup { name, capacity, signals }));
    }
    groups
}

pub fn unchecked(model: Input, claim: &Claim) -> UncheckedClaim {
    let keyword = match claim.kind {
        ClaimKind::Ltl => "ltl",
        ClaimKind::Never => "never",
        ClaimKind::Trace => "trace",
        ClaimKind::NoTrace => "notrace",
    };
    let name = format!("{keyword} {}", claim.name).trim_end().to_owned();
    UncheckedClaim { name, location: model.location(claim.span) }
}
