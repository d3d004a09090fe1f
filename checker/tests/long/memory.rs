use crate::{ENDLESS, check, command, findings, shipped, written};

#[test]
fn a_search_at_its_limit_says_what_it_covered_and_what_to_try() {
    let folder = tempfile::tempdir().unwrap();
    let model = written(folder.path(), ENDLESS);
    let mut plain = std::process::Command::new(env!("CARGO_BIN_EXE_dihom"));
    let output = plain.arg("check").arg(model).args(["--memory", "1M"]).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(text.contains("\ncovered: ") && text.contains("\nnext: raise --memory"), "{text}");
}

/// Each thread fills a row of its own, so a state is wide but its parts take few values.
const WIDE: &str = "typedef Row { int cell[8] }; Row row[4];
    active [4] proctype p() { byte i; do
      :: d_step { for (i : 0 .. 7) { row[_pid].cell[i] = (row[_pid].cell[i] + 200000000) % 1800000000 }; i = 0 }
         assert(row[_pid].cell[7] != 1600000000 || row[0].cell[0] != 1000000000)
    od }";

#[test]
fn wide_states_are_compressed_without_loss() {
    let folder = tempfile::tempdir().unwrap();
    let model = written(folder.path(), WIDE);
    let run =
        |options: &str| check(folder.path(), &model, &format!("--all --reduction none {options}"));
    let (flat, tight) = (run("--threads 1"), "--memory 5M");
    assert!(flat["bytes"].as_u64().unwrap() > 10 << 20, "{}", flat["bytes"]);
    assert_eq!(run("--memory 1M --checkpoint saved")["stop"], "memory");
    for options in ["--threads 1", "--threads 3", "--processes 2", "--resume saved"] {
        let compressed = run(&format!("{tight} {options}"));
        assert_eq!(compressed["stop"], "exhausted", "{options}");
        assert_eq!(
            (findings(&compressed), &compressed["states"]),
            (findings(&flat), &flat["states"]),
            "{options}"
        );
    }
}

#[test]
fn bitstate_finds_bugs_in_fixed_memory_and_never_verifies() {
    let folder = tempfile::tempdir().unwrap();
    let run = |model, options| {
        check(folder.path(), &shipped(model), &format!("--bitstate --memory 1M {options}"))
    };
    assert_eq!(run("lost_update.pml", "-DN=5")["violations"][0]["kind"], "assertion");
    assert_eq!(run("philosophers.pml", "-DN=8")["violations"][0]["kind"], "deadlock");
    let correct = run("barrier.pml", "-DN=6 --reduction none");
    assert_eq!((&correct["verdict"], &correct["stop"]), (&"incomplete".into(), &"bitstate".into()));
    assert!(correct["bytes"].as_u64().unwrap() <= 1 << 20);
    let trivial = written(folder.path(), "active proctype p() { skip }");
    assert_eq!(
        command(folder.path(), &trivial, "--bitstate").output().unwrap().status.code(),
        Some(3)
    );
}
