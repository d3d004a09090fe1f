//! Limits and signals outside the search: in every command, and with something to lose.

use crate::{ENDLESS, check, command, dihom, in_shell, report_of, send, wait_until, written};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::{Output, Stdio};

/// Each command, and where its JSON says why it stopped.
const COMMANDS: [(&str, Option<&str>); 9] = [
    ("check MODEL", Some("/stop")),
    ("traces MODEL", Some("/stop")),
    ("shadow MODEL", Some("/stop")),
    ("bounds MODEL", Some("/stop")),
    ("draw MODEL -o out.svg", Some("/stop")),
    ("export MODEL -o out", Some("/stop")),
    ("replay MODEL trail", Some("/stop")),
    ("spin MODEL", Some("/reduced/limit")),
    ("compare MODEL", None),
];

fn folder_with_trail() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("trail"), include_str!("../samples/embrace-v1.trail")).unwrap();
    folder
}

#[track_caller]
fn assert_incomplete(output: Output, field: Option<&str>, stop: &str) {
    assert_eq!(output.status.code(), Some(3), "{output:?}");
    let report = report_of(output);
    match field {
        Some(field) => assert_eq!(report.pointer(field).unwrap(), stop, "{report}"),
        None => assert_eq!(report["verdict"], "incomplete"),
    }
}

/// Reading it takes some hundred megabytes.
fn bulky() -> String {
    let (sum, uses) = ("0 + ".repeat(500), "x = SUM 1;".repeat(4_500));
    format!("#define SUM {sum}\nbyte x; init {{ {uses} }}")
}

#[test]
fn time_and_signals_end_every_command_that_waits_for_its_model() {
    let folder = folder_with_trail();
    for (option, stop) in [("--timeout 0.1", "timeout"), ("", "interrupted")] {
        let started = COMMANDS.map(|(line, field)| {
            let line = format!("{} --json {option}", line.replace("MODEL", "-"));
            let mut child = dihom(folder.path(), &line).stdin(Stdio::piped()).spawn().unwrap();
            if stop == "interrupted" {
                // The handlers are in place before the command gets its thread.
                let threads = format!("/proc/{}/task", child.id());
                wait_until(|| fs::read_dir(&threads).unwrap().count() > 1);
                send("TERM", child.id());
            }
            (child.stdin.take(), child, field)
        });
        for (_still_open, child, field) in started {
            assert_incomplete(child.wait_with_output().unwrap(), field, stop);
        }
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn memory_ends_every_command_that_reads_a_bulky_model() {
    let folder = folder_with_trail();
    written(folder.path(), &bulky());
    for (line, field) in COMMANDS {
        let line = format!("{} --json --memory 1M", line.replace("MODEL", "m.pml"));
        assert_incomplete(dihom(folder.path(), &line).output().unwrap(), field, "memory");
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

/// The report, and the most bytes that the process was seen to have resident.
fn measured(folder: &Path, model: &str, options: &str) -> (Value, u64) {
    let mut child = command(folder, &written(folder, model), options).spawn().unwrap();
    // What `wait4` says would include the memory of this test.
    let mut peak = 0;
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        if let Some(rest) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
            peak = rest.trim_end_matches("kB").trim().parse::<u64>().unwrap() << 10;
        }
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    (report_of(child.wait_with_output().unwrap()), peak)
}

#[test]
fn the_memory_reported_is_what_was_taken() {
    let folder = tempfile::tempdir().unwrap();
    let wide = "active [255] proctype p() { byte a[16000]; int i;
        do :: a[i]++; i = (i + 1) % 16000; assert(a[i] < 9) od }";
    for (model, options) in [(wide, "--memory 100M"), (&bulky(), ""), (ENDLESS, "--memory 30M")] {
        let (report, peak) = measured(folder.path(), model, options);
        assert!(report["bytes"].as_u64().unwrap() + (32 << 20) >= peak, "{peak}: {report}");
        if !options.is_empty() {
            assert!(report["stop"] == "memory" && peak < 300 << 20, "{peak}: {report}");
        }
    }
}

#[test]
fn a_lack_of_address_space_is_incomplete() {
    let folder = tempfile::tempdir().unwrap();
    let wide = "int a[200], i; active [2] proctype p() {
        do :: i = (i + 1) % 200 :: a[i] = a[i] * 7 + a[(i + 1) % 200] + i + 1 :: a[i] == 5 od }";
    for (model, options) in [(wide, ""), (wide, "--memory 50G"), (wide, "--threads 16")] {
        written(folder.path(), model);
        let script = format!("ulimit -v 300000; exec \"$0\" check m.pml --json {options}");
        assert_incomplete(
            in_shell(folder.path(), &script).output().unwrap(),
            Some("/stop"),
            "memory",
        );
    }
    written(folder.path(), &bulky());
    let output = in_shell(folder.path(), "ulimit -v 200000; exec \"$0\" check m.pml").output();
    assert_eq!(output.unwrap().status.code(), Some(3));
}

#[test]
fn a_violation_whose_run_does_not_fit_is_still_reported() {
    let folder = tempfile::tempdir().unwrap();
    let model = written(
        folder.path(),
        "int n; active [2] proctype p() { end: _pid == 0;
           do :: n < 400000 -> n++ :: else -> break od; assert(n == 0) }",
    );
    let output = command(folder.path(), &model, "--memory 50M --trail t").output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let report = report_of(output);
    assert_eq!([&report["verdict"], &report["stop"]], ["violated", "memory"]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_search_goes_on_without_the_threads_that_cannot_start() {
    let folder = tempfile::tempdir().unwrap();
    let model = written(
        folder.path(),
        "byte x, y, z; active [3] proctype p() {
        do :: x = (x + 1) % 50 :: y = (y + x) % 50 :: z = (z + y) % 50 :: z == 7 od }",
    );
    let alone = check(folder.path(), &model, "--threads 1 --reduction none");
    assert!(alone["states"].as_u64().unwrap() > 100_000);
    let without_threads = |options| {
        let mut command = command(folder.path(), &model, options);
        // No system has a stack this large to give.
        report_of(command.env("RUST_MIN_STACK", (1_u64 << 60).to_string()).output().unwrap())
    };
    let report = without_threads("--threads 4 --reduction none");
    assert_eq!([&report["verdict"], &report["states"]], [&alone["verdict"], &alone["states"]]);
    assert_eq!(without_threads("--threads 4 --bitstate --memory 200M")["stop"], "bitstate");
}
