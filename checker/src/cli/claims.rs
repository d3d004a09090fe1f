//! The options that say which claims and cycles to check.

use clap::{Args, ValueEnum};
use dihom_base::source::Diagnostic;
use dihom_language::program::Program;
use dihom_language::promela::preprocess::OtherClaims;
use dihom_language::questions::{self, Question};
use dihom_search::options::CheckOptions;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Claims and cycles")]
pub struct ClaimArguments {
    /// Check only this claim; may be repeated. Unnamed ones are ltl_0, never_0 and so on
    #[arg(long, value_name = "NAME")]
    claim: Vec<String>,
    #[command(flatten)]
    pub other: OtherClaimArguments,
    /// Count only the endless runs that are fair to each process [default: none; weak for starvation]
    #[arg(long, value_enum, value_name = "KIND")]
    fairness: Option<Fairness>,
    /// Also look for these, separated by commas
    #[arg(long, value_enum, value_name = "KINDS", value_delimiter = ',')]
    find: Vec<Find>,
}

#[derive(Args)]
pub struct OtherClaimArguments {
    /// Take this formula, which must hold, in place of the model's claims
    #[arg(long, value_name = "FORMULA", conflicts_with = "never", allow_hyphen_values = true)]
    ltl: Option<String>,
    /// Take the claims in this file in place of the model's
    #[arg(long, value_name = "FILE")]
    never: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Fairness {
    None,
    Weak,
    Strong,
}

#[derive(Clone, Copy, ValueEnum)]
enum Find {
    Acceptance,
    NonProgress,
    Stuck,
    Starvation,
}

impl OtherClaimArguments {
    pub fn claims(&self) -> Option<OtherClaims> {
        self.ltl
            .clone()
            .map(OtherClaims::Ltl)
            .or_else(|| self.never.clone().map(OtherClaims::Never))
    }
}

impl ClaimArguments {
    pub fn apply(&self, options: &mut CheckOptions) -> Result<(), Diagnostic> {
        if options.ignore_claims && (!self.claim.is_empty() || self.other.claims().is_some()) {
            return Err(Diagnostic::new(
                "--ignore claims leaves nothing for --claim, --ltl or --never to do",
            ));
        }
        options.fairness = self.fairness.map(|fairness| match fairness {
            Fairness::None => questions::Fairness::None,
            Fairness::Weak => questions::Fairness::Weak,
            Fairness::Strong => questions::Fairness::Strong,
        });
        options.find.extend(self.find.iter().map(|find| match find {
            Find::Acceptance => Question::Acceptance,
            Find::NonProgress => Question::NonProgress,
            Find::Stuck => Question::Stuck,
            Find::Starvation => Question::Starvation,
        }));
        options.find.sort_unstable();
        options.find.dedup();
        Ok(())
    }

    /// Leaves the program only the claims that are named.
    pub fn select(&self, program: &mut Program) -> Result<(), Diagnostic> {
        let names: Vec<_> = program.claims.iter().map(|claim| claim.name.as_str()).collect();
        if let Some(name) = self.claim.iter().find(|name| !names.contains(&name.as_str())) {
            let help = match names.is_empty() {
                true => "it has no claims; --ltl gives it one".to_owned(),
                false => format!("its claims are {}", names.join(", ")),
            };
            return Err(Diagnostic::new(format!("the model has no claim `{name}`")).help(help));
        }
        program.claims.retain(|claim| self.claim.is_empty() || self.claim.contains(&claim.name));
        Ok(())
    }

    /// Tells one selection from another. It is empty for all claims.
    pub fn selection(&self) -> String {
        let mut names: Vec<_> = self.claim.iter().map(|name| format!(" --claim {name}")).collect();
        names.sort_unstable();
        names.dedup();
        names.concat()
    }
}
