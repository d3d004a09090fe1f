//! Limits and signals end every phase, and leave nothing running.

use crate::folder::{Folder, json};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

const SMALL: &str = "active proctype p() { skip }";
const ENDLESS: &str = "int n; active proctype p() { do :: n++ :: n < 0 -> n = 0 od }";
const PATIENCE: Duration = Duration::from_secs(60);

/// Stands in for a tool that never ends. It starts a program of its own, as `gcc` does, which takes
/// no notice of Ctrl-C and notes its pid.
fn hanging(folder: &Folder) -> String {
    format!("trap '' INT; sleep 300 & echo $! > {}; wait", folder.path("pid").display())
}

/// Makes the phase hang.
fn hang(folder: &Folder, phase: &str) {
    match phase {
        "generating" => folder.script("spin", &hanging(folder)),
        "compiling" => folder.script("gcc", &compiler(&hanging(folder))),
        _ => {
            let pan = folder.script("hanging-pan", &hanging(folder));
            folder.script("gcc", &compiler(&format!("cp {} pan", pan.display())))
        }
    };
}

/// SPIN runs `gcc -E` too, which is left as it is.
fn compiler(body: &str) -> String {
    format!("case \"$*\" in *-DSAFETY*) {body} ;; *) PATH=$REAL_PATH exec gcc \"$@\" ;; esac")
}

fn start(folder: &Folder, text: &str, options: &str) -> Child {
    let mut command = folder.with_scripts(text, options);
    command.env_remove("CC").stdout(Stdio::piped()).spawn().unwrap()
}

fn eventually<T>(what: &str, attempt: impl Fn() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(start.elapsed() < PATIENCE, "{what}");
        thread::sleep(Duration::from_millis(20));
    }
}

fn hanging_pid(folder: &Folder) -> u32 {
    eventually("nothing started", || {
        fs::read_to_string(folder.path("pid")).ok()?.trim().parse().ok()
    })
}

fn assert_ends(pid: u32) {
    eventually("a child was left behind", || {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
        (stat.is_empty() || stat.contains(") Z ")).then_some(())
    });
}

fn assert_stopped(dihom: Child, phase: &str, limit: &str) -> Value {
    let output = dihom.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3), "{output:?}");
    let report = json(&output);
    assert_eq!([&report["reduced"]["phase"], &report["reduced"]["limit"]], [phase, limit]);
    report
}

/// The phases mostly wait, so they run side by side.
fn in_every_phase(test: impl Fn(&Folder, &str) + Sync) {
    thread::scope(|scope| {
        for phase in ["generating", "compiling", "searching"] {
            let test = &test;
            scope.spawn(move || {
                let Some(folder) = Folder::new() else { return };
                hang(&folder, phase);
                test(&folder, phase);
            });
        }
    });
}

#[test]
fn sigterm_ends_every_phase() {
    in_every_phase(|folder, phase| {
        let dihom = start(folder, SMALL, "");
        let pid = hanging_pid(folder);
        kill_process(Pid::from_child(&dihom), Signal::TERM).unwrap();
        assert_eq!(assert_stopped(dihom, phase, "interrupted")["plain"], Value::Null);
        assert_ends(pid);
    });
}

#[test]
fn nothing_outlives_a_killed_dihom() {
    in_every_phase(|folder, _| {
        let mut dihom = start(folder, SMALL, "--keep work");
        let pid = hanging_pid(folder);
        dihom.kill().unwrap();
        dihom.wait().unwrap();
        assert_ends(pid);
    });
}

#[test]
fn the_timeout_ends_every_phase() {
    in_every_phase(|folder, phase| {
        let dihom = start(folder, SMALL, "--skip-plain --timeout 2");
        let report = assert_stopped(dihom, phase, "timeout");
        assert!(report["reduced"]["seconds"].as_f64().unwrap() < 20.0, "{report}");
        assert_ends(hanging_pid(folder));
    });
}

#[test]
fn the_memory_limit_ends_every_phase() {
    let hungry = "dd if=/dev/zero of=/dev/null bs=300M count=1000; true";
    for (phase, least) in [("generating", 256), ("compiling", 256), ("searching", 20)] {
        let Some(folder) = Folder::new() else { return };
        let pan = folder.script("hungry-pan", hungry);
        match phase {
            "generating" => folder.script("spin", hungry),
            "compiling" => folder.script("gcc", &compiler(hungry)),
            _ => folder.script("gcc", &compiler(&format!("cp {} pan", pan.display()))),
        };
        let dihom = start(&folder, SMALL, "--skip-plain --memory 20M");
        let report = assert_stopped(dihom, phase, "memory");
        let megabytes = report["reduced"]["peak_bytes"].as_u64().unwrap() >> 20;
        assert!((least..320).contains(&megabytes), "{report}");
    }
}

#[test]
fn a_search_cut_short_is_incomplete() {
    let Some(folder) = Folder::new() else { return };
    let timed = folder.expect(ENDLESS, "--timeout 0.2", "incomplete");
    let cramped = folder.expect(ENDLESS, "--memory 20M", "incomplete");
    for side in ["plain", "reduced"] {
        assert_eq!([&timed[side]["phase"], &timed[side]["limit"]], ["searching", "timeout"]);
        assert!(cramped[side]["states"].as_u64().unwrap() > 0, "{cramped}");
        assert!(cramped[side]["peak_bytes"].as_u64().unwrap() < 28 << 20, "{cramped}");
    }
}

#[test]
fn the_memory_reported_is_not_dihoms_own() {
    let Some(folder) = Folder::new() else { return };
    // dihom holds the comment, and `pan` never sees it.
    let text = format!("/* {} */ {SMALL}", "x".repeat(20 << 20));
    let report = json(&folder.run(&text, "--skip-plain --memory 120M"));
    assert_eq!(report["verdict"], "verified");
    let megabytes = report["reduced"]["peak_bytes"].as_u64().unwrap() >> 20;
    assert!((8..40).contains(&megabytes), "{report}");
}
