//! Claims, fairness, and processes that are stuck or starve, through the binary.

use crate::folder::Folder;
use serde_json::{Value, json};

const TURNS: &str = include_str!("../samples/turns.pml");
const CLOCK: &str = "active proctype clock() { bit tick; do :: tick = 1 - tick od }\n";
const LOCKS: &str = "byte a = 1, b = 1; bool in0;\ninline P(s) { atomic { s > 0 -> s-- } }\n";

/// The verdict with these options and with no reduction, which must agree. A violation must replay.
#[track_caller]
fn holds(model: &str, options: &str) -> bool {
    let folder = Folder::with(model);
    let codes = ["", " --reduction none"].map(|more| {
        let arguments = format!("check m.pml --trail t --ignore deadlocks {options}{more}");
        let output = folder.command(arguments.replace("  ", " ").trim_end()).output().unwrap();
        if output.status.code() == Some(1) {
            folder.run("replay m.pml t", 0);
        }
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    });
    assert!(
        matches!(codes, [(Some(0), _), (Some(0), _)] | [(Some(1), _), (Some(1), _)]),
        "{codes:?} for\n{model}"
    );
    codes[0].0 == Some(0)
}

#[track_caller]
fn under_each_fairness(model: &str, options: &str) -> [bool; 3] {
    ["none", "weak", "strong"]
        .map(|fairness| holds(model, &format!("{options} --fairness {fairness}")))
}

fn verdicts(report: &Value) -> Vec<String> {
    let answers = ["claims", "finds"].iter().flat_map(|it| report[it].as_array().unwrap());
    answers
        .map(|it| format!("{} {}", it["name"].as_str().unwrap(), it["verdict"].as_str().unwrap()))
        .collect()
}

#[test]
fn one_command_gives_a_verdict_for_each_claim() {
    let folder = Folder::with(&format!(
        "{TURNS} ltl few {{ [] (rounds < 3) }} ltl apart {{ [] !(works[0] && works[1]) }}"
    ));
    let report = folder.run("check m.pml --json --fairness weak --find stuck,starvation", 1).json();
    let expected =
        ["served verified", "counted verified", "busy violated", "few violated", "apart verified"];
    assert_eq!(
        verdicts(&report),
        [&expected[..], &["stuck verified", "starvation verified"]].concat()
    );
    let lasso =
        report["violations"].as_array().unwrap().iter().find(|it| it["claim"] == "busy").unwrap();
    assert!(
        lasso["cycle_start"].as_u64().unwrap() < lasso["trail"].as_array().unwrap().len() as u64
    );

    let some =
        folder.run("check m.pml --json --fairness weak --claim apart --claim served", 0).json();
    assert_eq!(verdicts(&some), ["served verified", "apart verified"]);
    let none = folder.run("check m.pml --json --ignore claims --find starvation", 0).json();
    assert_eq!(verdicts(&none), ["starvation verified"]);
    folder.run("check m.pml --claim serve", 2).complains("its claims are served, counted, busy");
}

#[test]
fn claims_are_checked_beside_a_deadlock() {
    let model = "byte x; active proctype p() { x = 1; x == 2 } ltl one { <> (x == 1) } ltl two { <> (x == 2) }";
    let report = Folder::with(model).run("check m.pml --json", 1).json();
    assert_eq!(verdicts(&report), ["one verified", "two violated"]);
    assert_eq!(report["violations"][0]["kind"], "deadlock");
    assert_eq!(report["violations"][1]["cycle_start"], 1);
}

#[test]
fn a_near_violation_is_found_in_a_model_that_no_search_finishes() {
    let endless = "int x, y; active [2] proctype p() { do :: x++ :: y = y + x :: x == y od }";
    let folder = Folder::with(&format!("{endless} ltl soon {{ <> (x == 1) }}"));
    folder.run("check m.pml", 1).says("claim soon: violated");
    let folder = Folder::with(&format!(
        "{endless} init {{ assert(false) }} ltl fine {{ []<> (x > 0 || x <= 0) }}"
    ));
    folder.run("check m.pml", 1).says("claim fine: undecided");
}

