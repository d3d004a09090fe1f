//! The warnings about a model's text. Each form that gets one for a difference from SPIN has a
//! harmless neighbour that must stay quiet.

use dihom_base::source::{Diagnostic, Sources};
use dihom_language::promela::{self, preprocess::PreprocessOptions};
use std::path::Path;

/// Each warning with the text that it points at.
fn warnings(model: &str) -> Vec<(Diagnostic, &str)> {
    let mut sources = Sources::default();
    let file = sources.add("model.pml", model.to_owned());
    let loaded = promela::load_with_warnings(&mut sources, file, &PreprocessOptions::default());
    let (_, warnings) = loaded.unwrap_or_else(|error| panic!("{model}: {error:?}"));
    let with_text = |warning: Diagnostic| {
        let span = warning.span.unwrap();
        (warning, &model[span.start as usize..span.end as usize])
    };
    warnings.into_iter().map(with_text).collect()
}

/// Puts each case in the place of the `$`. It must get one warning that has `words`, at the given
/// text, or none if that is empty.
#[track_caller]
fn assert_warns(words: &str, frame: &str, cases: &[(&str, &str)]) {
    for &(case, expected) in cases {
        let model = frame.replace('$', case);
        let found = warnings(&model);
        let places: Vec<_> = found.iter().map(|(_, text)| *text).collect();
        assert_eq!(places, if expected.is_empty() { vec![] } else { vec![expected] }, "{model}");
        assert!(found.iter().all(|(it, _)| it.message.contains(words)), "{model}: {found:?}");
    }
}

#[test]
fn what_is_skipped_is_pointed_out() {
    assert_warns("ends no comment", "init { $ }", &[("/* /* */ skip */", "*/"), ("/* * / */", "")]);
    assert_warns(
        "is ignored",
        "$; init { skip }",
        &[
            ("typedef T { byte a } T t = 0, u[2] = { 0, 0 }", ""),
            ("typedef T { byte a } T t[2] = 1", "1"),
            ("typedef T { byte a = 3 } typedef U { T t } U u = 0", "0"),
        ],
    );
}

#[test]
fn a_claim_counts_as_a_process() {
    assert_warns(
        "counts the claim",
        "chan c = [1] of { bit }; $",
        &[
            ("init { _nr_pr == 1 } ltl { [] true }", "_nr_pr == 1"),
            ("init { byte n = _nr_pr; skip } never { skip }", "n"),
            ("init { skip } ltl { [] (_nr_pr < 2) }", "ltl"),
            ("init { _nr_pr == 1 }", ""),
            ("init { _nr_pr == 1 } trace { c!1 }", ""),
            ("init { printf(\"%d\", _nr_pr) } ltl { [] true }", ""),
        ],
    );
}

#[test]
fn a_sorted_send_may_truncate() {
    let frame = "chan c = [2] of { byte }, one = [1] of { byte }, wide = [2] of { int };
        byte b; int i; proctype p(chan any) { $ } init { run p(c) }";
    assert_warns(
        "sorts the message",
        frame,
        &[
            ("c!!i", "c!!i"),
            ("c!!b + 1", "c!!b + 1"),
            ("c!!-1", "c!!-1"),
            ("any!!i", "any!!i"),
            ("c!!b; c!!(b + 1) % 256; c!!i & 255; c!!_pid; c!!(i > 0 -> 1 : b / 2)", ""),
            ("c!i; one!!i; wide!!i; any!!b", ""),
        ],
    );
}

#[test]
fn merging_hides_a_change_of_priority() {
    let frame = "byte x, y; active proctype high() priority 5 { x == 1 } $";
    assert_warns(
        "higher priority",
        frame,
        &[
            ("init { atomic { x = 1; y = 1 } }", "y = 1"),
            ("init priority 9 { _priority = 1; assert(false) }", "assert(false)"),
            ("init { x = 1; y = 1; atomic { y = 1; x = 1 }; d_step { x = 1; y = 1 } }", ""),
            ("init { atomic { x = 1; y == 0 }; set_priority(_pid, 1); assert(false) }", ""),
            ("init priority 5 { atomic { x = 1; y = 1 } }", ""),
            ("active proctype p() provided (y < 9) { atomic { x = 1; y = 1 } }", ""),
        ],
    );
}

