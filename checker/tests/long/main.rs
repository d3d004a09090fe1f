//! Searches that are stopped, short of memory, or spread over processes, through the binary.

mod checkpoints;
mod cluster;
#[path = "../properties/generator/mod.rs"]
mod generator;
mod memory;
mod phases;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

/// Far too many states for any search to finish.
const ENDLESS: &str = "int x, y; active [2] proctype p() { do :: x++ :: y = y + x :: x == y od }";

fn shipped(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../benches/models").join(name)
}

fn written(folder: &Path, text: &str) -> PathBuf {
    std::fs::write(folder.join("m.pml"), text).unwrap();
    folder.join("m.pml")
}

fn piped(folder: &Path, program: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// `arguments` is split at spaces.
fn dihom(folder: &Path, arguments: &str) -> Command {
    let mut command = piped(folder, env!("CARGO_BIN_EXE_dihom"));
    command.args(arguments.split_whitespace());
    command
}

fn command(folder: &Path, model: &Path, options: &str) -> Command {
    let mut command = dihom(folder, "check --json");
    command.arg(model).args(options.split_whitespace());
    command
}

/// The script has dihom as `$0`.
fn in_shell(folder: &Path, script: &str) -> Command {
    let mut command = piped(folder, "sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_dihom")]);
    command
}

#[track_caller]
fn send(signal: &str, pid: u32) {
    let status = Command::new("kill").args([format!("-{signal}"), pid.to_string()]).status();
    assert!(status.unwrap().success());
}

#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
fn report_of(output: Output) -> Value {
    let error = String::from_utf8_lossy(&output.stderr);
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("no report: {error}"))
}

#[track_caller]
fn check(folder: &Path, model: &Path, options: &str) -> Value {
    report_of(command(folder, model, options).output().unwrap())
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let error = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{error}");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(report["error"]["message"].is_string() && report["verdict"].is_null(), "{report}");
    assert!(error.contains(cause) && !error.contains("internal error"), "{error}");
}

/// The verdict, the number of deadlocks, and each failing statement.
fn findings(report: &Value) -> Vec<String> {
    let failures =
        report["violations"].as_array().unwrap().iter().filter(|v| v["kind"] != "deadlock");
    let mut findings: Vec<_> =
        failures.map(|v| format!("{} {}", v["kind"], v["location"])).collect();
    findings.sort();
    findings.push(format!("{} {}", report["verdict"], report["deadlocks"]));
    findings
}
