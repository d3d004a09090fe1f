//! `dihom check` and `dihom replay`.

use crate::folder::{Folder, Run};
use serde_json::json;
use std::fs;
use std::process::{Command, Stdio};

const EMBRACE: &str = include_str!("../samples/embrace.pml");
const EMBRACE_TRAIL: &str = include_str!("../samples/embrace-v1.trail");
const SAFE: &str = "byte x; active proctype p() { x++; assert(x == 1) }";
/// Far too many states for any search to finish.
const ENDLESS: &str = "int x, y; active [2] proctype p() { do :: x++ :: y = y + x :: x == y od }";

#[test]
fn a_safe_model_is_verified() {
    let folder = Folder::with(SAFE);
    let run = folder.run("check m.pml --threads 4 --trail t", 0);
    assert!(run.out.starts_with("verified: no deadlock, no failing assertion"));
    assert_eq!((run.err.as_str(), folder.read("t")), ("", None));
    let report = folder.run("check m.pml --json --reduction none", 0).json();
    assert_eq!(report["verdict"], "verified");
    assert_eq!(report["reduction"], "none");
    assert_eq!(report["violations"], json!([]));
}

#[test]
fn a_deadlock_says_who_waits_for_whom() {
    Folder::with(EMBRACE)
        .run("check m.pml -D UNITS=1", 1)
        .says("violated: found 1 deadlock\n")
        .says("locks: lock[0..1]\n")
        .says("worker[0] holds lock[0] and waits for lock[1], held by worker[1]\n")
        .says("wait-for cycle: worker[0] -> worker[1] -> worker[0]\n");
}

#[test]
fn a_pv_program_is_checked() {
    let folder = Folder::with("");
    folder.write("m.pv", "Pa.Pb.Vb.Va | Pb.Pa.Va.Vb");
    folder.run("check m.pv --trail t", 1).says("wait-for cycle");
    folder.run("replay m.pv t", 0).says("wait-for cycle");
}

#[test]
fn what_is_ignored_is_named_in_the_verdict() {
    Folder::with(EMBRACE)
        .run("check m.pml -DUNITS=1 --ignore deadlocks,claims", 0)
        .says("verified: no failing assertion, no run-time error (ignored: deadlocks, claims)\n");
}

#[test]
fn an_unchecked_claim_is_not_verified() {
    let folder = Folder::with(&format!("{SAFE}\nnever grows {{ x++ }}"));
    folder.run("check m.pml", 3).says("incomplete").says("not checked: never grows at m.pml:2");
    folder.run("check m.pml --ignore claims", 0);
}

#[test]
fn an_assertion_shows_values_and_output() {
    let folder = Folder::with(
        "mtype = { red, green }; mtype light = red;
        active proctype p() {
            light = green; printf(\"now %e\x1b[2J\\n\", light);
            assert(light == red)
        }",
    );
    let run = folder.run("check m.pml", 1);
    run.says("failing assertion at m.pml:4 in p[0]").says("with light = green");
    assert!(run.out.contains("prints \"now green") && !run.out.contains('\x1b'));
    let violation = &folder.run("check m.pml --json", 1).json()["violations"][0];
    assert_eq!(violation["kind"], "assertion");
    assert_eq!(violation["location"]["line"], 4);
    let change = json!([{"name": "light", "old": "red", "new": "green"}]);
    assert_eq!(violation["trail"][0]["writes"], change);
    assert_eq!(violation["trail"][1]["output"], "now green\x1b[2J\n");
}

#[test]
fn a_define_that_changes_nothing_gets_a_warning() {
    let folder = Folder::with(
        "#ifndef N\n#define N 2\n#endif\n#if LEVEL > 1\nSKIPPED\n#endif
        #define JOIN(a, b) a ## b
        active [N] proctype p() { JOIN(ST, EP); skip }",
    );
    for (define, help) in [
        ("n", "did you mean `N`?"),
        ("LEVLE", "did you mean `LEVEL`?"),
        ("STPE", "did you mean `STEP`?"),
        ("workers", "it tests for `LEVEL`, `N`"),
        ("SKIPPED", "it tests for"),
    ] {
        let run = folder.run(&format!("check m.pml -DSTEP=skip -D{define}=3"), 0);
        run.complains(&format!("warning: the model does not use `-D{define}`"));
        run.complains(help);
    }
    assert_eq!(folder.run("check m.pml -DN=1 -DN=3 -DLEVEL -DSTEP=GO -DGO=skip", 0).err, "");
    folder.write("m.pv", "Pa.Va");
    for command in ["check", "traces"] {
        folder.run(&format!("{command} m.pv -DN=3"), 0).complains("a .pv program has no macros");
    }
}

#[test]
fn an_mtype_is_printed_by_its_own_names() {
    let output = |declarations: &str, statement: &str| {
        let folder = Folder::with(&format!(
            "mtype:hue = {{ teal, green }}; mtype:shape = {{ disc, bar, star }}; {declarations}
            typedef T {{ mtype:shape s[2] = star }} T t; byte one = 1;
            active proctype p() {{ mtype:shape s = bar; {statement}; assert(false) }}"
        ));
        folder.run("check m.pml --json", 1).json()["violations"][0]["trail"][0]["output"].clone()
    };
    let all = r#"printf("%d %e %e %e %e %e %e %e", 7, s, teal, t.s[1], p:s, s + 1,
        (one -> star : bar), one)"#;
    assert_eq!(output("", all), "7 bar teal star bar disc star 1");
    assert_eq!(output("mtype = { x, y, z };", all), "7 bar teal star bar disc star z");
    assert_eq!(output("mtype = { x, y, z };", "printm(s)"), "bar");
    assert_eq!(output("mtype = { x, y, z };", "printm(green)"), "green");
}

