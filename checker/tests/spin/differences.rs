//! Where `pan` and dihom's model differ, the bridge must say so and give SPIN's verdict.

use crate::folder::{Folder, json};
use serde_json::Value;

fn assert_declined(report: &Value, reason: &str, verdict: &str, text: &str) {
    let declined = report["declined"].as_str().unwrap_or_default();
    assert!(declined.contains(reason) && report["verdict"] == verdict, "{report}\n{text}");
}

fn expect_declined(text: &str, options: &str, reason: &str, verdict: &str) {
    let Some(folder) = Folder::new() else { return };
    let report = json(&folder.run(text, &format!("--skip-plain {options}")));
    assert_declined(&report, reason, verdict, text);
}

/// With a SPIN that reads the model as if `sed` had changed it by `edit`. That is a difference which
/// no check of the model's text can know. The changed model has a violation.
fn expect_noticed(text: &str, edit: &str, reason: &str) {
    let Some(folder) = Folder::new() else { return };
    let body = format!(
        "sed '{edit}' model.pml > edited && mv edited model.pml; PATH=$REAL_PATH exec spin \"$@\""
    );
    folder.script("spin", &body);
    let report = json(&folder.with_scripts(text, "--skip-plain").output().unwrap());
    assert_declined(&report, reason, "violated", text);
}

#[test]
fn a_d_step_that_spin_does_not_enter() {
    let model = |p: &str| {
        format!(
            "byte x, y, z; active proctype p() {{ {p} }} active proctype q() {{ assert(y == 0) }}"
        )
    };
    let choice = "d_step { if :: x == 1 :: z = 2 fi }";
    for body in [
        format!("y = 1; {choice}"),
        format!("atomic {{ y = 1; {choice}; y = 0 }}"),
        "y = 1; d_step { { do :: break :: x == 1 -> x = 0 od; z = 2 } }".to_owned(),
    ] {
        expect_declined(&model(&body), "--ignore deadlocks", "does not enter", "violated");
    }
    let alone = format!("byte x, z; active proctype p() {{ z = 1; {choice} }}");
    expect_declined(&alone, "", "does not enter", "violated");
}

#[test]
fn an_option_that_spin_cannot_back_out_of() {
    for option in ["await()", "if :: x == 0 fi"] {
        let text = format!(
            "byte x, y; inline await() {{ x == 0 }}
            active proctype q() {{ x = 1; x = 0 }}
            active proctype p() {{ d_step {{ y = 1; if :: {option} :: skip fi; y = 0 }} }}"
        );
        expect_declined(&text, "", "opens with a block", "violated");
    }
}

#[test]
fn d_steps_that_mean_the_same_are_reduced() {
    let Some(folder) = Folder::new() else { return };
    let text = "byte x; active [2] proctype p() {
        d_step { if :: x = 1 :: x = 2 fi };
        d_step { if :: x == 5 :: x++ :: else fi };
        d_step { if :: x == 5 :: skip fi; if :: x == 5 :: x++ fi };
        assert(x < 7) }";
    folder.expect(text, "", "verified");
}

#[test]
fn an_end_label_that_statement_merging_moves() {
    let server = |after| {
        format!(
            "chan c = [1] of {{ byte }};
            active proctype server() {{ byte x; do :: end: atomic {{ c?x -> {after} }} od }}"
        )
    };
    expect_declined(&server("x++; x--"), "", "moves the end label", "verified");
    let Some(folder) = Folder::new() else { return };
    folder.expect(&server("x++; x--").replace("do :: end:", "end: do ::"), "", "verified");
}

#[test]
fn a_bad_index_that_spin_passes_over() {
    let text = "byte a[2], b[2];
        active proctype p() { byte i = 2; a[i] = 1; a[0] == 0 }
        active proctype q() { b[0] == 0 }";
    expect_declined(text, "--ignore assertions", "bad array index", "violated");
}

#[test]
fn a_step_that_spin_undoes_wrongly() {
    let text = "byte a[2]; active [2] proctype p() { a[a[0] % 2] = 1; assert(a[0] == 0) }";
    expect_declined(text, "", "does not undo", "violated");
}

#[test]
fn names_that_spin_resolves_differently() {
    let labels = "byte x; inline a() { skip; out: x++; skip }
        inline b() { skip; out: x = 5; skip }
        active proctype p() { goto out; a(); b(); assert(x == 5) }";
    expect_declined(labels, "", "`goto out`", "verified");
    let hiding = "active proctype p() { byte x; x = 1; assert(x == 0) } byte x;";
    expect_declined(hiding, "", "the name of a global", "violated");
}

#[test]
fn arithmetic_that_c_leaves_undefined() {
    let Some(folder) = Folder::new() else { return };
    // dihom's sum wraps. A compiler may assume that it does not, and `pan` then blocks.
    let text = "byte x; active proctype p() { int i = 2147483647; x = 1; i + 1 < i; x = 0 }";
    assert_eq!(json(&folder.run(text, ""))["agree"], true);
}

#[test]
fn a_process_that_must_be_deterministic() {
    let text = "byte x; active D_proctype p() { if :: x == 0 -> x = 2 :: x < 2 -> x = 3 fi }";
    expect_declined(text, "", "`D_proctype`", "violated");
}

