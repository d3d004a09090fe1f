//! `dihom shadow`, as a user or a script meets it.

use dihom_output::dot::Dot;
use serde_json::{Value, json};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

const TWO: &str = "(Pa.Va)* | (Pa.Va)*";
const CUBE: &str = "capacity a = 2; (Pa.Va)* | (Pa.Va)* | (Pa.Va)*";

struct Outcome {
    folder: TempDir,
    out: String,
    err: String,
}

#[track_caller]
fn shadow(text: &str, options: &str, code: i32) -> Outcome {
    let folder = TempDir::new().unwrap();
    let name = if text.contains("proctype") { "m.pml" } else { "m.pv" };
    fs::write(folder.path().join(name), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    command.current_dir(&folder).args(["shadow", name]).args(options.split_whitespace());
    let ended = command.output().unwrap();
    let [out, err] = [&ended.stdout, &ended.stderr].map(|it| String::from_utf8_lossy(it).into());
    assert_eq!(ended.status.code(), Some(code), "{out}{err}");
    Outcome { folder, out, err }
}

impl Outcome {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    fn sizes(&self) -> Value {
        let all = self.json();
        [&all, &all["deterministic"], &all["minimal"]]
            .iter()
            .map(|it| json!([it["states"], it["transitions"]]))
            .collect()
    }
}

#[test]
fn the_sizes_are_the_papers_and_the_cube_minimises_to_one_state() {
    let text = shadow(TWO, "", 0);
    assert!(
        text.out.starts_with("automaton:     3 states, 8 transitions\ndeterministic: 3 states, 10")
    );
    assert_eq!(text.err, "");
    assert_eq!(shadow(CUBE, "--json", 0).sizes(), json!([[19, 90], [4, 24], [1, 3]]));
}

#[test]
fn promela_gives_the_same_automaton() {
    let model = "byte a = 1; active [2] proctype t() { do :: atomic { a > 0 -> a-- }; a++ od }";
    assert_eq!(shadow(model, "--json", 0).sizes(), shadow(TWO, "--json", 0).sizes());
}

#[test]
fn graphs_are_labelled_in_words() {
    let dot = shadow(TWO, "--stage automaton", 0).out;
    assert!(
        dot.starts_with("digraph {") && dot.contains("thread 1 takes a before thread 0"),
        "{dot}"
    );
    assert!(dot.contains("no shadow") && dot.contains("thread 1 (in a later round) takes a"));
    assert_eq!(dot.matches(" -> ").count(), 8);
    assert!(shadow(CUBE, "--format dot", 0).out.contains("in any order"));
}

#[test]
fn version_1_of_the_json_graph_stays_as_it_is() {
    let sample: Value = serde_json::from_str(include_str!("../samples/shadow-v1.json")).unwrap();
    assert_eq!(shadow(TWO, "--stage automaton --format json", 0).json(), sample);
    assert_eq!(shadow(TWO, "--stage automaton --json", 0).json()["graph"], sample);
    let saved = shadow(TWO, "--stage automaton -o g.json", 0);
    let file = fs::read(saved.folder.path().join("g.json")).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&file).unwrap(), sample);
    assert!(saved.out.contains("minimal:"));
}

#[test]
fn a_program_without_loops_shows_its_schedulings_at_the_start() {
    assert_eq!(shadow("Pa.Va | Pa.Va | Pa.Va", "--json", 0).sizes()[2], json!([2, 6]));
}

#[test]
fn what_was_left_out_is_said() {
    let guarded = "byte x; active [2] proctype t() { do :: x < 3 -> x = x * 2 + 1 od }";
    assert!(shadow(guarded, "", 0).err.contains("conditions on data were left out"));
    assert!(shadow("(Pa)* | (Va)*", "", 0).err.contains("signalling semaphores (a)"));
    assert!(shadow(CUBE, "", 0).err.contains("can miss schedulings"));
    assert_eq!(shadow(CUBE, "--every-scheduling", 0).err, "");
}

#[test]
fn a_nested_fork_is_the_choice_of_its_interleavings() {
    let forking = shadow("var x = [0, 0]; (Pa.(x := 1 | x := 2).Va)* | (Pa.Va)*", "", 0);
    let choosing = "(Pa.((x := 1).(x := 2) + (x := 2).(x := 1)).Va)* | (Pa.Va)*";
    let choosing = shadow(&format!("var x = [0, 0]; {choosing}"), "", 0);
    assert_eq!((forking.out, forking.err), (choosing.out, String::new()));
}

#[test]
fn refusals_give_their_reasons() {
    assert!(shadow(&["(Pa.Va)*"; 65].join("|"), "", 2).err.contains("over 64 threads"));
    assert!(shadow(TWO, "-o m.pv", 2).err.contains("the model is read from that file"));
    assert!(shadow(TWO, "--json --format dot", 2).err.contains("-o FILE"));
}

#[test]
fn a_limit_gives_exit_3_and_no_file() {
    for (limit, stop) in [("--timeout 0", "timeout"), ("--memory 1K", "memory")] {
        let ended = shadow(CUBE, &format!("{limit} --json -o g.dot"), 3);
        let report = ended.json();
        assert_eq!(
            json!([report["complete"], report["stop"], report["states"]]),
            json!([false, stop, null])
        );
        assert_eq!(fs::read_dir(&ended.folder).unwrap().count(), 1);
    }
}

#[test]
fn text_cannot_leave_its_label() {
    let mut dot = Dot::new("");
    dot.node(0, &["\"]; \\N &lt;\n\\"], "");
    assert!(dot.finish().contains(r#"0 [label="\"]; \\N &amp;lt;␊\\\l"];"#));
}