#[test]
fn accept_and_progress_labels_are_named_as_unchecked() {
    let folder = Folder::with(
        "bit t; inline flip() { t = !t; progress: skip }
        active proctype p() { do :: accept_a: flip() :: accept_b: flip() od }
        never { accept_all: skip }",
    );
    folder
        .run("check m.pml --ignore claims --report page.html", 0)
        .says("verified")
        .says("acceptance cycles, for the labels accept_a at m.pml:2, accept_b at m.pml:2; add --find acceptance")
        .says("not checked: non-progress cycles, for the label progress at m.pml:1; add --find non-progress");
    assert!(folder.read("page.html").unwrap().contains("for the label progress at m.pml:1"));
    let labels = &folder.run("check m.pml --ignore claims --json", 0).json()["unchecked_labels"];
    let location = json!({"file": "m.pml", "line": 1, "column": 32});
    assert_eq!(labels[0], json!({"name": "progress", "location": location}));
    assert_eq!(labels.as_array().unwrap().len(), 3);
}

#[test]
fn faults_name_their_cause_and_replay() {
    for (body, cause) in [
        ("i = 5; a[i] = 1", "index 5 is outside a[0..4]"),
        ("i = 5; a[i] > 0", "index 5 is outside a[0..4]"),
        ("printf(\"%d\", 1 / i)", "division by zero"),
        ("byte k = 1 % i; skip", "division by zero"),
        ("d_step { i = 1; i == 2; i = 3 }", "the process blocks inside a d_step"),
        ("do :: run q() od", "more than 255 processes"),
    ] {
        let folder = Folder::with(&format!(
            "byte a[5], i; proctype q() {{ end: false }} active proctype p() {{ {body} }}"
        ));
        let report = folder.run("check m.pml --json --trail t", 1).json();
        let violation = &report["violations"][0];
        assert_eq!([&violation["kind"], &violation["message"]], ["runtime", cause], "{body}");
        assert_eq!(&folder.run("replay m.pml t --json", 0).json(), violation, "{body}");
    }
}

#[test]
fn a_bad_index_gets_a_warning_where_spin_would_ignore_it() {
    let folder = Folder::with("byte a[2], i = 2;\nactive proctype p() { a[i] = 1 }");
    assert_eq!(folder.run("check m.pml", 1).err, "");
    let run = folder.run("check m.pml --ignore assertions", 1);
    run.complains("warning: SPIN counts a bad index as a failed assertion");
    run.complains("m.pml:2");
    folder.write("m.pml", "byte i; active proctype p() { i = 1 / i }");
    assert_eq!(folder.run("check m.pml --ignore assertions", 1).err, "");
}

