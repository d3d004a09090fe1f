//! `dihom bounds`: known results, and random programs run concretely. `DIHOM_CASES` and
//! `DIHOM_SEED` choose how many programs, and which.

use dihom_base::source::Sources;
use dihom_geometry::bounds::{Interval, Report, analyse};
use dihom_geometry::{Failure, Geometry};
use dihom_reduction::Budget;
use dihom_reference::{Cell, Interpreter};
use num_bigint::BigInt;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng as Random;
use std::collections::HashMap;
use std::process::Command;

fn file(suffix: &str, text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::Builder::new().suffix(suffix).tempfile().unwrap();
    std::fs::write(file.path(), text).unwrap();
    file
}

fn dihom(suffix: &str, text: &str, flags: &[&str]) -> (Option<i32>, String) {
    let (file, mut command) = (file(suffix, text), Command::new(env!("CARGO_BIN_EXE_dihom")));
    let output = command.arg("bounds").arg(file.path()).args(flags).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

fn expect(suffix: &str, text: &str, rows: &[&str]) {
    let (code, output) = dihom(suffix, text, &[]);
    let found = output.lines().skip(1).take_while(|line| !line.is_empty()).map(str::trim);
    assert_eq!((code, &found.collect::<Vec<_>>()[..]), (Some(0), rows), "{text}");
}

const PAPER: &str = "var x = [0, 1]; (Pa.(x := x - 1).Va)* | (Pa.(x := x / 2).Va)*";

#[test]
fn reals() {
    expect(".pv", PAPER, &["x in (-inf, 1]"]);
    let locked = "var x = [0, 0]; (Pa.(x := x + 1).(x := x - 1).Va)* | (Pa.(x := x * 2).Va)*";
    expect(".pv", locked, &["x in [0, 0]"]);
    expect(".pv", &locked.replace("Pa.", "").replace(".Va", ""), &["x in [0, inf)"]);
    expect(
        ".pv",
        "var x = [1, 1]; (x := x + 1 | x := x * 2).(x := x / 2 | x := 7)",
        &["x in [3.5, 7]"],
    );
    expect(".pv", "var x = [0, 0]; (x := 1).(x := x + 1 | x := x * 3)", &["x in [4, 6]"]);
    let looping = "(Pa.(x := 1).Va.(Pa.(x := x + 2).Va | Pa.(x := x * 3).Va))* | (Pa.Va)*";
    expect(".pv", &format!("var x = [5, 5]; {looping}"), &["x in [5, 9]"]);
    expect(".pv", "var x = [0, 0]; (x := x + 1 | x := x + 2).(x := x * 2)", &["x in [6, 6]"]);
    expect(".pv", "var x = [-1, 1]; x := 1 / x", &["x in (-inf, inf)"]);
    expect(".pv", "var x = [0.5, 1]; x := x * 0.25", &["x in [0.125, 0.25]"]);
}

#[test]
fn integers() {
    let model = "byte n, w, k = 7; active [2] proctype p() {
        do :: atomic { n < 100 -> n++ } :: w++ od }";
    expect(".pml", model, &["n in [0, 100]", "w in [0, 255]", "k in [7, 7]"]);
    let model = "int n; byte k; active proctype p() { atomic { n = 0;
        do :: n < 50 -> n++ :: else -> break od } } active proctype q() { k = 3 }";
    expect(".pml", model, &["n in [50, 50]", "k in [3, 3]"]);
}

#[test]
fn json_and_exit_codes() {
    let json = |flags: &[&str]| {
        let (code, output) = dihom(".pv", PAPER, flags);
        (code, serde_json::from_str::<serde_json::Value>(&output).unwrap()["bounds"].take())
    };
    let bounds = serde_json::json!([{"variable": "x", "low": null, "high": 1.0}]);
    assert_eq!(json(&["--json"]), (Some(0), bounds));
    for limit in ["--timeout=0", "--memory=1K"] {
        assert_eq!(json(&["--json", limit]), (Some(3), serde_json::Value::Null));
    }
    assert_eq!(dihom(".pv", &["Pa.Va"; 65].join("|"), &[]), (Some(2), String::new()));
}

