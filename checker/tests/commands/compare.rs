//! `dihom compare`, as a user or a script meets it.

use crate::support::{in_project, lacks, run};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};
use tempfile::TempDir;

const EMBRACE: &str = include_str!("../samples/embrace.pml");
const LOOPS: &str = "byte x; active [2] proctype p() { do :: x = 1 - x; assert(x < 2) od }";
/// Ends at once unless `N` is 2 or more.
const GROWS: &str = "int x, y; active [2] proctype p() { do :: N > 1 -> x++ :: N > 1 -> y = y + x \
                     :: N < 2 -> break od }";

struct Folder(TempDir);

impl Folder {
    fn with(model: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("m.pml"), model).unwrap();
        Self(folder)
    }

    fn plugin(self, name: &str, options: &[&str]) -> Self {
        let mut gcc = Command::new("gcc");
        gcc.args(["-w", "-shared", "-fPIC", "-o", name, "-I"]).arg(in_project("ffi/include"));
        gcc.arg(in_project("checker/tests/samples/faulty_plugin.c")).args(options);
        run(gcc.current_dir(self.0.path()), 0);
        self
    }

    fn dihom(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn json(&self, options: &str, code: i32) -> Value {
        let (out, _) = run(&mut self.dihom(&format!("compare m.pml --json {options}")), code);
        serde_json::from_str(&out).unwrap()
    }
}