#[test]
fn a_claim_from_the_command_line_takes_the_place_of_the_models() {
    let folder = Folder::with(&format!("#define IDLE (!works[1])\n{TURNS}"));
    assert_eq!(
        verdicts(&folder.run("check m.pml --json --fairness weak --ltl []<>IDLE", 0).json()),
        ["ltl_0 verified"]
    );
    folder.run("check m.pml --ltl <>[]IDLE --trail t", 1);
    folder.run("replay m.pml t", 0).says("ltl_0 is false");
    folder.run("replay m.pml t --ltl []<>IDLE", 2).complains("the formula holds on it");
    folder.write("claim", "#define BUSY !IDLE\nnever { do :: BUSY -> break :: else od }");
    folder.run("check m.pml --never claim --trail t", 1).says("never_0 reaches its end");
    folder.run("replay m.pml t", 0);
    folder.run("check m.pml --ltl []<>nobody", 2).complains("--ltl:1:");
    folder.run("check m.pml --never missing", 2).complains("there is no such file");
    folder.write("claim", "byte more");
    folder.run("check m.pml --never claim", 2).complains("expected a claim");
}

#[test]
fn each_fairness_leaves_out_more_runs() {
    let worker = "active proctype p() { P(a); in0 = true; a++ }\n";
    assert_eq!(
        under_each_fairness(&format!("{LOCKS}{worker}{CLOCK}"), "--ltl <>in0"),
        [false, true, true]
    );
    // Between two corners the rival takes the lock and gives it back.
    let rival = "active proctype q() { do :: P(a); a++ od }\n";
    assert_eq!(
        under_each_fairness(&format!("{LOCKS}{worker}{rival}"), "--ltl <>in0"),
        [false, false, true]
    );
    // The second waits for a lock that the first keeps while it starves.
    let nested = "active proctype p() { P(b); P(a); a++; b++; in0 = true } active proctype r() { P(b); b++ }\n";
    assert_eq!(
        under_each_fairness(&format!("{LOCKS}{nested}{rival}"), "--ltl <>in0"),
        [false, false, true]
    );
}

#[test]
fn a_receiver_is_ready_only_in_the_strong_sense() {
    let model = "chan c = [0] of { bit }; bool done;
        active proctype server() { do :: c!0 od } active proctype greedy() { do :: c?_ od }
        active proctype other() { c?_; done = true }";
    assert_eq!(under_each_fairness(model, "--ltl <>done"), [false, false, true]);
}

#[test]
fn a_sender_is_disabled_while_its_receiver_takes_a_local_step() {
    let model = "chan c = [0] of { bit }; bool done;
        active proctype greedy() { do :: c!0 od } active proctype other() { c!0; done = true }
        active proctype server() { bit t; do :: c?_; t = 1 - t od }";
    assert_eq!(under_each_fairness(model, "--ltl <>done"), [false, false, true]);
    assert_eq!(
        under_each_fairness(&model.replace("; t = 1 - t", ""), "--ltl <>done"),
        [false, true, true]
    );
}

#[test]
fn fairness_follows_each_copy_through_the_permutations() {
    let model = format!("{LOCKS}active [3] proctype p() {{ do :: P(a); a++ od }}");
    assert_eq!(under_each_fairness(&model, "--find starvation"), [false, false, true]);
    let model = "byte n; active [4] proctype p() { n++; do :: skip od }";
    assert_eq!(under_each_fairness(model, "--ltl <>(n==4)"), [false, true, true]);
    Folder::with(model)
        .run("check m.pml --ltl <>(n==4) --fairness weak", 0)
        .says("reduction: corners, symmetry: p[0..3])");
}

#[test]
fn a_claim_sees_every_change_of_a_lock() {
    assert!(!holds(
        &format!("{LOCKS}active [2] proctype p() {{ do :: P(a); a++ od }}"),
        "--ltl <>[](a==1)"
    ));
}

#[test]
fn a_claim_sees_what_init_does_before_it_starts_others() {
    let model = "byte x; proctype p() { x = 3 } init { x = 1; atomic { x = 9; x = 2; run p() } }";
    assert!(holds(model, "--ltl (x==0)U((x==1)U(x==2))") && holds(model, "--ltl !<>(x==9)"));
    assert!(!holds(model, "--ltl (x==0)U(x==2)"));
}

#[test]
fn a_claim_that_counts_steps_counts_those_of_spin() {
    let model = "byte x; active proctype p() { byte t; t = 1; t = 2; t++; x = t }";
    assert!(holds(model, "--ltl X(X(x==3))") && !holds(model, "--ltl X(x==3)"));
    // The removal of the process is a step, and then the last state repeats.
    assert!(!holds(
        &format!("{model} never {{ x == 0; x == 0; x == 3; x == 3; x == 3; x == 3 }}"),
        ""
    ));
    assert!(holds(&format!("{model} never {{ x == 0; x == 3; x == 3 }}"), ""));
}

