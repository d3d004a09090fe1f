//! What every command says when it cannot do its work.

use crate::folder::Folder;
use serde_json::json;

#[test]
fn with_json_an_error_is_one_object() {
    let folder = Folder::with("init {\n  y = 1 }");
    for command in
        ["check", "simulate", "traces", "bounds", "shadow", "compare", "spin", "draw -o d.svg"]
    {
        let run = folder.run(&format!("{command} m.pml --json"), 2);
        let error = &run.json()["error"];
        assert_eq!(
            error["location"],
            json!({"file": "m.pml", "line": 2, "column": 3}),
            "{command}"
        );
        run.complains(error["message"].as_str().unwrap());
    }
    for (arguments, cause) in [
        ("check absent.pml --json", "there is no such file"),
        ("check m.pml --json --threads none", "expected a whole number"),
        ("compare absent.pml --format json", "there is no such file"),
        ("replay m.pml absent --json", "cannot read the trail"),
        ("-run m.pml --json", "dihom check m.pml --json"),
    ] {
        let error = &folder.run(arguments, 2).json()["error"];
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
        assert_eq!(error.get("location"), None);
    }
    assert_eq!(folder.run("check m.pml", 2).out, "");
}

#[cfg(target_os = "linux")]
#[test]
fn an_error_after_the_report_adds_no_second_object() {
    let run = Folder::with("init { assert(false) }").run("check m.pml --json --trail /dev/full", 2);
    assert_eq!(run.json()["verdict"], "violated");
    run.complains("cannot write /dev/full");
}

#[test]
fn a_missing_folder_is_named() {
    let folder = Folder::with("byte x; active [2] proctype p() { x++ }");
    for option in [
        "check --trail",
        "check --report",
        "check --checkpoint",
        "simulate --trail",
        "draw -o",
        "export -o",
    ] {
        let run = folder.run(&format!("{option} no/such/file m.pml"), 2);
        run.complains("cannot write no/such/file: there is no folder no/such\n");
    }
}

#[test]
fn bounds_says_what_to_do_about_its_limit() {
    let run = Folder::with("byte x; active [70] proctype p() { x++ }").run("bounds m.pml", 2);
    run.complains("too large for `bounds`: it has over 64 threads");
    run.complains("dihom check MODEL --ltl");
}