#[test]
fn local_channels_that_spin_keeps_differently() {
    let numbered = "byte x;
        proctype p() { chan c = [1] of { bit }; end: false }
        proctype q() { chan d = [1] of { bit }; x = d; assert(x != 1); end: false }
        init { if :: run p() :: run q() fi }";
    expect_declined(numbered, "", "number the local channels", "violated");
    let gone = "chan g;
        active proctype user() { g != 0; g!1; assert(false) }
        active proctype owner() { chan c = [1] of { bit }; g = c }";
    expect_declined(gone, "", "gone with its owner", "violated");
    let many = "active [2] proctype p() { chan c[128] = [1] of { bit }; c[0]!1 }";
    expect_declined(many, "", "more channels", "violated");
    let Some(folder) = Folder::new() else { return };
    let replies = "chan requests = [1] of { chan };
        active proctype server() { chan to; end: do :: requests?to -> to!1 od }
        active [2] proctype client() { chan own = [1] of { bit }; do :: requests!own; own?1 od }";
    folder.expect(replies, "", "verified");
}

#[test]
fn spins_own_reduction_is_off_where_it_loses_violations() {
    let readiness = "chan z = [0] of { bit }; byte x;
        active proctype sender() { atomic { x = 1; z!1; x = 0 } }
        active proctype receiver() { byte i; i++; atomic { z?1; x = 0 } }
        active proctype watcher() { assert(x == 0) }";
    expect_declined(readiness, "", "rendezvous", "violated");
    let pids = "proctype q() { assert(_pid == 1) } init { run q(); run q() }";
    let Some(folder) = Folder::new() else { return };
    folder.expect(pids, "", "violated");
    let count = "active proctype p() { assert(_nr_pr == 1) } active proctype q() { byte i; i++ }";
    folder.expect(count, "", "violated");
}

#[test]
fn spins_own_reduction_stays_on_where_init_starts_and_awaits_the_others() {
    let Some(folder) = Folder::new() else { return };
    let text = "proctype q() { byte i = _pid; i++ }
        init { byte n; atomic { for (n : 1 .. 3) { run q() } }; _nr_pr == 1 }";
    assert_eq!(folder.run(text, "--skip-plain --keep work").status.code(), Some(0));
    let rules = std::fs::read_to_string(folder.path("work/Makefile")).unwrap();
    let plain = rules.lines().find(|line| line.contains("cd plain && spin")).unwrap();
    assert!(!plain.contains("NOREDUCE"), "{plain}");
}

#[test]
fn an_unforeseen_wait_is_noticed() {
    let text = "byte x; active proctype p() { x = 1; 7 > _pid }";
    expect_noticed(text, "s/7 >/7 </", "blocks at");
    let mid_atomic = "byte x; active proctype p() { atomic { x = 1; 7 > _pid; x = 0 } }";
    expect_noticed(mid_atomic, "s/7 >/7 </", "in a way that it cannot");
}

#[test]
fn an_unforeseen_step_is_noticed() {
    let text = "byte x; active proctype p() {
        if :: 7 < _pid -> x = 1; goto next :: x = 2 fi; x = 0; next: assert(x == 0) }";
    expect_noticed(text, "s/7 </7 >/", "in a way that it cannot");
    let skipping = "byte x; active proctype p() {
        if :: 7 < _pid -> goto next :: x = 2 fi; x = 1; next: assert(x == 1) }";
    expect_noticed(skipping, "s/7 </7 >/", "where it cannot go");
}

#[test]
fn unforeseen_values_are_noticed() {
    let counter = "byte a[3]; active proctype p() { byte i;
        do :: i < 3 -> a[i] = 1; i = i + 1 :: else -> break od; assert(a[1]) }";
    expect_noticed(counter, "s/i + 1/i + 2/", "in a way that it cannot");
    let global = "typedef T { byte f[2] = 7 }; T t[2]; active proctype p() { assert(t[1].f[1]) }";
    expect_noticed(global, "s/= 7/= 0/", "`t[].f` different initial values");
}

#[test]
fn an_unforeseen_prelude_is_noticed() {
    let text = "byte x; proctype p() { assert(x == 1) }
        init { if :: _pid < 7 -> x = 1 :: _pid > 8 -> x = 2 fi; run p() }";
    expect_noticed(text, "s/> 8/< 8/", "starts with a choice");
    expect_noticed(text, "s/< 7/> 7/", "blocks at");
}

#[test]
fn plain_shapes_are_reduced() {
    let Some(folder) = Folder::new() else { return };
    let after_a_choice = "byte x, y; active [2] proctype p() { byte i;
        atomic { if :: x == 0 -> y = 1 :: else -> y = 2 fi; x = y };
        atomic { do :: i < 2 -> i++ :: else -> break od; y = i };
        if :: d_step { x == 1 -> y = 0 } :: d_step { else -> y = 1 } fi;
        d_step { y = 2; if :: { y = 1; y++ } :: x == 7 fi }; assert(y < 3) }";
    folder.expect(after_a_choice, "", "verified");
    let one_by_one =
        "byte x; bool l; proctype p(byte id) { atomic { !l -> l = 1 }; x = _pid; l = 0 }
        init { byte i; for (i : 1 .. 3) { run p(i) }; _nr_pr == 1; assert(x != LAST) }";
    folder.expect(&one_by_one.replace("LAST", "0"), "", "verified");
    folder.expect(&one_by_one.replace("LAST", "3"), "", "violated");
}

#[test]
fn the_holes_of_a_protocol_save_states() {
    let Some(folder) = Folder::new() else { return };
    let ticket = "byte next, serving, a, b; active [3] proctype p() { byte my;
        do :: atomic { my = next; next = (next + 1) % 3 }; serving == my;
              a = (a + 1) % 4; b = a; assert(a == b); serving = (serving + 1) % 3 od }";
    let report = folder.expect(ticket, "", "verified");
    let states = |search: &str| report[search]["states"].as_u64().unwrap();
    assert!(states("reduced") * 2 < states("plain"), "{report}");
    folder.expect(&ticket.replace("serving == my", "serving >= my"), "", "violated");
}