#[test]
fn merging_shows_in_last() {
    assert_warns(
        "`_last`",
        "byte x; active [2] proctype p() { byte a; $ }",
        &[
            ("atomic { x = 1; x = _last }", "x = _last"),
            ("a++; a++; _last == 1", "_last == 1"),
            ("x++; x++; atomic { x = _last; x++ }; d_step { x = 1; x = _last }", ""),
            ("a++; a++; printf(\"%d\", _last)", ""),
        ],
    );
}

#[test]
fn an_atomic_loop_may_be_endless() {
    assert_warns(
        "for ever",
        "byte x; chan c = [1] of { bit }; init { $ }",
        &[
            ("atomic { do :: x++ :: break od }", "x++"),
            ("atomic { do :: x == 1 -> break :: else od }", "else"),
            ("d_step { do :: x < 5 -> x++ :: else -> x = 0 od }", "x < 5"),
            ("atomic { for (x : 0 .. 255) { skip } }", "for (x : 0 .. 255)"),
            ("atomic { for (x : 0 .. 254) { skip } }; atomic { select (x : 1 .. 99) }", ""),
            ("atomic { do :: c?_ -> x++ od }", ""),
            ("d_step { do :: x > 0 -> x-- :: else -> break od }", ""),
            ("do :: atomic { x == 0 -> x = 1; break } :: else od; do :: atomic { x++ } od", ""),
        ],
    );
}

#[test]
fn a_d_step_may_block_though_it_has_an_option() {
    let frame = "byte x; inline f() { if :: x > 1 :: x = 2 fi } inline g() { x < 9 } init { $ }";
    assert_warns(
        "blocks at this `d_step`",
        frame,
        &[
            ("d_step { if :: x > 0 :: x = 1 fi }", "x = 1"),
            ("d_step { do :: x > 0 -> x-- :: break od }", "break"),
            ("d_step { f() }; d_step { f() }", "x = 2"),
            ("d_step { if :: x > 0 :: g() fi }", "g"),
            ("d_step { if :: do :: x > 1 -> x-- :: else -> break od :: x > 0 fi }", "do"),
            ("d_step { if :: x > 0 :: else -> x = 1 fi }; d_step { if :: x = 1 :: x = 2 fi }", ""),
            ("d_step { if :: x > 0 :: x = 1 :: skip fi }; d_step { x++; f() }; atomic { f() }", ""),
        ],
    );
}

#[test]
fn an_option_in_a_d_step_may_be_decided_by_another_statement() {
    assert_warns(
        "mistakes which statement",
        "byte x; inline g() { x < 9 } init { d_step { x++; $ } }",
        &[
            ("if :: g() :: skip fi", "g"),
            ("if :: else :: if :: x > 1 fi fi", "if"),
            ("if :: { x++ }; x > 1 :: skip fi", "{"),
            ("if :: x > 0 :: g() fi; if :: { x++ }; x-- :: skip fi", ""),
        ],
    );
}

#[test]
fn a_rendezvous_may_upset_the_order_of_options() {
    let frame = "byte x; chan z = [0] of { bit }; chan b = [1] of { bit }; init { $ }";
    assert_warns(
        "forgets the other escapes",
        frame,
        &[
            ("{ x = 1 } unless { if :: z!1 :: x == 0 fi }", "z!1"),
            ("{ x = 1 } unless { if :: b!1 :: x == 0 fi }; { x = 1 } unless { z!1 }", ""),
        ],
    );
    assert_warns(
        "an earlier option",
        frame,
        &[("d_step { if :: x == 0 :: z?_ fi }", "z?_"), ("d_step { if :: z?_ :: x == 0 fi }", "")],
    );
}

#[test]
fn timeout_may_last() {
    assert_warns(
        "`timeout` may still",
        "byte x; init { $ }",
        &[
            ("atomic { timeout; x = timeout }", "x = timeout"),
            ("atomic { timeout; x++; assert(timeout) }", "assert(timeout)"),
            ("atomic { timeout; x++ }; timeout; d_step { timeout; x = timeout }", ""),
            ("atomic { timeout; timeout }", ""),
        ],
    );
    assert_warns(
        "`timeout` may still",
        "byte x; init { $ } never { skip }",
        &[
            ("atomic { timeout; x++; timeout && x > 0 }", "timeout && x > 0"),
            ("atomic { timeout; x == 0; timeout }", ""),
        ],
    );
}

