//! The unreduced search against SPIN's own verifier.

use crate::generator::{Features, program};
use crate::harness::{load, search, seeds};
use dihom_language::steps::ViolationKind;
use dihom_search::options::{CheckOptions, Method};
use std::io::Write;
use std::path::Path;
use std::process::Command;

/// Whether SPIN is installed. Without it the test says so and passes, except in CI.
pub fn spin_is_installed() -> bool {
    let installed = Command::new("spin").arg("-V").output().is_ok();
    assert!(installed || std::env::var_os("CI").is_none(), "CI must have `spin` installed");
    if !installed {
        // Not `eprintln!`, which the test harness would swallow.
        std::io::stderr().write_all(b"skipped: this test needs `spin` on the PATH\n").unwrap();
    }
    installed
}

pub fn run(folder: &Path, program: impl AsRef<Path>, arguments: &[&str]) -> Option<String> {
    let output =
        Command::new(program.as_ref()).args(arguments).current_dir(folder).output().unwrap();
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Whether `pan` finds a failing assertion and a deadlock; `None` if SPIN refuses the model.
pub fn verdicts(text: &str) -> Option<(bool, bool)> {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("case.pml"), text).unwrap();
    run(folder, "spin", &["-o3", "-a", "case.pml"])?;
    run(folder, "cc", &["-w", "-DSAFETY", "-DNOREDUCE", "-DNOCLAIM", "-o", "pan", "pan.c"])?;
    let finds = |ignore| {
        let output = run(folder, folder.join("pan"), &[ignore, "-n", "-w18", "-m300000"])?;
        let found = !output.contains("errors: 0");
        (found || !output.contains("max search depth too small")).then_some(found)
    };
    Some((finds("-E")?, finds("-A")?))
}

#[test]
fn the_unreduced_search_agrees_with_spin() {
    if !spin_is_installed() {
        return;
    }
    let mut compared = 0;
    for seed in seeds(24) {
        let text = program(seed, Features { faults: false, ..Features::ALL });
        let Some(ours) = search(&load(&text), &CheckOptions::exhaustive(Method::None)) else {
            continue;
        };
        let Some(expected) = verdicts(&text) else { continue };
        let found = |kind| ours.violations.iter().any(|violation| violation.kind == kind);
        let found = (found(ViolationKind::Assertion), found(ViolationKind::Deadlock));
        assert_eq!(found, expected, "(assertion, deadlock) for seed {seed}:\n{text}");
        compared += 1;
    }
    assert!(compared * 2 >= seeds(24).count(), "SPIN refused too many programs");
}
