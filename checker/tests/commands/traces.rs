//! `dihom traces`, as a user or a script meets it.

use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::io::Read;
use std::process::{Command, Stdio};
use tempfile::TempDir;

const SWISS_FLAG: &str = include_str!("../../../benches/models/swiss_flag.pv");
const CUBE: &str = include_str!("../../../benches/models/cube.pv");
const PHILOSOPHERS: &str = include_str!("../../../benches/models/philosophers_3.pv");
const TWO_LOOPS: &str = include_str!("../../../benches/models/two_loops.pv");

struct Model {
    folder: TempDir,
    name: &'static str,
}

fn pv(text: &str) -> Model {
    Model::new("m.pv", text)
}

fn promela(text: &str) -> Model {
    Model::new("m.pml", text)
}

/// 16! schedulings.
fn crowd() -> Model {
    pv(&["Pa.Va"; 16].join(" | "))
}

impl Model {
    fn new(name: &'static str, text: &str) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
        Self { folder, name }
    }

    fn command(&self, options: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
        command.args(["traces", self.name]).args(options.split_whitespace());
        command.current_dir(self.folder.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Standard output and standard error.
    #[track_caller]
    fn run(&self, options: &str, code: i32) -> (String, String) {
        let output = self.command(options).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert_eq!(output.status.code(), Some(code), "{options}\n{out:.2000}{err}");
        (out, err)
    }

    #[track_caller]
    fn json(&self, options: &str) -> Value {
        serde_json::from_str(&self.run(&format!("--json {options}"), 0).0).unwrap()
    }

    /// The number of schedulings and of deadlocks, on which both methods must agree.
    #[track_caller]
    fn figures(&self, options: &str) -> (usize, u64) {
        let [auto, matrices] = ["auto", "matrices"].map(|method| {
            let report = self.json(&format!("--method {method} {options}"));
            assert_eq!(report["schedulings"], runs(&report).len().to_string());
            (runs(&report).len(), report["deadlocks"].as_u64().unwrap())
        });
        assert_eq!(auto, matrices);
        auto
    }
}

/// The representatives, which must all differ.
#[track_caller]
fn runs(report: &Value) -> BTreeSet<String> {
    let listed = report["representatives"].as_array().unwrap();
    let distinct: BTreeSet<_> = listed.iter().map(Value::to_string).collect();
    assert_eq!(distinct.len(), listed.len());
    distinct
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in\n{text}"));
}

#[test]
fn the_swiss_flag_in_words() {
    let (out, _) = pv(SWISS_FLAG).run("--show holes,dead,alive,components,regions", 0);
    assert!(out.starts_with("2 schedulings\n1 deadlock\n"), "{out}");
    assert_has(&out, &["t0 is blocked at P(b) (line 2)", "t1 is blocked at P(a)"]);
    assert_has(&out, &["t0 takes b before t1", "t1 takes a before t0"]);
    assert_has(&out, &["holes: 2\n", "maximal alive matrices: 2\n", "components: 2\n"]);
    assert_has(&out, &["doomed region:\n  t0 at 1, t1 at 1\n"]);
    assert_has(&out, &["unreachable region:\n  t0 at 3, t1 at 3\n"]);
}

#[test]
fn steps_in_json() {
    let report = pv("Pa.\nVa").json("");
    assert_eq!(report["representatives"], json!([[["t0", "P(a)", 1], ["t0", "V(a)", 2]]]));
    assert_eq!(report["complete"], true);
    let report = pv("Pa + Pa").json("");
    assert_eq!(report["representatives"], json!([[["t0", "P(a)", 1, 1]], [["t0", "P(a)", 1, 2]]]));
    let report = pv(SWISS_FLAG).json("--show regions,alive");
    assert_eq!(report["stages"][0]["shown"]["regions"]["doomed"], json!([[[1, 1], [1, 1]]]));
    assert_eq!(report["stages"][0]["steps"][1][0], json!(["t1", "P(b)", 2]));
    assert_eq!(report["deadlock_points"][0]["blocked"][0], json!(["t0", "P(b)", 2]));
}

#[test]
fn forks_and_joins_are_not_shown() {
    let report = pv("Pb.(Pa.Va | Pa.Va).Vb").json("");
    assert_eq!(runs(&report).len(), 2);
    assert_eq!(report["representatives"][0].as_array().unwrap().len(), 6);
}

#[test]
fn counts_and_homology() {
    assert_eq!(pv(PHILOSOPHERS).figures(""), (6, 1));
    assert_eq!(pv("1").figures(""), (1, 0));
    assert_eq!(pv("Pa | Pa").figures(""), (0, 2));
    let report = pv(CUBE).json("--count --homology");
    assert_eq!((&report["schedulings"], &report["betti"]), (&json!("1"), &json!([1, 1])));
    assert!(report.get("representatives").is_none());
    assert_eq!(crowd().json("--count")["schedulings"], "20922789888000");
}

#[test]
fn branches_add_up_and_differ() {
    let model = pv("(Pa.Va + Pa.Va + Pb.Vb) | Pa.Va");
    assert_eq!(model.figures(""), (5, 0));
    assert_eq!(model.json("--homology")["betti"], json!([5]));
    let all = runs(&model.json(""));
    assert_eq!(runs(&model.json("--first 3")).len(), 3);
    assert_eq!(runs(&model.json("--first 0")).len(), 0);
    assert_eq!(runs(&model.json("--sample 9")), all);
    let samples = (0..12).map(|seed| runs(&model.json(&format!("--sample 2 --seed {seed}"))));
    let samples = samples.inspect(|sample| assert_eq!(sample.len(), 2));
    assert_eq!(samples.flatten().collect::<BTreeSet<_>>(), all);
}

#[test]
fn a_seed_fixes_the_sample() {
    let sample = |seed| runs(&crowd().json(&format!("--sample 3 --seed {seed}")));
    assert_eq!(sample(1), sample(1));
    assert_ne!(sample(1), sample(2));
}

#[test]
fn loops_need_unrolling() {
    let looping =
        promela("byte s = 1; active [2] proctype p() { do :: atomic { s > 0 -> s-- }; s++ od }");
    for model in [pv(TWO_LOOPS), looping] {
        let (out, err) = model.run("--json", 2);
        assert!(out.starts_with(r#"{"error":"#), "{out}");
        assert_has(&err, &["has a loop at line", "--unroll", "dihom shadow"]);
        assert_eq!(model.figures("--unroll 3,2"), (10, 0));
        model.run("--unroll 1,2,3", 2);
    }
}

#[test]
fn a_limit_leaves_valid_json() {
    let (out, err) = crowd().run("--json --timeout 0", 3);
    let report: Value = serde_json::from_str(&out).unwrap();
    assert_eq!((&report["complete"], &report["stop"]), (&json!(false), &json!("timeout")));
    assert_has(&err, &["time limit"]);
    let (out, _) = crowd().run("--json --sample 1000000000 --memory 50M", 3);
    let report: Value = serde_json::from_str(&out).unwrap();
    assert_eq!(report["schedulings"], "20922789888000");
    assert_eq!(report["stop"], "memory");
}

#[test]
fn a_long_listing_is_announced_and_ends_with_its_reader() {
    let model = crowd();
    let mut child = model.command("").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 4096]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert_has(&String::from_utf8_lossy(&output.stderr), &["20922789888000 runs", "--sample"]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_listing_is_valid_json() {
    let model = crowd();
    let mut child = model.command("--json").spawn().unwrap();
    let (mut stdout, mut out) = (child.stdout.take().unwrap(), vec![0; 1 << 16]);
    stdout.read_exact(&mut out).unwrap();
    assert!(
        Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success()
    );
    stdout.read_to_end(&mut out).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    let report: Value = serde_json::from_slice(&out).unwrap();
    assert_eq!(report["stop"], "interrupted");
    assert!(!runs(&report).is_empty());
}

#[test]
fn a_race_is_a_hole() {
    let model = promela("byte n;\nactive [2] proctype p() { byte seen;\nseen = n;\nn = seen + 1 }");
    assert_eq!(model.figures(""), (4, 0));
    assert_has(&model.run("", 0).0, &["p[0] writes n (line 4) before p[1] reads it (line 3)"]);
}

#[test]
fn a_protocol_makes_one_hole_of_its_races() {
    let ticket = promela(
        "byte next, serving, a; active [2] proctype p() { byte my, t;
            atomic { my = next; next++ }; serving == my; t = a; a = t + 1; serving++ }",
    );
    assert_eq!(ticket.figures(""), (2, 0));
    let holes = ["holes: 2", "the section of a: p[0] between 1 and 5, p[1] between 1 and 5"];
    assert_has(&ticket.run("--show holes", 0).0, &holes);
}

#[test]
fn accesses_under_a_lock_decide_nothing() {
    let model = promela(
        "byte s = 1, n; active [2] proctype p() { atomic { s > 0 -> s-- }; n = 2 * n; s++ }",
    );
    assert_eq!(model.figures(""), (2, 0));
    let (out, _) = model.run("", 0);
    assert_has(&out, &["p[1] takes s before p[0]", "atomic { s > 0; s-- }"]);
    assert!(!out.contains("writes"), "{out}");
}

#[test]
fn data_rules_runs_out() {
    let with_writer = |body| {
        promela(&format!(
            "byte x, y; active proctype w() {{ x = 3 }} active proctype r() {{ {body} }}"
        ))
    };
    assert_eq!(with_writer("x == 3").figures(""), (1, 0));
    assert_eq!(with_writer("x == 0").figures(""), (1, 1));
    assert_eq!(with_writer("x == 1").figures(""), (0, 1));
    assert_eq!(with_writer("end: x == 3").figures(""), (1, 0));
    assert_eq!(with_writer("atomic { if :: y = 1 :: y = 2 fi }; x + y == 5").figures("").1, 1);
    let choice = with_writer("if :: x == 3 -> y = 1 :: else -> y = 2 fi");
    assert_eq!(choice.figures(""), (2, 0));
    assert_eq!(choice.json("--homology")["betti"], json!([2]));
    assert!(runs(&choice.json("--sample 1")).is_subset(&runs(&choice.json(""))));
}

#[test]
fn a_process_moves_only_after_its_start() {
    let model =
        promela("byte x; proctype p() { x = x * 2 } init { x = x + 1; run p(); x = 5; run p() }");
    assert_eq!(model.figures(""), (3, 0));
}

#[test]
fn a_semaphore_that_overflows_is_data() {
    let model = promela(
        "byte s = 255; active proctype v() { s++ } active proctype p() { atomic { s > 0 -> s-- } }",
    );
    assert_eq!(model.figures(""), (1, 1));
}

#[test]
fn threads_do_not_change_a_listing() {
    let branches = pv(&format!("(Pa.Va + Pb.Vb + Pa.Pb.Vb.Va) | {}", ["Pa.Va"; 6].join(" | ")));
    for (model, listing) in [(branches, ""), (crowd(), "--first 10007")] {
        for format in ["", "--json"] {
            let [one, three] =
                [1, 3].map(|n| model.run(&format!("{listing} {format} --threads {n}"), 0).0);
            assert!(one.len() > 1 << 20 && one == three, "{listing} {format}");
        }
    }
}

#[test]
fn a_long_for_is_followed_to_its_end_or_named() {
    let with_rounds = |rounds: u32| {
        promela(&format!(
            "byte m = 1; active proctype q() {{ atomic {{ m > 0 -> m-- }}; m++ }}
            active proctype p() {{ int i; for (i : 1 .. {rounds}) {{ atomic {{ m > 0 -> m-- }}; m++ }} }}"
        ))
    };
    assert_eq!(with_rounds(2_000).json("--count")["schedulings"], "2001");
    for options in ["--count", "--count --unroll 2"] {
        let (out, error) = with_rounds(100_000_000).run(options, 2);
        assert!(out.is_empty() && error.contains("`i` takes too many values"), "{out}{error}");
    }
}