#[test]
fn a_faulty_initialiser_is_shown_with_its_own_values() {
    let model = "byte a[2], i = 3, j;\nactive proctype p() { byte h = j;\nbyte k = a[i]; skip }";
    Folder::with(model)
        .run("check m.pml", 1)
        .says("run-time error at m.pml:3: index 3 is outside a[0..1]\n")
        .says("with i = 3\n");
}

#[test]
fn a_deadlock_names_units_signals_and_ended_holders() {
    let model = "byte pool = 3, ready;
        inline P(s) { atomic { s > 0; s-- } }
        active proctype a() { P(pool); P(pool); P(ready); pool++; pool++ }
        active proctype b() { P(pool); P(pool); ready++; pool++; pool++ }
        active proctype c() { P(pool) }";
    Folder::with(model)
        .run("check m.pml --all", 1)
        .says("locks: pool (capacity 3), ready (signalling)\n")
        .says("a[0] holds 2 units of pool and waits for ready, which no process can signal\n")
        .says("c[2] has ended, and still holds pool\n");
}

#[test]
fn a_long_run_is_elided_but_replays_whole() {
    let folder =
        Folder::with("int n; init { do :: n < 500 -> n++ :: else -> break od; assert(n == 0) }");
    let run = folder.run("check m.pml --trail t", 1);
    assert!(!run.says("steps left out").says("n = 500").out.contains("n = 250\n"));
    folder.run("replay m.pml t", 0).says("n = 250\n");
}

#[test]
fn other_variables_are_explained_on_request() {
    let folder = Folder::with("byte count; active [2] proctype p() { count++; count != 7 }");
    assert!(!folder.run("check m.pml", 0).out.contains("not a lock"));
    folder.run("check m.pml --explain-locks", 0).says("not a lock: m.pml:1: count ");
}

const TICKET: &str = "byte next, serving, a;
    active [2] proctype p() { byte t, my; do :: atomic { my = next; next = (next + 1) % 2 };
        serving == my;
        t = a; a = (t + 1) % 3; assert(a != t);
        serving = (serving + 1) % 2 od }";

#[test]
fn a_hole_is_named_and_a_race_is_explained() {
    let folder = Folder::with(TICKET);
    let plain = folder.run("check m.pml", 0);
    assert!(
        !plain
            .says("hole: protects a; one process at a time after m.pml:3")
            .out
            .contains("not protected")
    );
    let report = folder.run("check m.pml --json --explain-locks", 0).json();
    assert_eq!(
        (&report["holes"][0]["protects"][0], &report["holes"][0]["shared"]),
        (&"a".into(), &false.into())
    );
    let serving =
        report["unprotected"].as_array().unwrap().iter().find(|it| it["names"][0] == "serving");
    let lines = [0, 1].map(|index| serving.unwrap()["locations"][index]["line"].as_u64().unwrap());
    assert_eq!(lines, [5, 3]);

    folder.write("m.pml", &TICKET.replace("serving == my", "serving >= my"));
    folder.run("check m.pml --all --explain-locks --trail t", 1).says("not protected: a: p[");
    folder.run("replay m.pml t", 0);
}

#[test]
fn a_deadlock_names_the_holders_of_locks_found_by_meaning() {
    let folder = Folder::with(
        "short s; byte o = 9;
        active proctype w() { atomic { s == 0 -> s = -1 }; atomic { o == 9 -> o = _pid }; assert(o == _pid); o = 9; s = 0 }
        active [2] proctype r() { atomic { o == 9 -> o = _pid }; atomic { s >= 0 -> s++ }; o = 9; s-- }",
    );
    let report = folder.run("check m.pml --json", 1).json();
    let writer = &report["violations"][0]["deadlock"]["processes"][0];
    assert_eq!(writer["holds"], serde_json::json!([{ "lock": "s", "units": 2 }]));
    assert_eq!(writer["waits_for"][0]["lock"], "o");
}

#[test]
fn limits_end_in_incomplete_unless_a_violation_was_found() {
    let folder = Folder::with(ENDLESS);
    for (limit, stop) in [("--timeout 0.05", "timeout"), ("--memory 1M", "memory")] {
        let report = folder.run(&format!("check m.pml --json {limit}"), 3).json();
        assert_eq!([&report["verdict"], &report["stop"]], ["incomplete", stop]);
    }
    folder.write("m.pml", &ENDLESS.replace("{ do", "{ assert(false); do"));
    folder.run("check m.pml --all --memory 8M", 1).says("the memory limit ended the search");
}

