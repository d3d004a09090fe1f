//! `--plugin`, `--audit` and `dihom export`, as a user meets them.

use crate::generator::{Features, program};
use crate::support::{LIBRARIES, STRICT, in_project, lacks, run};
use dihom_reduction::Skeleton;
use serde_json::{Value, json};
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const EMBRACE: &str = include_str!("../samples/embrace.pml");
const RACE: &str = "byte x; active [2] proctype p() { x = x * 2 + _pid + 1; x > 0 }";

/// A working directory with a model, and perhaps `plugin.so`.
struct Folder(TempDir);

impl Folder {
    fn with(model: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("m.pml"), model).unwrap();
        Self(folder)
    }

    fn compile(self, source: &str, options: &[&str]) -> Self {
        let mut gcc = Command::new("gcc");
        gcc.args(["-std=c99", "-shared", "-fPIC", "-o", "plugin.so", "-I"]);
        gcc.arg(in_project("ffi/include")).arg(in_project(source)).args(options);
        run(gcc.current_dir(self.0.path()), 0);
        self
    }

    fn add_libdihom(self) -> Self {
        let library = LIBRARIES.join(format!("{DLL_PREFIX}dihom{DLL_SUFFIX}"));
        fs::copy(library, self.0.path().join("libdihom.so")).unwrap();
        self
    }

    fn faulty(model: &str, options: &[&str]) -> Self {
        Self::with(model).compile("checker/tests/samples/faulty_plugin.c", options)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn json(&self, arguments: &str, code: i32) -> Value {
        serde_json::from_str(&run(self.command(arguments).arg("--json"), code).0).unwrap()
    }

    /// Whatever the verdict.
    fn check(&self, model: &Path, options: &str) -> Value {
        let output = self.command(&format!("check --json {options}")).arg(model).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{model:?}: {output:?}"))
    }
}

fn benchmark_models() -> Vec<PathBuf> {
    let files = fs::read_dir(in_project("benches/models")).unwrap();
    let with_holes =
        ["trylock", "rw_courtois"].map(|it| in_project(&format!("benches/idioms/{it}.pml")));
    let models = files.map(|file| file.unwrap().path()).chain(with_holes);
    let models: Vec<_> = models.filter(|path| path.extension().unwrap() != "h").collect();
    assert!(models.len() > 13);
    models
}

#[test]
fn libdihom_stores_the_states_of_the_built_in_corners() {
    let folder = Folder::with("").add_libdihom();
    for model in benchmark_models() {
        let built_in = folder.check(&model, "--all --threads 1 --reduction corners");
        let loaded = folder.check(&model, "--all --threads 1 --plugin libdihom.so");
        assert_eq!(loaded["reduction"], "plugin libdihom.so");
        for field in ["verdict", "stop", "states", "transitions", "deadlocks"] {
            assert_eq!(loaded[field], built_in[field], "{field} of {model:?}");
        }
    }
}

#[test]
fn the_example_and_the_built_in_reduction_pass_their_audits() {
    if lacks(&["gcc"]) {
        return;
    }
    let folder = Folder::with("").compile("ffi/examples/plugin.c", &STRICT);
    for option in ["--plugin plugin.so", "--reduction auto"] {
        let reduces = |model: &&PathBuf| {
            let report = folder.check(model, &format!("-DN=3 --audit {option}"));
            assert_eq!(report["audit"]["result"], "passed", "{option} on {model:?}");
            report["states"].as_u64() < report["audit"]["unreduced_states"].as_u64()
        };
        assert!(benchmark_models().iter().filter(reduces).count() > 3, "{option}");
    }
}

#[test]
fn both_plug_ins_lose_nothing_of_random_programs() {
    if lacks(&["gcc"]) {
        return;
    }
    let folder = Folder::with("").compile("ffi/examples/plugin.c", &[]).add_libdihom();
    let (model, cases) = (folder.0.path().join("m.pml"), 200);
    let mut passed = 0;
    for seed in 0..cases {
        fs::write(&model, program(seed, Features::ALL)).unwrap();
        for library in ["plugin.so", "libdihom.so"] {
            let report = folder.check(&model, &format!("--audit --memory 200K --plugin {library}"));
            assert_ne!(report["audit"]["result"], "failed", "{library}, seed {seed}");
            passed += u64::from(report["audit"]["result"] == "passed");
        }
    }
    assert!(passed > cases, "only {passed} audits came to an end");
}