/// Calls `runs` on each program that is not too large. It says how many points it compared.
fn for_random<T>(
    suffix: &str,
    generate: impl Fn(&mut Random) -> (String, T),
    runs: impl Fn(&mut Random, &Geometry, &T, &Report, &str) -> usize,
) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (first, cases) = (setting("DIHOM_SEED").unwrap_or(0), setting("DIHOM_CASES").unwrap_or(60));
    let mut budget = Budget::default();
    budget.memory = Some(1 << 20);
    let mut compared = 0;
    for seed in first..first + cases {
        let random = &mut Random::seed_from_u64(seed);
        let (text, extra) = generate(random);
        let (file, mut sources) = (file(suffix, &text), Sources::default());
        let geometry =
            Geometry::load(&mut sources, file.path(), &<_>::default(), <_>::default(), &budget);
        let geometry = geometry.expect(&text);
        match analyse(&geometry, &budget) {
            Err(Failure::Limit(_)) => {}
            report => {
                let context = format!("seed {seed}: {text}");
                let report = report.expect(&context);
                compared += u64::from(runs(random, &geometry, &extra, &report, &context) > 0);
            }
        }
    }
    assert!(compared >= cases / 2, "only {compared} of {cases} programs were compared");
}

fn bound(report: &Report, name: &str, context: &str) -> Interval {
    report.bounds.iter().flatten().find(|bound| bound.variable == name).expect(context).interval
}

/// A numerator, and a positive denominator.
type Ratio = (BigInt, BigInt);
/// The variable that is set, and the operands, which index x, y and the `LITERALS`.
type Assignments = HashMap<String, (usize, usize, char, usize)>;
const OPERANDS: [&str; 7] = ["x", "y", "1", "2", "0.1", "-3", "0.5"];
const LITERALS: [(i32, i32); 5] = [(1, 1), (2, 1), (1, 10), (-3, 1), (1, 2)];

fn pv_term(random: &mut Random, depth: u32, assignments: &mut Assignments) -> String {
    let kind = if depth == 0 { 0 } else { random.random_range(0..12) };
    let mut inner = || pv_term(random, depth - 1, assignments);
    match kind {
        2..=4 => format!("{}.{}", inner(), inner()),
        5 => format!("({} + {})", inner(), inner()),
        6 => format!("({})*", inner()),
        7 | 8 => format!("Pa.{}.Va", inner()),
        9 => format!("Ps.{}.Vs", inner()),
        10 if depth == 1 => format!("({} | {})", inner(), inner()),
        _ => {
            let [to, a, b] = [2, 4, 7].map(|count| random.random_range(0..count));
            let op = *['+', '-', '*', '/'].choose(random).unwrap();
            let label = format!("{} := {} {op} {}", OPERANDS[to], OPERANDS[a], OPERANDS[b]);
            assignments.insert(label.clone(), (to, a, op, b));
            format!("({label})")
        }
    }
}

fn pv_program(random: &mut Random) -> (String, Assignments) {
    let (mut assignments, count) = (Assignments::new(), random.random_range(2..4));
    let thread = |_| {
        let body = pv_term(random, 4 - count, &mut assignments);
        if random.random_bool(0.4) { format!("({body})*") } else { body }
    };
    let threads = (0..count).map(thread).collect::<Vec<_>>().join(" | ");
    (format!("capacity s = 2; var x = [0.1, 1]; var y = [2, 2]; {threads}"), assignments)
}

fn is_at_most((numerator, denominator): &Ratio, end: f64) -> bool {
    if end.is_infinite() {
        return end > 0.0;
    }
    let scaled: BigInt = format!("{end:.1074}").replace('.', "").parse().unwrap();
    numerator * BigInt::from(10).pow(1074) <= scaled * denominator
}