#[test]
fn bad_usage_and_bad_models_exit_with_2() {
    let folder = Folder::with(SAFE);
    for option in ["--threads 0", "--memory lots", "--timeout nan", "--ignore all"] {
        let name = option.split(' ').next().unwrap();
        folder.run(&format!("check m.pml {option}"), 2).complains(name);
    }
    folder.run("check absent.pml", 2).complains("absent.pml");
    folder.write("m.pml", "init {\n  missing = 1\n}");
    let run = folder.run("check m.pml --json", 2);
    run.complains("m.pml:2");
    assert_eq!(run.json()["error"]["message"], "`missing` is not declared");
}

#[test]
fn a_trail_never_replaces_the_model() {
    let folder = Folder::with("#include \"part.h\"\n");
    folder.write("part.h", "init { assert(false) }");
    for name in ["./m.pml", "part.h"] {
        let before = folder.read(name);
        folder.run(&format!("check m.pml --trail {name}"), 2).complains("the model is read from");
        assert_eq!(folder.read(name), before);
    }
    folder.run("check m.pml --trail absent/t", 2).complains("cannot write absent/t");
    folder.write("t", "an older trail");
    folder.run("check m.pml --trail t", 1);
    folder.run("replay m.pml t", 0);
    assert_eq!(fs::read_dir(folder.0.path()).unwrap().count(), 3);
}

#[test]
fn a_version_1_trail_replays_with_its_defines() {
    let folder = Folder::with(EMBRACE);
    folder.write("t", EMBRACE_TRAIL);
    folder.run("replay m.pml t", 0).says("replayed: deadlock after 4 steps").says("wait-for cycle");
    folder.run("replay m.pml t -DUNITS=2", 2).complains("ends after step 4, with no deadlock");
    folder.run("replay m.pml t -DUNITS=0", 2).complains("step 1: worker[0] cannot execute");
    folder.write("m.pml", &format!("\n{EMBRACE}"));
    folder.run("replay m.pml t", 2).complains("step 1: the trail has worker[0] at line 5");
}

#[test]
fn a_bad_trail_is_refused_with_its_cause() {
    let folder = Folder::with(EMBRACE);
    for (from, to, cause) in [
        ("\"version\":1", "\"version\":3", "use a newer dihom"),
        ("dihom-trail", "other", "its format is \"other\""),
        ("\n]}", "", "damaged"),
        ("\"pid\":1", "\"pid\":-1", "step 3 is damaged"),
        ("\"pid\":1", "\"pid\":9", "step 3: there is no process 9"),
        ("\"pid\":0", "\"pid\":1", "step 2: worker[0] cannot move while worker[1]"),
        ("\"choice\":0", "\"choice\":7", "step 1: worker[0] has no choice 7"),
        ("\"choice\":0", "\"choice\":\"exit\"", "step 1: worker[0] cannot exit"),
        ("deadlock", "assertion", "with no failing assertion"),
    ] {
        folder.write("t", &EMBRACE_TRAIL.replacen(from, to, 1));
        folder.run("replay m.pml t", 2).complains(cause);
    }
}

#[test]
fn an_unrolled_check_verifies_nothing_beyond_its_rounds() {
    let folder = Folder::with("byte x; active proctype p() { do :: x++; assert(x != 3) od }");
    folder.run("check m.pml --reduction traces", 2).complains("--unroll 2");
    folder.run("check m.pml --unroll 2", 2).complains("--unroll needs --reduction traces");
    folder.run("check m.pml --reduction traces --unroll 2", 3).says("more rounds than `--unroll`");
    let report = folder.run("check m.pml --reduction traces --unroll 2 --json", 3).json();
    assert_eq!([&report["verdict"], &report["stop"]], ["incomplete", "loop_cut"]);
    folder.run("check m.pml --reduction traces --unroll 3 --trail t", 1);
    folder.run("replay m.pml t", 0).says("failing assertion after 6 steps");
}

#[test]
fn shadow_finds_a_deadlock_in_each_kind_of_search() {
    let folder = Folder::with(EMBRACE);
    for options in ["--symmetry off", "--bitstate --memory 1M", "--processes 2", "--checkpoint c"] {
        let run =
            folder.run(&format!("check m.pml -DUNITS=1 --reduction shadow --json {options}"), 1);
        let report = run.json();
        assert_eq!(
            [&report["reduction"], &report["violations"][0]["kind"]],
            ["shadow", "deadlock"]
        );
    }
}