#[test]
fn a_never_claim_fails_at_an_assertion_an_end_or_an_accept_label() {
    let model = "byte x; active proctype p() { do :: x = (x + 1) % 3 od }\n";
    for (body, ending) in [
        ("do :: assert(x != 2) od", "an assertion of never_0 fails"),
        ("do :: x == 2 -> break :: else od", "never_0 reaches its end"),
        ("x == 0; end: false", "never_0 reaches its end"),
        ("accept: do :: x < 3 od", "never_0 passes an `accept` label for ever"),
    ] {
        Folder::with(&format!("{model}never {{ {body} }}")).run("check m.pml", 1).says(ending);
    }
    assert!(holds(&format!("{model}never {{ accept: do :: x < 2 od }}"), ""));
}

#[test]
fn a_claim_with_a_bad_index_is_violated_only_if_it_is_evaluated() {
    let model = "byte i, a[2]; active proctype p() { do :: i = (i + 1) % 3 od }";
    assert!(holds(model, "--ltl []((i<2)->(<>(a[i]==0)))"));
    Folder::with(model)
        .run("check m.pml --ltl []<>(a[i]==0)", 1)
        .says("index 2 is outside a[0..1]");
}

#[test]
fn traces_follow_sends_and_receives() {
    let model = "chan c = [1] of { byte }; active proctype p() { atomic { c!1; c?_; c!2; c?_ } }\n";
    assert!(holds(&format!("{model}trace {{ c!1; c?1; c!_; c?2 }}"), ""));
    assert!(!holds(&format!("{model}trace {{ do :: c!1 od }}"), ""));
    assert!(
        holds(&format!("{model}notrace {{ c!2 }}"), "")
            && !holds(&format!("{model}notrace {{ c!1; c!2 }}"), "")
    );
    let unfinished = Folder::with(&format!("{model}trace {{ c!1; c!2; c!3 }}"));
    unfinished.run("check m.pml", 1).says("stop midway");
    unfinished.run("check m.pml --ignore deadlocks", 0);
}

#[test]
fn labels_are_checked_on_request() {
    let model =
        "bit x; active proctype p() { do :: x -> progress: x = 0 :: else -> accept: x = 1 od }\n";
    Folder::with(model).run("check m.pml", 0).says("add --find non-progress");
    assert!(holds(model, "--find non-progress") && !holds(model, "--find acceptance"));
    assert!(holds(model, "--ltl []<>!np_"));
    assert_eq!(
        under_each_fairness(&format!("{model}{CLOCK}"), "--find non-progress"),
        [false, true, true]
    );
    // A run that ends is no cycle.
    assert!(holds("active proctype p() { skip; accept: false }", "--find acceptance,non-progress"));
}

#[test]
fn a_claim_that_cannot_be_checked_says_why() {
    for (claim, cause) in [
        ("never { byte n; do :: n++ od }", "it has variables of its own"),
        ("never { do :: x = 1 od }", "it changes the model's state"),
        ("ltl { (<> x) + 1 }", "it computes with a temporal formula"),
        ("trace { do :: c!1 :: c!_ od }", "it has two options that one event can match"),
    ] {
        let folder =
            Folder::with(&format!("byte x; chan c = [1] of {{ bit }}; init {{ skip }} {claim}"));
        folder.run("check m.pml", 3).says(cause).says("incomplete: 1 claim not checked");
    }
    let folder = Folder::with(TURNS);
    folder
        .run("check m.pml --bitstate --memory 1M", 3)
        .says("a bitstate search cannot find cycles");
    folder
        .run("check m.pml --processes 2 --find stuck", 3)
        .says("several processes cannot search for cycles");
    folder
        .run("check m.pml --claim served --fairness weak --reduction shadow", 0)
        .says("keeps no cycles");
}

#[test]
fn a_clock_hides_no_stuck_process() {
    let model = format!(
        "{LOCKS}active proctype p() {{ P(a); P(b); b++; a++ }}\nactive proctype q() {{ P(b); P(a); a++; b++ }}\n{CLOCK}"
    );
    let folder = Folder::with(&model);
    folder.run("check m.pml", 0);
    let run = folder.run("check m.pml --find stuck --report page.html", 1);
    run.says("p[0] holds a and waits for b, held by q[1]")
        .says("wait-for cycle: p[0] -> q[1] -> p[0]");
    run.says("moves in the cycle: clock[2]").says("from step 5 on");
    assert!(
        folder.read("page.html").unwrap().contains("The cycle: all from here on repeats for ever")
    );
}