#[test]
fn an_audit_shows_a_lost_final_state_and_verifies_nothing() {
    if lacks(&["gcc"]) {
        return;
    }
    let folder = Folder::faulty(RACE, &[]);
    assert_eq!(folder.json("check m.pml --plugin plugin.so", 0)["verdict"], "verified");
    let audit = &folder.json("check m.pml --plugin plugin.so --audit", 3)["audit"];
    assert_eq!((&audit["result"], &audit["lost_states"]), (&json!("failed"), &json!(1)));
    let lost = &audit["lost_state"];
    assert_eq!(lost["values"], json!([{"name": "x", "value": "5"}]));
    assert_eq!((&lost["deadlock"], &lost["trail"][0]["pid"]), (&json!(false), &json!(1)));
    let (text, _) = run(&mut folder.command("check m.pml --plugin plugin.so --audit"), 3);
    assert!(text.starts_with("incomplete: the audit failed\n"), "{text}");
    assert!(text.ends_with("lost: the final state with x = 5\n"), "{text}");
}

#[test]
fn an_audit_reports_the_violations_that_were_lost() {
    if lacks(&["gcc"]) {
        return;
    }
    let assertion = "bit x; active proctype p() { x = 1 } active proctype q() { bit y; y = x; x < 2; assert(y) }";
    for (model, kind, lost) in
        [(EMBRACE, "deadlock", "lost_states"), (assertion, "assertion", "lost_failures")]
    {
        let folder = Folder::faulty(model, &[]);
        folder.json("check m.pml -DUNITS=1 --plugin plugin.so", 0);
        let report = folder.json("check m.pml -DUNITS=1 --plugin plugin.so --audit --trail t", 1);
        assert_eq!(
            (&report["audit"]["result"], &report["audit"][lost]),
            (&json!("failed"), &json!(1))
        );
        assert_eq!(report["violations"][0]["kind"], kind);
        assert!(run(&mut folder.command("replay m.pml t"), 0).0.contains(kind));
    }
}

#[test]
fn an_audit_cut_short_is_incomplete() {
    let folder = Folder::with("");
    let model = in_project("benches/models/philosophers_ordered.pml");
    assert_eq!(folder.check(&model, "-DN=20 --memory 1M")["verdict"], "verified");
    let report = folder.check(&model, "-DN=20 --memory 1M --audit");
    let found = [&report["verdict"], &report["stop"], &report["audit"]["result"]];
    assert_eq!(found, ["incomplete", "memory", "incomplete"]);
}

#[test]
fn a_faulty_plug_in_gets_a_clear_error() {
    if lacks(&["gcc"]) {
        return;
    }
    let looping = "byte x; active [2] proctype p() { x = 9; do :: x++; assert(x) od }";
    let waiting = "byte x; active [2] proctype p() { x++; x > 5 }";
    for (model, option, cause) in [
        (RACE, "-DVERSION=7", "it has ABI version 7, but dihom has 1"),
        (RACE, "-Ddihom_worker_free=other", "it does not export dihom_worker_free"),
        (RACE, "-DRESULT=undefined()", "undefined symbol: undefined"),
        (RACE, "-DRESULT=5", "failed in dihom_worker_explore with code 5: no "),
        (RACE, "-DCORNER=position", "the thread starts there"),
        (RACE, "-DCORNER=!position", "the thread ends there"),
        (looping, "-DCORNER=!position", "it lies on a cycle that has none"),
        (waiting, "-DCORNER=position!=1", "leave out a position where a thread waits"),
        (RACE, "-DCHOSEN=0", "it left out a thread that had to move"),
        (RACE, "-DCHOSEN=-1", "it chose a thread that cannot move"),
    ] {
        let folder = Folder::faulty(model, &[option]);
        let (out, err) = run(&mut folder.command("check m.pml --plugin plugin.so"), 2);
        assert!(out.is_empty() && err.contains(cause) && !err.contains('\x1b'), "{option}: {err}");
    }
}

#[test]
fn a_file_that_is_no_library_is_named() {
    let folder = Folder::with(RACE);
    for (file, cause) in [("./none.so", "No such file"), ("m.pml", "dlopen failed: ./m.pml: ")] {
        let (_, err) = run(folder.command("check m.pml --plugin").arg(file), 2);
        assert!(err.contains(&format!("plug-in {file}: ")) && err.contains(cause), "{err}");
    }
}

#[test]
fn export_writes_a_skeleton_but_not_over_the_model() {
    let folder = Folder::with(EMBRACE);
    let report = folder.json("export m.pml -DUNITS=1 -o out", 0);
    let bytes = fs::read(folder.0.path().join("out")).unwrap();
    assert_eq!(report, json!({"threads": 2, "resources": 2, "variables": 0, "bytes": bytes.len()}));
    let skeleton = Skeleton::from_bytes(&bytes).unwrap();
    let first = &skeleton.threads()[1].positions[0].edges[0];
    let lock = &skeleton.resources()[first.acquires[0].resource as usize];
    assert_eq!((lock.name.as_str(), first.line), ("lock[1]", 5));
    run(&mut folder.command("export m.pml -DUNITS=1 -o m.pml"), 2);
    assert_eq!(fs::read_to_string(folder.0.path().join("m.pml")).unwrap(), EMBRACE);
}