#[test]
fn a_hidden_value_may_outlive_its_step() {
    assert_warns(
        "`hidden`",
        "hidden byte h, a[2]; byte x; active proctype p() { $ }",
        &[
            ("h = 1; x = h", "x = h"),
            ("atomic { h++ }", "h++"),
            ("atomic { if :: h = 1 :: skip fi; x = h }", "x = h"),
            ("a[0] = 1; x = a[0]", "x = a[0]"),
            ("d_step { h = x; x = h; x = h + 1 }; printf(\"%d\", h); x = a[0]", ""),
            ("atomic { for (h : 0 .. 1) { a[h] = x }; x = a[0] }", ""),
        ],
    );
}

#[test]
fn a_goto_may_find_another_label() {
    let frame = "byte x; inline f() { goto out; x++; out: x-- } init { $ }";
    assert_warns(
        "another label",
        frame,
        &[
            ("goto  out; out: x = 1; f()", "goto  out"),
            ("goto  out; f(); out: x = 1", "goto out"),
            ("f(); f()", ""),
            ("f(); goto out; x = 2; out: x = 1", ""),
        ],
    );
}

#[test]
fn a_local_may_be_the_global() {
    assert_warns(
        "for the global",
        "byte x; $ init { byte x; x++ }",
        &[("inline f(x) { x++ }", "x"), ("inline f(y) { y++ }", "")],
    );
}

#[test]
fn a_local_channel_has_another_number() {
    let frame = "chan g = [1] of { chan }; byte a[4]; init { chan c = [1] of { bit }, d; $ }";
    assert_warns(
        "number of a channel",
        frame,
        &[
            ("c < d", "c < d"),
            ("c == 2", "c == 2"),
            ("a[c] = 1", "a[c] = 1"),
            ("a[0] = c", "a[0] = c"),
            ("d = c; c == d; d != 0; g!c; g == 1; printf(\"%d\", c)", ""),
        ],
    );
}

#[test]
fn a_remote_reference_may_meet_another_type() {
    let active = "byte i; active [2] proctype p() { here: $ } active proctype q() { skip }";
    assert_warns(
        "another type",
        active,
        &[
            ("p[2]@here", "p[2]@here"),
            ("p[i]@here", "p[i]@here"),
            ("p[0]@here; p[1 - _pid]@here; p[i % 2]@here; p@here; p[7]@here", ""),
        ],
    );
    let started = "proctype p() { here: skip } proctype q() { skip }
        init { $ } ltl { [] !p[1]@here }";
    assert_warns(
        "another type",
        started,
        &[
            ("atomic { run q(); run p() }", "ltl"),
            ("run p(); run q()", "ltl"),
            ("atomic { run p(); run q() }", ""),
            ("do :: run p() od", ""),
        ],
    );
}

#[test]
fn each_cause_is_shown_at_its_first_few_places() {
    let waits = "_nr_pr > 0;".repeat(10);
    let model =
        format!("inline f() {{ _nr_pr > 1 }} init {{ f(); f(); {waits} }} never {{ skip }}");
    let found = warnings(&model);
    let places: Vec<_> = found.iter().map(|(_, text)| *text).collect();
    assert_eq!(places, ["_nr_pr > 1", "_nr_pr > 0", "_nr_pr > 0"]);
    assert!(found[2].0.message.ends_with("(and at 8 more after this)"));
}

#[test]
fn the_shipped_models_are_quiet() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut count = 0;
    for folder in ["tests/samples", "../benches/models", "../docs/tutorial"] {
        for entry in root.join(folder).read_dir().unwrap() {
            let path = entry.unwrap().path();
            if path.extension().is_some_and(|extension| extension == "pml") {
                let needs_units = path.ends_with("embrace.pml");
                let defines = if needs_units { vec!["UNITS=1".to_owned()] } else { vec![] };
                let options = PreprocessOptions { defines, ..Default::default() };
                let loaded = dihom_language::load::load(&mut Sources::default(), &path, &options);
                assert_eq!(loaded.unwrap().1, [], "{}", path.display());
                count += 1;
            }
        }
    }
    assert!(count > 15);
}
