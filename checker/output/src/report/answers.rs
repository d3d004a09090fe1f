//! The verdict on each claim, and on each thing that `--find` asks for.

use super::classes::classes;
use super::summary::Verdict;
use super::text::{count, kind_name};
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_language::questions::{Fairness, Question};
use dihom_language::steps::ViolationKind;
use dihom_search::options::CheckOptions;
use dihom_search::outcome::{Outcome, OwnSearch, Reply};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct ShownAnswer {
    /// That of the claim, or the kind as `--find` spells it.
    pub name: String,
    pub verdict: Verdict,
    #[serde(skip)]
    pub kind: ViolationKind,
    pub fairness: Fairness,
    /// Not for an invariant that was checked along with the assertions.
    #[serde(flatten)]
    pub search: Option<ShownSearch>,
    /// Why it is incomplete.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    #[serde(skip)]
    pub is_declined: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct ShownSearch {
    pub states: u64,
    pub reduction: String,
    pub symmetry: Vec<Vec<String>>,
    /// Why it reduced less than the search for deadlocks.
    pub notes: Vec<String>,
}

impl ShownAnswer {
    pub fn new(
        program: &Program,
        options: &CheckOptions,
        outcome: &Outcome,
        question: Question,
    ) -> Self {
        let answer = outcome.answers.iter().find(|answer| answer.question == question);
        let reply = answer.map_or(Reply::Open(outcome.stop), |answer| answer.reply.clone());
        let is_declined = matches!(reply, Reply::Declined(_));
        let (verdict, cause) = match reply {
            Reply::Holds => (Verdict::Verified, None),
            Reply::Violated => (Verdict::Violated, None),
            Reply::Declined(reason) => (Verdict::Incomplete, Some(reason)),
            Reply::Open(StopReason::FirstViolation) => (
                Verdict::Incomplete,
                Some("another violation ended the search; --all goes on".to_owned()),
            ),
            Reply::Open(_) => (Verdict::Incomplete, Some("the search was cut short".to_owned())),
        };
        let name = match question {
            Question::Claim(index) => program.claims[index as usize].name.clone(),
            other => other.option().to_owned(),
        };
        let search = answer
            .and_then(|answer| answer.search.as_ref())
            .map(|it| ShownSearch::new(it, question, outcome));
        Self {
            name,
            verdict,
            kind: question.kind(),
            fairness: options.fairness_for(question),
            search,
            cause,
            is_declined,
        }
    }

    pub(super) fn line(&self) -> String {
        let subject = match self.kind {
            ViolationKind::Claim => format!("claim {}", self.name),
            other => kind_name(other).to_owned(),
        };
        let verdict = match (self.verdict, self.kind) {
            (Verdict::Verified, ViolationKind::Claim) => "holds",
            (Verdict::Violated, ViolationKind::Claim) => "violated",
            (Verdict::Verified, _) => "none",
            (Verdict::Violated, _) => "found",
            (Verdict::Incomplete, _) => "undecided",
        };
        let mut line = format!("{subject}: {verdict}");
        if let Some(ShownSearch { states, reduction, symmetry, notes }) = &self.search {
            if self.fairness != Fairness::None {
                line += &format!(" under {} fairness", self.fairness.name());
            }
            line += &format!(" ({}, reduction: {reduction}", count(*states, "state"));
            if !symmetry.is_empty() {
                line += &format!(", symmetry: {}", classes(symmetry));
            }
            line += ")";
            notes.iter().for_each(|note| line += &format!("; {note}"));
        }
        self.cause.iter().fold(line, |line, cause| format!("{line}; {cause}"))
    }
}

impl ShownSearch {
    fn new(search: &OwnSearch, question: Question, outcome: &Outcome) -> Self {
        let corners = if search.reduction == "none" { "no reduction" } else { "more corners" };
        let mut notes =
            Vec::from_iter(search.reason.iter().map(|reason| format!("{corners}, as {reason}")));
        let swaps =
            |classes: &[Vec<String>]| classes.iter().map(|class| class.len() - 1).sum::<usize>();
        if swaps(&search.symmetry) < swaps(&outcome.symmetry) {
            let how_much = if search.symmetry.is_empty() { "no" } else { "less" };
            let what = if matches!(question, Question::Claim(_)) {
                "the claim or a retry loop"
            } else {
                "a retry loop or a label"
            };
            notes.push(format!("{how_much} symmetry, as {what} tells processes apart"));
        }
        Self {
            states: search.states,
            reduction: search.reduction.clone(),
            symmetry: search.symmetry.clone(),
            notes,
        }
    }
}
