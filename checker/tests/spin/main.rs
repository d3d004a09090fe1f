//! `dihom spin`, with the installed SPIN.

mod differences;
mod folder;
#[allow(dead_code)]
#[path = "../properties/generator/mod.rs"]
mod generator;
#[cfg(target_os = "linux")]
mod limits;
#[allow(dead_code, reason = "only the property tests use all of it")]
#[path = "../properties/protocols.rs"]
mod protocols;
mod random;
mod shapes;
#[allow(dead_code, reason = "only the library is needed here")]
#[path = "../../../ffi/tests/support/mod.rs"]
mod support;

use folder::{Folder, INSTALLED, json};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn refusal(output: &Output) -> String {
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    String::from_utf8_lossy(&output.stderr).into_owned()
}

fn benchmark(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../benches/models/{name}.pml"))
}

#[test]
fn the_kept_folder_replays_the_trail_and_builds_again_with_or_without_the_library() {
    let Some(folder) = Folder::new() else { return };
    let mut states = Vec::new();
    for library in [None, Some(support::LIBRARIES.join("libdihom.so"))] {
        let mut command = folder.command("-DN=7 --keep work", benchmark("philosophers"));
        let output = command.envs(library.iter().map(|it| ("DIHOM_LIBRARY", it))).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert_eq!(json(&output)["declined"], serde_json::Value::Null);
        let inside = |program: &str, arguments: &[&str]| {
            let mut command = Command::new(program);
            command.args(arguments).env("DIHOM", &*INSTALLED).current_dir(folder.path("work"));
            String::from_utf8(command.output().unwrap().stdout).unwrap()
        };
        let replay = inside("spin", &["-t", "-p", "model.pml"]);
        assert!((0..7).all(|fork| replay.contains(&format!("fork[{fork}] = 0"))), "{replay}");
        fs::remove_file(folder.path("work/pan")).unwrap();
        let again = inside("make", &["CFLAGS=-O0", "run"]);
        assert_eq!(again.contains("host-pan"), library.is_none(), "{again}");
        states.push(format!(" {} states, stored", json(&output)["reduced"]["states"]));
        assert!(states.iter().all(|it| again.contains(it)), "{states:?}: {again}");
    }
}

#[test]
fn ordered_locks_leave_few_states() {
    let Some(folder) = Folder::new() else { return };
    let report =
        json(&folder.command("-DN=6", benchmark("philosophers_ordered")).output().unwrap());
    let states = |side: &str| report[side]["states"].as_u64().unwrap();
    assert_eq!(report["reduced"]["verdict"], "verified");
    assert!(states("reduced") * 20 < states("plain"), "{report}");
}

#[test]
fn a_thread_is_not_ignored_beside_a_loop() {
    let Some(folder) = Folder::new() else { return };
    let idler = |name| format!("active proctype {name}() {{ byte i; do :: i = 1 - i od }}\n");
    let text = idler("first") + "active proctype failing() { assert(false) }\n" + &idler("last");
    folder.expect(&text, "", "violated");
}

#[test]
fn processes_that_start_later_are_followed() {
    let Some(folder) = Folder::new() else { return };
    let text = |total| {
        format!(
            "byte sum; proctype add(byte n) {{ sum = sum + n }}
            init {{ atomic {{ run add(1); run add(2) }}; _nr_pr == 1; assert(sum == {total}) }}"
        )
    };
    folder.expect(&text(3), "", "verified");
    folder.expect(&text(2), "", "violated");
    let late = "byte x; proctype p() { x++ } init { run p(); x = 5; run p(); assert(x != 7) }";
    folder.expect(late, "", "violated");
}

#[test]
fn d_steps_and_jumps_out_of_atomic_sequences_are_matched() {
    let Some(folder) = Folder::new() else { return };
    let text = "byte g; active [2] proctype p() {
        d_step { if :: g == 0 -> g = 1 :: else -> g = 2 fi; assert(g) };
        if :: atomic { g == 1; goto out } :: else -> g = 3 fi; g++;
        out: assert(g > 0) }";
    folder.expect(text, "", "verified");
}

#[test]
fn a_bad_index_met_while_looking_ahead_is_reported() {
    let Some(folder) = Folder::new() else { return };
    let text = "byte a[2]; int i = 9000000; active proctype p() { skip; a[i] = 1; i = a[0] }";
    let report = folder.expect(text, "", "violated");
    assert!(report["reduced"]["first_error"].as_str().unwrap().contains("invalid array index"));
}

#[test]
fn the_stack_and_the_state_vector_grow() {
    let Some(folder) = Folder::new() else { return };
    let deep =
        "int n; active proctype p() { do :: n < 70000 -> n++ :: else -> break od; assert(!n) }";
    folder.expect(deep, "", "violated");
    folder.expect("int a[600]; active proctype p() { a[5]++; assert(a[5]) }", "", "verified");
}

#[test]
fn a_limit_ends_a_verifier_that_dihom_hosts() {
    let Some(folder) = Folder::new() else { return };
    let endless = "int x, y; active [2] proctype p() { do :: x++ :: y = y + x :: x == y od }";
    let output = folder.run(endless, "--skip-plain --timeout 1");
    assert_eq!(output.status.code(), Some(3), "{output:?}");
    assert_eq!(json(&output)["reduced"]["phase"], "searching");
}

#[test]
fn what_is_left_out_is_named() {
    let Some(folder) = Folder::new() else { return };
    let output = folder.run("active proctype p() { timeout; assert(false) }", "");
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(json(&output)["declined"], "the model uses `timeout`");
    let claimed = "byte x; active proctype p() { x = 1; assert(!_pid) } ltl zero { [] (x == 0) }";
    assert_eq!(folder.expect(claimed, "", "incomplete")["unchecked_claims"][0]["name"], "ltl zero");
    folder.expect(claimed, "--ignore claims", "verified");
}

#[test]
fn odd_file_names_reach_no_shell() {
    let Some(folder) = Folder::new() else { return };
    let name = "-a \"b\" 'c' $(touch made).pml";
    fs::write(folder.path("size.h"), "#define N 2\n").unwrap();
    let text = "#include \"size.h\"\nactive proctype p() { assert(N == 2) }";
    fs::write(folder.path(name), text).unwrap();
    let output = folder.command("--keep=$(x)\"y", name).output().unwrap();
    assert_eq!(output.status.code(), Some(0), "{output:?}");
    assert!(!folder.path("made").exists() && !folder.path("$(x)\"y/made").exists());
}

#[test]
fn missing_tools_are_named_and_other_files_are_safe() {
    let Some(folder) = Folder::new() else { return };
    let text = "active proctype p() { skip }";
    for library in ["absent.so", "case.pml"] {
        let error = refusal(&folder.run(text, &format!("--library {library}")));
        assert!(error.contains(library) && error.contains("make -C ffi install"), "{error}");
    }
    let with =
        |name, value| refusal(&folder.command("", "case.pml").env(name, value).output().unwrap());
    assert!(with("PATH", "/absent").contains("apt install spin"));
    assert!(with("CC", "absent-cc").contains("`absent-cc` is not on the PATH"));
    assert!(refusal(&folder.run(text, "--keep .")).contains("holds other files"));
}
