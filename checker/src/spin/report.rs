//! The two searches side by side.

use super::{Phase, Run};
use dihom_base::source::harmless;
use dihom_output::report::{UncheckedClaim, Verdict};
use serde::Serialize;

#[derive(Serialize)]
pub struct Comparison {
    pub verdict: Verdict,
    /// False if one search verified what the other found violated.
    pub agree: bool,
    pub plain: Option<Run>,
    pub reduced: Run,
    /// Why `reduced` is a search without the library.
    pub declined: Option<String>,
    pub unchecked_claims: Vec<UncheckedClaim>,
}

impl Comparison {
    pub(super) fn new(plain: Option<Run>, reduced: Run, declined: Option<String>) -> Self {
        let some = |verdict| plain.iter().chain([&reduced]).any(|run| run.verdict == verdict);
        let (violated, verified) = (some(Verdict::Violated), some(Verdict::Verified));
        let verdict = match (violated, verified) {
            (true, _) => Verdict::Violated,
            (false, true) => Verdict::Verified,
            (false, false) => Verdict::Incomplete,
        };
        let agree = !(violated && verified);
        Self { verdict, agree, plain, reduced, declined, unchecked_claims: Vec::new() }
    }

    /// Nothing is verified while a claim is left out.
    pub fn leave_out(&mut self, claim: UncheckedClaim) {
        self.unchecked_claims.push(claim);
        let runs = self.plain.iter_mut().chain([&mut self.reduced]).map(|run| &mut run.verdict);
        for verdict in runs.chain([&mut self.verdict]).filter(|v| **v == Verdict::Verified) {
            *verdict = Verdict::Incomplete;
        }
    }

    pub fn text(&self) -> String {
        let second = if self.declined.is_some() { "unreduced" } else { "with dihom" };
        let runs =
            || self.plain.iter().map(|run| ("plain SPIN", run)).chain([(second, &self.reduced)]);
        let row = |[name, verdict, states, transitions, time, memory]: [&str; 6]| {
            format!("{name:<11} {verdict:<10} {states:>12} {transitions:>12} {time:>9} {memory:>9}")
        };
        let mut lines = vec![row(["", "verdict", "states", "transitions", "time", "memory"])];
        lines.extend(runs().map(|(name, run)| {
            let verdict = match run.verdict {
                Verdict::Verified => "verified",
                Verdict::Violated => "violated",
                Verdict::Incomplete => "incomplete",
            };
            let (states, transitions) = (run.states.to_string(), run.transitions.to_string());
            let (time, memory) =
                (format!("{:.2} s", run.seconds), run.peak_bytes.div_ceil(1_000_000));
            row([name, verdict, &states, &transitions, &time, &format!("{memory} MB")])
        }));
        for (name, run) in runs() {
            lines.extend(run.first_error.iter().map(|error| format!("{name}: {error}")));
            let outcome = match run.phase {
                Phase::Generating => "stopped while SPIN wrote the verifier",
                Phase::Compiling => "stopped while the verifier was compiled",
                Phase::Searching => "the search is partial",
            };
            lines.extend(run.limit.map(|limit| format!("{name}: {outcome} ({limit})")));
        }
        lines.extend(self.declined.iter().map(|reason| format!("Not reduced: {reason}.")));
        lines.extend(self.unchecked_claims.iter().map(|c| format!("Not checked: {}.", c.name)));
        lines.iter().map(|line| format!("{}\n", harmless(line))).collect()
    }
}
