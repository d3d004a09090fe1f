//! Just below each stated limit `dihom check` finds the violation; just past it, it names the limit.

use dihom_base::source::MAX_FILE_BYTES;
use dihom_language::program::MAX_PROCESSES;
use dihom_language::promela::{limits, preprocess};
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;

/// A failing assertion at the end takes each model through the search, the replay and the report.
const FAIL: &str = "assert(false)";

#[track_caller]
fn check(folder: &Path, name: &str, text: &str, code: i32, words: &str) {
    std::fs::write(folder.join(name), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    let output = command.args(["check", name]).current_dir(folder).output().unwrap();
    let said = [output.stdout, output.stderr].concat();
    let said = String::from_utf8_lossy(&said);
    let as_expected = output.status.code() == Some(code) && said.contains(words);
    assert!(as_expected, "{text:.200}\n{}, expected `{words}`:\n{said:.1000}", output.status);
}

#[track_caller]
fn works(text: &str) {
    check(TempDir::new().unwrap().path(), "m.pml", text, 1, "assertion");
}

#[track_caller]
fn is_refused(text: &str, words: &str) {
    check(TempDir::new().unwrap().path(), "m.pml", text, 2, words);
}

/// `model(most)` works, and the refusal of `model(most + 1)` has `words` in it.
#[track_caller]
fn ends_at(most: usize, words: &str, model: impl Fn(usize) -> String) {
    works(&model(most));
    is_refused(&model(most + 1), words);
}

fn nest(open: &str, middle: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), middle, &close.repeat(depth)].concat()
}

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// Two processes write `x` and `a`, so that nothing about them is known before the search.
fn racing(statement: &str) -> String {
    format!("byte x, a[2]; active [2] proctype p() {{ x = _pid; a[x] = x; {statement}; {FAIL} }}")
}

#[test]
fn file_size() {
    let model = format!("init {{ {FAIL} }} //");
    ends_at(MAX_FILE_BYTES, "64 MiB", |size| model.clone() + &"-".repeat(size - model.len()));
}

#[test]
fn nested_expressions() {
    let most = limits::MAX_NESTING as usize;
    for (open, close) in
        [("(", ")"), ("a[", "]"), ("~", ""), ("(x -> ", " : 1)"), ("(x -> 1 : ", ")")]
    {
        let model = |depth| racing(&format!("x = {}", nest(open, "x", close, depth)));
        works(&model(most - 2));
        is_refused(&model(most + 1), "1000 levels");
    }
}

#[test]
fn nested_statements() {
    let most = limits::MAX_NESTING as usize;
    for (open, close) in [
        ("{ ", " }"),
        ("atomic { x++; ", " }"),
        ("d_step { x++; ", " }"),
        ("if :: ", " fi"),
        ("if :: x > 1 :: else -> ", " fi"),
        ("do :: ", "; break od"),
    ] {
        let model = |depth| racing(&nest(open, "x++", close, depth));
        works(&model(most - 2));
        is_refused(&model(most + 1), "1000 levels");
    }
}

#[test]
fn long_expressions() {
    let most = limits::MAX_EXPRESSION_DEPTH as usize;
    for (start, link) in [("x = ", "x + "), ("x = ", "x * "), ("", "x < 2 && "), ("", "a[x] || ")] {
        let model = |length| racing(&format!("{start}{}1", link.repeat(length)));
        works(&model(most - 3));
        is_refused(&model(most), "10000 operators");
    }
}

#[test]
fn nested_includes() {
    let (folder, most) = (TempDir::new().unwrap(), preprocess::MAX_INCLUDE_DEPTH);
    let include = |level: usize| format!("#include \"{level}.h\"");
    for level in 1..=most + 1 {
        let text = if level == 1 { format!("init {{ {FAIL} }}") } else { include(level - 1) };
        std::fs::write(folder.path().join(format!("{level}.h")), text).unwrap();
    }
    check(folder.path(), "m.pml", &include(most), 1, "assertion");
    check(folder.path(), "m.pml", &include(most + 1), 2, "limit of 200");
    is_refused("#include \"m.pml\"", "include itself");
}

