//! `check --unreached`, and the warnings that a "verified" may be empty.

use crate::folder::Folder;
use serde_json::json;

const WAYS: [&str; 7] = ["auto", "corners", "traces", "shadow", "ample", "stubborn", "none"];

fn unreached(model: &str, options: &str, code: i32) -> Vec<String> {
    let report = Folder::with(model).run(&format!("check m.pml --unreached --json{options}"), code);
    let list = report.json()["unreached"].as_array().expect(model).clone();
    list.iter().map(|it| it["text"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_list_is_the_same_under_every_reduction() {
    let model = "byte m = 1, inside, x; chan c = [0] of { bit };
        inline count() { if :: inside > 1 -> x = 9 :: else fi }
        active [2] proctype p() { atomic { m > 0 -> m-- }; inside++; count(); inside--; m++ }
        active proctype q() { if :: c!1 -> x = 8 :: x = 1 fi; goto out; x = 7; out: skip }
        proctype never_started() { x = 6 }";
    for way in WAYS {
        let expected = ["inside > 1", "x = 9", "c!1", "x = 8", "x = 7", "x = 6"];
        assert_eq!(unreached(model, &format!(" --reduction {way}"), 0), expected, "{way}");
    }
    Folder::with(model)
        .run("check m.pml --unreached", 0)
        .says("unreached: 6 statements\n  m.pml:2, called from m.pml:3, in p: inside > 1\n");
}

#[test]
fn what_only_a_rare_run_executes_is_not_listed() {
    // No random run keeps to one option 200 times, and the set-up is longer than any.
    let model = "int i; byte n; init {
        for (i : 1 .. 12000) { skip }; run p() }
        proctype p() { do :: n < 200 -> n++ :: n = 0 :: n == 200 -> break :: n == 201 od; n = 3 }";
    assert_eq!(unreached(model, "", 0), ["n == 201"]);
    let model =
        "int i; init { for (i : 1 .. 12000) { skip }; run p() } proctype p() { end: i < 0 }";
    assert_eq!(unreached(model, "", 0), ["i < 0"]);
}

#[test]
fn like_statements_of_one_macro_are_told_apart() {
    let model = "#define BOTH if :: x == 0 -> y++ :: x == 1 -> y++ fi\nbyte x, y; init { BOTH }";
    assert_eq!(unreached(model, "", 0), ["x == 1", "y++"]);
}

#[test]
fn a_run_goes_on_past_a_failure_and_the_verdict_stays() {
    let model = "byte x; init { assert(x); x = 1; x == 2; x = 3 }";
    assert_eq!(unreached(model, "", 1), ["x == 2", "x = 3"]);
    Folder::with("init { skip }").run("check m.pml --unreached", 0).says("unreached: none\n");
}

#[test]
fn a_list_that_was_cut_short_is_not_called_exact() {
    let model = "int x, y; active [2] proctype p() { assert(_pid > 5);
        do :: x++ :: y = y + x :: x == -5 && y == 77 -> break od }";
    let folder = Folder::with(model);
    let report = folder.run("check m.pml --unreached --json --timeout 0.5", 1).json();
    assert_eq!(report["unreached"], json!(null));
    assert_eq!(report["not_yet_reached"][0]["text"], "x == -5 && y == 77");
    folder.run("check m.pml --unreached --bitstate", 2).complains("cannot be used with");
}

#[test]
fn an_assertion_that_no_run_reaches_gets_a_warning() {
    let model = "byte x; inline sane() { assert(x < 9) }
        init { sane(); if :: x > 0 -> sane(); assert(false);
          assert(x == 1)
        :: else fi }";
    let folder = Folder::with(model);
    let run = folder.run("check m.pml --json --report page.html", 0);
    run.complains("warning: no run reaches this assertion");
    let warnings = &run.json()["warnings"];
    assert_eq!(
        (warnings.as_array().unwrap().len(), &warnings[0]["location"]["line"]),
        (1, &json!(3))
    );
    assert!(folder.read("page.html").unwrap().contains("m.pml:3: no run reaches"));
    assert_eq!(folder.run("check m.pml --ignore assertions", 0).err, "");
    let in_claim = "byte x; inline sane() { assert(x < 9) }
        init { x = 1; end: x == 7; sane() } never { do :: sane() od }";
    assert_eq!(Folder::with(in_claim).run("check m.pml", 0).err, "");
}

/// To look for the warning takes far more memory here than to verify.
#[cfg(target_os = "linux")]
#[test]
fn a_limit_that_comes_after_the_verdict_takes_nothing_from_it() {
    let folder = Folder::with(
        "int a[60000]; byte x;
        active [40] proctype p() { int b[2000]; end: x == 1; a[b[x]] = 1; b[a[x]] = 2; x = 2; assert(x) }",
    );
    let check = "check m.pml --reduction none --memory 30M --report page.html";
    folder.run(check, 0).says("verified");
    assert!(folder.read("page.html").unwrap().contains("verified: no deadlock"));
}

#[test]
fn a_premise_that_is_never_true_gets_a_warning() {
    let folder = Folder::with(
        "byte x; active proctype p() { atomic { x = 5; x = 1 }; here: x = 2; goto out; gone: x = 3; out: skip }",
    );
    for (formula, is_vacuous) in [
        ("[](x==5-><>x==9)", true),
        ("[](x==3->x==9)", true),
        ("([]<>x==3)->[]x==9", true),
        ("[](p@gone->x==9)", true),
        ("[](p@here->x==1)", false),
        ("[](x==1-><>x==2)", false),
        ("([]x!=3)-><>x==2", false),
    ] {
        let run = folder.run(&format!("check m.pml --ltl {formula}"), 0);
        let warns = run.err.contains("this premise of the claim `ltl_0` is never true");
        assert_eq!(warns, is_vacuous, "{formula}: {}", run.err);
    }
}