#[test]
fn a_closed_pipe_keeps_the_verdict_and_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let folder = Folder::with(EMBRACE);
    let run = Run::from(folder.command("check m.pml -DUNITS=1").stdout(writer).output().unwrap());
    assert_eq!((run.code, run.err.as_str()), (Some(1), ""));
}

#[cfg(target_os = "linux")]
mod signals {
    use super::*;
    use std::process::Child;

    /// Sends a signal once a field of the child's `/proc` status says that it is ready.
    fn send(signal: &str, mut child: Child, field: &str, ready: fn(&str) -> bool) -> Run {
        let pid = child.id();
        while child.try_wait().unwrap().is_none() {
            let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
            let value = status.lines().find_map(|line| line.strip_prefix(field));
            if value.and_then(|value| value.split_whitespace().next()).is_some_and(ready) {
                let kill = format!("kill -{signal} {pid}");
                assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let _still_open = child.stdin.take();
        child.wait_with_output().unwrap().into()
    }

    #[test]
    fn a_signal_ends_the_search_with_a_report() {
        let folder = Folder::with(ENDLESS);
        for signal in ["INT", "TERM"] {
            let child = folder.command("check m.pml --json --timeout 60").spawn().unwrap();
            let run = send(signal, child, "RssAnon:", |kib| kib.parse::<u64>().unwrap() > 10_000);
            assert_eq!(run.code, Some(3));
            assert_eq!(
                [&run.json()["verdict"], &run.json()["stop"]],
                ["incomplete", "interrupted"]
            );
        }
    }

    #[test]
    fn ctrl_c_works_while_waiting_for_input() {
        let folder = Folder::with("");
        let child = folder.command("check -").stdin(Stdio::piped()).spawn().unwrap();
        // The handler of SIGTERM, signal 15, is the last to be installed.
        let listens = |mask: &str| u64::from_str_radix(mask, 16).unwrap() >> 14 & 1 == 1;
        assert_eq!(send("INT", child, "SigCgt:", listens).code, Some(3));
    }
}

#[test]
fn symmetry_is_on_by_default_and_named_in_the_report() {
    let folder = Folder::with(
        "bit w[4];\nactive [4] proctype p() { w[_pid] = 1; w[_pid] = 0; false }\nltl { [] (w[3] < 2) }",
    );
    let report = |options| folder.run(&format!("check m.pml --json --all{options}"), 1).json();
    let class = json!([["p[0]", "p[1]", "p[2]"]]);
    for options in ["", " --reduction auto", " --reduction none --symmetry auto", " --audit"] {
        assert_eq!(report(options)["symmetry"], class, "{options}");
    }
    for options in
        [" --symmetry off", " --reduction corners", " --reduction traces --symmetry auto"]
    {
        assert_eq!(report(options)["symmetry"], json!([]), "{options}");
    }
    assert_eq!(report(" --audit")["audit"]["result"], "passed");
    let text = folder.run("check m.pml --explain-symmetry", 1).out;
    let lines =
        "symmetry: p[0..2]\nnot alike: m.pml:3: p[0] and p[3]: this claim tells them apart\n";
    assert!(text.contains(lines), "{text}");
    let refused = folder.run("check m.pml --explain-symmetry --symmetry off", 2).err;
    assert!(refused.contains("needs --symmetry auto"), "{refused}");
}

#[test]
fn a_trail_found_up_to_symmetry_replays() {
    let folder = Folder::with(include_str!("../samples/queue_lock.pml"));
    assert!(folder.run("check m.pml --trail t", 1).out.contains("symmetry: thread[0..4]"));
    assert!(folder.run("replay m.pml t", 0).out.contains("replayed: deadlock"));
}

#[test]
fn a_count_of_deadlocks_that_does_not_fit_is_given_as_a_bound() {
    let folder =
        Folder::with("byte g; active [70] proctype p() { if :: g++; false :: g++; g > 250 fi }");
    folder.run("check m.pml --all", 1).says("found at least 18,446,744,073,709,551,615 deadlocks");
}