#[test]
fn nested_macros_inlines_and_typedefs() {
    ends_at(preprocess::MAX_NESTING, "limit of 200", |depth| {
        format!("#define F(a) a\ninit {{ {} }}", nest("F(", FAIL, ")", depth))
    });
    ends_at(limits::MAX_INLINE_DEPTH, "64", |depth| {
        let calls = list(depth - 1, "\n", |i| format!("inline f{}() {{ f{i}() }}", i + 1));
        format!("inline f0() {{ {FAIL} }} {calls} init {{ f{}() }}", depth - 1)
    });
    ends_at(limits::MAX_TYPEDEF_DEPTH as usize, "32", |depth| {
        let types = list(depth - 1, "\n", |i| format!("typedef T{} {{ T{i} f[1] }}", i + 1));
        let (last, leaf) = (depth - 1, ".f[0]".repeat(depth));
        format!("typedef T0 {{ bit f[1] }} {types} T{last} t; init {{ assert(t{leaf}) }}")
    });
}

#[test]
fn expansion() {
    // A thousand tokens, which fold to one constant.
    let sum = "0 + ".repeat(500);
    let by_macro = |uses| {
        format!("#define SUM {sum}\nbyte x; init {{ {} {FAIL} }}", "x = SUM 1;".repeat(uses))
    };
    let most = preprocess::MAX_EXPANSION / 1000;
    works(&by_macro(most - most / 50));
    is_refused(&by_macro(most + 1), "5000000 tokens");

    let by_inline = |uses| {
        format!("byte x; inline f() {{ x = {sum} 1 }} init {{ {} {FAIL} }}", "f();".repeat(uses))
    };
    let most = limits::MAX_EXPANSION / 1000;
    works(&by_inline(most - most / 50));
    is_refused(&by_inline(most + 1), "4194304 tokens");
}

#[test]
fn arrays() {
    let longest = limits::MAX_ARRAY_LENGTH as usize;
    ends_at(longest, "1048576", |length| {
        format!("byte i, a[{length}]; active [2] proctype p() {{ i++; a[i] = 1; assert(a[0]) }}")
    });
    ends_at(limits::MAX_ELEMENTS as usize / longest, "4194304", |count| {
        let arrays = list(count, " ", |i| format!("bit a{i}[{longest}];"));
        format!("{arrays} init {{ {}; {FAIL} }}", list(count, ";", |i| format!("a{i}[a0[0]]++")))
    });
}

#[test]
fn processes() {
    ends_at(MAX_PROCESSES, "255", |count| {
        format!(
            "byte n; active [{count}] proctype p() {{ n == _pid; assert(n < {count} - 1); n++ }}"
        )
    });
    let starting = |count| {
        let runs = "run p();".repeat(count);
        format!("proctype p() {{ end: false }} init {{ {runs} {FAIL} }}")
    };
    works(&starting(MAX_PROCESSES - 1));
    check(TempDir::new().unwrap().path(), "m.pml", &starting(MAX_PROCESSES), 1, "255");
}

#[test]
fn channels_and_names() {
    ends_at(limits::MAX_CHANNEL_CAPACITY as usize, "65535", |capacity| {
        format!("chan c = [{capacity}] of {{ byte }}; init {{ byte x; c!1; c!2; c?x; assert(!x) }}")
    });
    ends_at(limits::MAX_CHANNELS, "255", |count| {
        let body = "i++; c[i]!1; c[i]?_";
        format!(
            "byte i; chan c[{count}] = [1] of {{ bit }}; active [2] proctype p() {{ {body}; {FAIL} }}"
        )
    });
    ends_at(limits::MAX_FIELDS, "1024", |count| {
        let [types, ones] = ["bit", "1"].map(|word| list(count, ",", |_| word.to_owned()));
        format!("chan c = [2] of {{ {types} }}; init {{ c!{ones}; c?{ones}; {FAIL} }}")
    });
    ends_at(limits::MAX_MTYPE_NAMES, "255", |count| {
        format!("mtype = {{ {} }}; init {{ {FAIL} }}", list(count, ",", |i| format!("m{i}")))
    });
}

#[test]
fn the_pv_notation() {
    let folder = TempDir::new().unwrap();
    let pv = |text: &str, code, words| check(folder.path(), "m.pv", text, code, words);
    for (open, close) in [("(", ")"), ("(Pa.Va.", ")*"), ("(Pa.Va + ", ")")] {
        pv(&(nest(open, "Pa.Va", close, 200) + ".Pb.Pb"), 1, "deadlock");
        pv(&nest(open, "Pa.Va", close, 201), 2, "limit of 200");
    }
    pv("capacity s = 1000000000; Ps.Vs | Ps.Vs", 0, "verified");
    pv("capacity s = 1000000001; Ps.Vs | Ps.Vs", 2, "1000000000");
    let doubling = list(40, " ", |i| format!("p{} = p{i}.p{i}", i + 1));
    pv(&format!("#mtx a procs: p0 = P(a).V(a) {doubling} init: p40"), 2, "limit");
}