#[test]
fn no_pv_run_leaves_the_bounds() {
    for_random(".pv", pv_program, |random, geometry, assignments, report, context| {
        // With a thread for each branch, all may seem to be at an end in the middle of a fork.
        let interleaved = geometry.with_forks_interleaved().transpose().unwrap();
        let geometry = interleaved.as_ref().unwrap_or(geometry);
        let (threads, mut compared) = (geometry.skeleton.threads(), 0);
        for _ in 0..20 {
            let starts = [(random.random_range(1..=2) * 9 - 8, 10), (2, 1)].into_iter();
            let mut values: Vec<Ratio> =
                starts.chain(LITERALS).map(|(n, d)| (n.into(), d.into())).collect();
            let resources = geometry.skeleton.resources();
            let mut free: Vec<_> = resources.iter().map(|resource| resource.capacity).collect();
            let mut at = vec![0; threads.len()];
            for _ in 0..20 {
                let positions = || threads.iter().zip(&at).map(|(t, &at)| &t.positions[at]);
                if positions().all(|position| position.may_end) {
                    compared += 1;
                    for (name, (n, d)) in ["x", "y"].into_iter().zip(values.clone()) {
                        let Interval { low, high } = bound(report, name, context);
                        let above = is_at_most(&(-&n, d.clone()), -low);
                        assert!(above && is_at_most(&(n, d), high), "{name}, {context}");
                    }
                }
                let edges = positions().enumerate();
                let mut edges: Vec<_> =
                    edges.flat_map(|(t, at)| at.edges.iter().map(move |edge| (t, edge))).collect();
                edges.retain(|(_, e)| {
                    e.acquires.iter().all(|u| free[u.resource as usize] >= u.count)
                });
                let Some(&(thread, edge)) = edges.choose(random) else { break };
                at[thread] = edge.target as usize;
                edge.acquires.iter().for_each(|u| free[u.resource as usize] -= u.count);
                edge.releases.iter().for_each(|u| free[u.resource as usize] += u.count);
                if edge.writes.is_empty() {
                    continue;
                }
                let (to, left, op, right) = assignments[&edge.label];
                let ((a, b), (c, d)) = (&values[left], &values[right]);
                values[to] = match op {
                    _ if b.bits() + a.bits() > 4000 => break,
                    '+' => (a * d + c * b, b * d),
                    '-' => (a * d - c * b, b * d),
                    '*' => (a * c, b * d),
                    _ if c.bits() == 0 => break,
                    _ => (a * d * c, b * c * c),
                };
            }
        }
        compared
    });
}

fn expression(random: &mut Random) -> String {
    let operands = ["x", "y", "x", "y", "a[x]", "a[1]", "l", "0", "1", "3", "(-2)", "200"];
    let operators: Vec<_> = "+ - * / % << >> & | ^ == != < <= > >= && || + -".split(' ').collect();
    let [left, right] = [(); 2].map(|()| operands.choose(random).unwrap());
    format!("({left} {} {right})", operators.choose(random).unwrap())
}

fn statement(random: &mut Random, depth: u32) -> String {
    let (kind, value) =
        (if depth == 0 { 0 } else { random.random_range(0..8) }, expression(random));
    let mut inner = || statement(random, depth - 1);
    match kind {
        1 | 2 => format!("{}; {}", inner(), inner()),
        3 => format!("if :: {value} -> {} :: else -> {} fi", inner(), inner()),
        4 => format!("atomic {{ {}; {value}; {} }}", inner(), inner()),
        5 => format!("atomic {{ skip; do :: x < 3 -> x++; {} :: else -> break od }}", inner()),
        6 => format!("atomic {{ !m -> m = 1 }}; {}; m = 0", inner()),
        _ => format!("{} = {value}", ["x", "y", "a[y]", "a[0]", "l"].choose(random).unwrap()),
    }
}

/// Makes the intervals wider than a point, on which arithmetic is exact.
const SPREAD: &str =
    "atomic { skip; if :: x = 0 :: x = 1 :: x = 5 fi; if :: y = 0 :: y = 1 :: y = -3 fi }";

fn promela_program(random: &mut Random) -> (String, ()) {
    let process = |name| {
        let body = statement(random, 2);
        let body = if random.random_bool(0.4) { format!("end: do :: {body} od") } else { body };
        format!("active proctype {name}() {{ short l = 2; {SPREAD}; {body} }}\n")
    };
    (format!("byte x = 1, a[2]; int y; bit m;\n{}", ["p", "q"].map(process).concat()), ())
}

#[test]
fn no_promela_run_leaves_the_bounds() {
    for_random(".pml", promela_program, |random, geometry, (), report, context| {
        let program = &geometry.data.as_ref().unwrap().program;
        let (interpreter, mut compared) = (Interpreter::new(program), 0);
        for _ in 0..20 {
            let (mut state, _) = interpreter.start();
            for _ in 0..40 {
                let rests = |pid| interpreter.node(&state, pid).valid_end;
                if state.atomic.is_none() && state.pids().all(rests) {
                    compared += 1;
                    for (variable, declared) in (0..).zip(&program.variables) {
                        let elements = state.globals.get(&variable).map_or(0, Vec::len);
                        for element in 0..elements as u32 {
                            let name = declared.element_name(element);
                            let value = state.get(Cell { pid: None, variable, element });
                            let inside = bound(report, &name, context).contains(value.into());
                            assert!(inside, "{name} = {value}, {context}");
                        }
                    }
                }
                let steps = interpreter.enabled_steps(&state);
                let Some(&step) = steps.choose(random) else { break };
                interpreter.take(&mut state, step).unwrap();
            }
        }
        compared
    });
}
