//! One verifier of SPIN's for many cases, which reads from the environment which one to search.

use crate::cases::{Case, VIEW, model};
use std::collections::BTreeSet;
use std::process::{Command, Output};
use tempfile::TempDir;

/// Numbers that stand in the model for the two settings.
const CASE: usize = 987_654_321;
const ENVIRONMENT: usize = 987_654_322;

pub struct Pan(TempDir);

#[derive(Debug, PartialEq)]
pub enum Behaviour {
    RuntimeError,
    /// All that an observer can see, and whether there is a deadlock.
    Runs {
        views: BTreeSet<i32>,
        deadlock: bool,
    },
}

/// Verifiers for all of `cases` that SPIN takes.
pub fn build(mut cases: Vec<&Case>) -> Vec<(Pan, Vec<&Case>)> {
    while !cases.is_empty() {
        let pan = Pan(tempfile::tempdir().unwrap());
        match pan.compile(&cases) {
            Ok(()) => return vec![(pan, cases)],
            Err(Some(culprit)) => _ = cases.remove(culprit),
            Err(None) if cases.len() == 1 => break,
            Err(None) => {
                let rest = cases.split_off(cases.len() / 2);
                return [cases, rest].into_iter().flat_map(build).collect();
            }
        }
    }
    Vec::new()
}

impl Pan {
    fn run(&self, command: &mut Command) -> (bool, String) {
        let Output { status, stdout, .. } = command.current_dir(self.0.path()).output().unwrap();
        (status.success(), String::from_utf8_lossy(&stdout).into_owned())
    }

    /// The error has the index of the case that SPIN refuses, if it tells.
    fn compile(&self, cases: &[&Case]) -> Result<(), Option<usize>> {
        let observer = format!("printf(\"view %d\\n\", {VIEW})");
        let path = |name| self.0.path().join(name);
        std::fs::write(path("cases.pml"), model(cases, CASE, ENVIRONMENT, &observer)).unwrap();
        let (generated, messages) = self.run(Command::new("spin").args(["-a", "cases.pml"]));
        if !generated {
            let last = messages.rsplit_once("cases.pml:").ok_or(None)?.1;
            let line = last.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
            let index = line.parse::<usize>().ok().and_then(|line| line.checked_sub(2));
            return Err(index.filter(|&index| index < cases.len()));
        }
        let mut moves = std::fs::read_to_string(path("pan.m")).unwrap();
        for (number, name) in [(CASE, "CASE"), (ENVIRONMENT, "ENVIRONMENT")] {
            moves = moves.replace(&number.to_string(), &format!("atoi(getenv(\"{name}\"))"));
        }
        std::fs::write(path("pan.m"), moves).unwrap();
        let options = ["-w", "-DSAFETY", "-DNOREDUCE", "-DPRINTF", "-o", "pan", "pan.c"];
        let is_sound = self.run(Command::new("cc").args(options)).0
            && self.search(cases[0].number, 0).contains("State-vector");
        if is_sound { Ok(()) } else { Err(None) }
    }

    fn search(&self, case: usize, environment: usize) -> String {
        let mut pan = Command::new(self.0.path().join("pan"));
        pan.env("CASE", case.to_string()).env("ENVIRONMENT", environment.to_string());
        self.run(pan.args(["-n", "-c0", "-w10", "-m2000"])).1
    }

    /// `None` if an atomic loop never ends, which takes `pan` to its depth limit.
    pub fn behaviour(&self, case: &Case, environment: usize) -> Option<Behaviour> {
        let output = self.search(case.number, environment);
        let errors =
            output.lines().filter(|line| line.starts_with("pan:") && line.contains("depth"));
        let (deadlocks, others): (Vec<_>, Vec<_>) =
            errors.partition(|line| line.contains("invalid end state"));
        if !others.is_empty() {
            return Some(Behaviour::RuntimeError);
        }
        let views = output.lines().filter_map(|line| line.strip_prefix("view ")?.parse().ok());
        let behaviour = Behaviour::Runs { views: views.collect(), deadlock: !deadlocks.is_empty() };
        (!output.contains("max search depth too small")).then_some(behaviour)
    }
}