#[test]
fn a_process_that_keeps_a_lock_while_it_loops_leaves_others_stuck() {
    let keeper = "active proctype k() { bit t; P(a); do :: t = 1 - t od }\n";
    let user = "active proctype u() { do :: skip; P(a); a++ :: skip od }\n";
    assert!(!holds(&format!("{LOCKS}{keeper}{user}"), "--find stuck"));
    let at_an_end =
        Folder::with(&format!("{LOCKS}{keeper}{user}").replacen("do ::", "end: do ::", 1));
    at_an_end.run("check m.pml --find stuck", 1).says("  k[0] holds a\n");
}

#[test]
fn to_retry_is_to_wait() {
    for take in [
        "do :: atomic { !l -> l = 1; break } :: else od",
        "do :: atomic { t = l; l = 1 }; if :: t == 0 -> break :: else fi od",
        "do :: atomic { if :: l == 0 -> l = 1; t = 1 :: else -> t = 0 fi }; if :: t -> break :: else fi od",
        "again: if :: l -> goto again :: else -> l = 1 fi",
        "polite = 1; do :: !l -> break :: l -> assert(m); polite = 0; polite = 1 od",
        "do :: atomic { m > 0 -> m-- }; if :: !l -> m++; break :: else -> m++ fi od",
        "do :: atomic { old[_pid] = l; l = 1 }; if :: !old[_pid] -> break :: else fi od",
        "c!1; do :: l -> c?_; c!1 :: else -> break od; c?_",
    ] {
        let model = format!(
            "bit l = 1, polite, old[1]; byte m = 1; chan c = [1] of {{ bit }}; active proctype p() {{ byte t; {take}; l = 0 }}"
        );
        assert!(!holds(&model, "--find stuck") && !holds(&model, "--find starvation"), "{take}");
        assert!(
            holds(&format!("{model} active proctype q() {{ l = 0 }}"), "--find stuck"),
            "{take}"
        );
    }
}

#[test]
fn to_work_in_a_loop_is_not_to_wait() {
    for body in [
        "do :: t = 1 - t od",
        "do :: assert(n < 9) od",
        "end: do :: n == 7 -> n = 0 :: else od",
        "do :: n == 7 -> break :: else -> n = (n + 1) % 3 od; n = 0",
        "do :: atomic { m > 0 -> m-- }; if :: n < 3 -> n++ :: else fi; m++ od",
        "do :: t = 1 - t :: n < 3 -> n++ od",
        "do :: n == 7 -> break :: else -> atomic { m > 0 -> m-- }; n++; n--; m++ od; n = 0",
        "byte old; do :: do :: old = n; atomic { if :: n == old -> n = (old + 1) % 3; t = 1 :: else -> t = 0 fi };
            if :: t -> break :: else fi od od",
    ] {
        let model = format!("byte n, m = 1; active proctype p() {{ bit t; {body} }}");
        assert!(holds(&model, "--find stuck,starvation"), "{body}");
    }
}

#[test]
fn a_process_that_retries_is_not_like_one_that_works() {
    let model = "bool b, f[2]; active [2] proctype w() { do :: atomic { !b -> b = 1 };
        if :: _pid == 0 -> do :: b = 0; atomic { !b -> b = 1 } od
           :: else -> do :: f[1] -> break :: else -> b = 0; atomic { !b -> b = 1 } od; b = 0 fi od }";
    assert!(!holds(model, "--find stuck") && !holds(model, "--find starvation --fairness strong"));
}

#[test]
fn nothing_is_verified_of_a_run_that_spins_inside_an_atomic_sequence() {
    let model =
        "bit x, done; active proctype p() { atomic { do :: x -> break :: else od }; done = 1 }
        active proctype q() { x = 1 }";
    for options in ["--ltl <>done", "--find stuck"] {
        Folder::with(model)
            .run(&format!("check m.pml {options}"), 3)
            .says("stays in an atomic sequence for ever");
    }
    let labelled =
        Folder::with("bit x; active proctype p() { do :: atomic { x = 1; accept: x = 0 } od }");
    labelled
        .run("check m.pml --find acceptance", 0)
        .complains("only if the atomic sequence blocks");
}

#[test]
fn a_long_loop_of_local_steps_is_merged_only_so_far() {
    let model = format!(
        "bit g; active proctype p() {{ if :: g = 1 :: g = 0; skip fi; {} do :: {} atomic {{ skip; skip }}; skip; skip od }}",
        "skip; ".repeat(7),
        "skip; ".repeat(26)
    );
    assert!(holds(&model, "--find starvation --memory 100M"));
}