fn column(table: &Value, field: &str) -> Value {
    table["rows"].as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

#[test]
fn each_row_is_what_check_finds() {
    let folder = Folder::with(EMBRACE);
    for (units, code) in [(1, 1), (2, 0)] {
        let table = folder.json(&format!("-DUNITS={units} --all"), code);
        let rows = table["rows"].as_array().unwrap();
        assert!(rows.len() >= 4 && table["agree"] == true, "{table}");
        for row in rows.iter().filter(|row| row["verdict"] != "declined") {
            let name = row["reduction"].as_str().unwrap();
            let check = format!("check m.pml --json --all -DUNITS={units} --reduction {name}");
            let alone: Value =
                serde_json::from_str(&run(&mut folder.dihom(&check), code).0).unwrap();
            for field in ["verdict", "states", "transitions"] {
                assert_eq!(row[field], alone[field], "{name}");
            }
            assert!(name != "auto" && row["peak_bytes"].as_u64() > Some(100_000), "{row}");
        }
    }
    folder.json("-DUNITS=1 --ignore deadlocks --reductions none", 0);
}

#[test]
fn a_method_that_declines_spoils_nothing() {
    let folder = Folder::with(LOOPS);
    let table = folder.json("--reductions traces,none,none", 0);
    assert_eq!(column(&table, "verdict"), json!(["declined", "verified"]));
    assert!(table["rows"][0]["note"].as_str().unwrap().contains("has a loop"));
    folder.json("--reductions traces", 2);
    folder.json("--reductions none --plugin ./missing.so", 2);
}

#[test]
fn a_sweep_drops_a_method_at_its_limit() {
    let table = Folder::with(GROWS).json("--sweep N=0..9 --reductions none --timeout 1", 3);
    assert_eq!(column(&table, "value"), json!([0, 1, 2]));
    assert_eq!(column(&table, "stop"), json!(["exhausted", "exhausted", "timeout"]));
    let table = Folder::with(EMBRACE).json("--sweep UNITS=1..2 --reductions none,corners", 1);
    assert_eq!(column(&table, "verdict"), json!(["violated", "violated", "verified", "verified"]));
}

#[test]
fn bad_sweeps_are_refused() {
    let folder = Folder::with(GROWS);
    for (options, cause) in [
        ("N=3..2", "below its start"),
        ("N", "such as N=2..14"),
        ("M=1..2 -DN=1", "does not use it"),
        ("N=1..2 -DN=1", "-D defines it too"),
    ] {
        let (out, err) = run(&mut folder.dihom(&format!("compare m.pml --sweep {options}")), 2);
        assert!(out.is_empty() && err.contains(cause), "{err}");
    }
}

#[test]
fn standard_input_and_odd_names_work() {
    let folder = Folder::with(LOOPS);
    let model = folder.0.path().join("m.pml");
    let mut piped = folder.dihom("compare - --reductions none,corners --format csv");
    let (out, _) = run(piped.stdin(File::open(&model).unwrap()), 0);
    assert!(out.starts_with("reduction,verdict,states,transitions,seconds,peak_bytes,note\n"));
    assert_eq!(out.matches(",verified,").count(), 2);
    let name = OsStr::from_bytes(b"-a $(b) '\n\xff.pml");
    fs::copy(model, folder.0.path().join(name)).unwrap();
    run(folder.dihom("compare --reductions none --").arg(name), 0);
}

#[test]
fn a_wrong_verdict_is_loud_and_a_crash_is_a_row() {
    if lacks(&["gcc"]) {
        return;
    }
    let folder = Folder::with(EMBRACE).plugin("a|<b>.so", &[]);
    let folder = folder.plugin("crash.so", &["-DRESULT=(__builtin_abort(),0)"]);
    let options = "-DUNITS=1 --reductions none --plugin a|<b>.so";
    let table = folder.json(options, 2);
    assert_eq!(table["agree"], false);
    assert_eq!(table["disagreements"][0]["not_violated"], json!(["plugin a|<b>.so"]));
    let (out, err) =
        run(&mut folder.dihom(&format!("compare m.pml --format markdown {options}")), 2);
    assert!(out.contains(r"| plugin a\|\<b\>\.so | verified |"), "{out}");
    assert!(err.contains("the verdicts disagree"), "{err}");
    let table = folder.json("-DUNITS=1 --reductions none --plugin crash.so", 1);
    assert_eq!(column(&table, "verdict"), json!(["violated", "failed"]));
}

#[test]
fn formulas_stay_text_in_csv() {
    use dihom_output::comparison::{Measurement, Row, Stop, Table, render};
    let measurement = Measurement::without_figures(Stop::Failed, "=SUM(1,\"2\")");
    let row = Row { reduction: "@a".into(), value: Some(-1), measurement };
    let csv = render::csv(&Table::new(Some("N".into()), vec![row], false));
    assert_eq!(csv.lines().nth(1), Some(r#"-1,'@a,failed,,,,,"'=SUM(1,""2"")""#));
}

#[test]
fn spin_is_a_row() {
    if lacks(&["gcc"]) || Command::new("spin").arg("-V").output().is_err() {
        return assert!(std::env::var_os("CI").is_none(), "CI must have `spin` installed");
    }
    let folder = Folder::with(EMBRACE);
    let mut command = folder.dihom("compare m.pml -DUNITS=1 --reductions none --spin --format csv");
    let (out, _) = run(command.env("CFLAGS", "-O0"), 1);
    assert!(out.contains("\nspin,violated,"), "{out}");
}

#[test]
fn children_end_with_the_parent() {
    if lacks(&["gcc", "mkfifo"]) {
        return;
    }
    // The plug-in holds a named pipe open and hangs, so that pipe ends when its process does.
    let hang = r#"-DRESULT=(open("alive",O_WRONLY),({for(;;)pause();}),0)"#;
    let options = [hang, "-include", "fcntl.h", "-include", "unistd.h"];
    let folder = Folder::with(EMBRACE).plugin("hang.so", &options);
    let pipe = folder.0.path().join("alive");
    run(Command::new("mkfifo").arg(&pipe), 0);
    for (signal, code) in [(Signal::KILL, None), (Signal::INT, Some(3))] {
        let mut command = folder
            .dihom("compare m.pml -DUNITS=1 --reductions none --ignore deadlocks --plugin hang.so");
        let parent = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut alive = File::open(&pipe).unwrap();
        kill_process(Pid::from_child(&parent), signal).unwrap();
        assert_eq!(alive.read(&mut [0]).unwrap(), 0);
        let output = parent.wait_with_output().unwrap();
        assert_eq!(output.status.code(), code);
        assert_eq!(String::from_utf8_lossy(&output.stdout).contains("interrupted"), code.is_some());
    }
}

#[test]
fn a_row_says_when_it_used_symmetry() {
    let folder = Folder::with(LOOPS);
    let notes = |options: &str| {
        let table = folder.json(&format!("--reductions auto,none{options}"), 0);
        [0, 1].map(|row| table["rows"][row]["note"] == "up to symmetry")
    };
    assert_eq!(notes(""), [true, false]);
    assert_eq!(notes(" --symmetry auto"), [true, true]);
    assert_eq!(notes(" --symmetry off"), [false, false]);
}