#[test]
fn a_lasso_says_who_moves_and_why_that_is_fair() {
    let folder =
        Folder::with(&format!("{LOCKS}active proctype p() {{ P(a); in0 = true }}\n{CLOCK}"));
    let run = folder.run("check m.pml --ltl <>in0", 1);
    run.says("never moves, though ready throughout: p[0]")
        .says("`--fairness weak` leaves such runs out");
    let folder = Folder::with(&format!("{LOCKS}active [2] proctype p() {{ do :: P(a); a++ od }}"));
    let report = folder.run("check m.pml --find starvation --json", 1).json();
    let lasso = &report["violations"][0];
    assert_eq!(
        (&lasso["kind"], &lasso["cycle_start"], &lasso["cycle"]["steps"]),
        (&json!("starvation"), &json!(0), &json!(3))
    );
    let starving = lasso["cycle"]["waiting"][0]["pid"].as_u64().unwrap() as usize;
    assert_eq!(lasso["cycle"]["processes"][starving]["part"], "sometimes_ready");
    assert_eq!(lasso["deadlock"]["processes"][0]["waits_for"][0]["lock"], "a");
}

#[test]
fn a_cycle_may_count_up_what_nothing_reads() {
    assert!(!holds(
        "int laps; bit x; active proctype p() { do :: laps++; x = 1 - x od }",
        "--ltl <>[]x"
    ));
}

#[test]
fn a_cycle_may_start_and_remove_processes() {
    let model = "bit busy; proctype job() { busy = 0 } init { do :: atomic { _nr_pr == 1 -> busy = 1; run job() } od }";
    assert_eq!(under_each_fairness(model, "--ltl <>[]busy"), [false; 3]);
    assert!(holds(model, "--ltl []<>busy"));
}

#[test]
fn replay_refuses_a_lasso_that_is_none() {
    let folder = Folder::with(
        &format!("{LOCKS}active proctype p() {{ P(a); in0 = true }}\n{CLOCK}ltl soon {{ <> in0 }}")
            .replace("tick = 1 - tick", "tick = 1; tick = 0"),
    );
    folder.run("check m.pml --trail t", 1);
    let trail = folder.read("t").unwrap();
    for (old, new, cause) in [
        ("\"none\"", "\"weak\"", "its cycle leaves out process 0, against weak fairness"),
        ("\"start\":0", "\"start\":1", "its cycle does not come back"),
        ("\"start\":0", "\"start\":2", "a process can still move"),
        ("\"start\":0", "\"start\":9", "its cycle starts after its last step"),
        ("\"soon\"", "\"late\"", "there is no claim `late`"),
        ("\"waiting\":[]", "\"waiting\":[7]", "there is no process 7"),
        ("\"kind\":\"claim\"", "\"kind\":\"stuck\"", "does not fit"),
    ] {
        assert!(trail.contains(old), "{trail}");
        folder.write("t", &trail.replace(old, new));
        folder.run("replay m.pml t", 2).complains(cause);
    }
}

/// If this fails, users' trails no longer open: migrate them, and never remake the sample.
#[test]
fn a_version_2_trail_replays() {
    let folder = Folder::with(TURNS);
    folder.write("t", include_str!("../samples/turns-v2.trail"));
    folder.run("replay m.pml t", 0).says("busy is false on this run").says("the cycle: from step");
}

#[test]
fn ten_premises_of_fairness_make_no_large_automaton() {
    let model = "bit a[10], b[10]; active proctype p() { byte i; do :: select (i : 0 .. 9); a[i] = 1; b[i] = 1; a[i] = 0; b[i] = 0 od }";
    for premise in
        ["[]<>a[#]", "([]<>!a[#]->[]<>b[#])", "(<>[]!a[#]->[]<>b[#])", "[]([]<>!a[#]-><>b[#])"]
    {
        let premises: Vec<_> = (0..10).map(|it| premise.replace('#', &it.to_string())).collect();
        let options = |first: usize| {
            format!("--memory 1M --ltl ({})->[](a[0]-><>b[9])", premises[..first].join("&&"))
        };
        assert!(holds(model, &options(10)) && !holds(model, &options(9)), "{premise}");
    }
}

#[test]
fn an_audit_and_a_comparison_take_claims() {
    let folder = Folder::with(TURNS);
    let audited = |options| {
        folder.run(&format!("check m.pml --json --audit --fairness weak {options}"), 0).json()
    };
    let (with, without) = (audited("--claim served"), audited("--ignore claims"));
    assert_eq!(with["audit"]["result"], "passed");
    assert!(
        with["audit"]["unreduced_states"].as_u64() > without["audit"]["unreduced_states"].as_u64()
    );
    let compare = "compare m.pml --reductions corners,none --claim served";
    folder.run(&format!("{compare} --fairness weak"), 0);
    folder.run(compare, 1).says("served is false on this run");
}
