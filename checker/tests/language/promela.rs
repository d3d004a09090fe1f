//! What Promela lowers to. The expected automata and values are those of SPIN's verifier.

use dihom_base::source::{Diagnostic, Sources};
use dihom_language::program::{
    Action, BinaryOp, ClaimKind, Expr, IntType, Pattern, Program, Variable,
};
use dihom_language::promela::{self, limits};

fn try_load(text: &str) -> Result<Program, (u32, Diagnostic)> {
    let load = || {
        let mut sources = Sources::default();
        let file = sources.add("model.pml", text.to_owned());
        promela::load(&mut sources, file, &Default::default())
            .map_err(|error| (error.span.map_or(0, |span| sources.line(span)), error))
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, load).unwrap().join()
    })
    .unwrap()
}

fn load(text: &str) -> Program {
    try_load(text).unwrap_or_else(|error| panic!("{text}: {error:?}"))
}

/// The message and the help.
fn refusal(text: &str) -> String {
    let Err((_, error)) = try_load(text) else { panic!("accepted: {text}") };
    format!("{} / {}", error.message, error.help.unwrap_or_default())
}

/// The last process type, a node between bars. `$` marks a valid end and `#` the inside of a
/// `d_step`. A step ends in `>target`, or `=>target` if atomic, and then what it yields to.
fn automaton(text: &str) -> String {
    let program = load(text);
    let nodes = program.proctypes.last().unwrap().nodes.iter().map(|node| {
        let steps = node.transitions.iter().map(|step| {
            let arrow = if step.atomic { "=>" } else { ">" };
            let yields: String = step.yields_to.iter().map(|index| format!("/{index}")).collect();
            format!("{}{arrow}{}{yields}", step.text, step.target)
        });
        let marks = "$".repeat(node.valid_end.into()) + &"#".repeat(node.in_d_step.into());
        marks + &steps.collect::<Vec<_>>().join(", ")
    });
    nodes.collect::<Vec<_>>().join(" | ")
}

#[track_caller]
fn assert_bodies(cases: &[(&str, &str)]) {
    for (body, expected) in cases {
        assert_eq!(automaton(&format!("int a, b, c, d; init {{ {body} }}")), *expected, "{body}");
    }
}

fn variable<'a>(program: &'a Program, name: &str) -> &'a Variable {
    program.variables.iter().find(|variable| variable.name() == name).unwrap()
}

fn actions(program: &Program) -> Vec<&Action> {
    let nodes = &program.proctypes.last().unwrap().nodes;
    nodes.iter().flat_map(|node| &node.transitions).map(|step| &step.action).collect()
}

#[test]
fn jumps_are_steps_only_where_they_must_be() {
    assert_bodies(&[
        ("a; goto L; b; L: c", "a>1 | c>2 | $"),
        ("do :: a; break :: break od; b", "a>1, break>1 | b>2 | $"),
        ("L: goto M; M: goto L", "goto M>0"),
        ("a; end: goto L; L: b", "a>1 | $goto L>2 | b>3 | $"),
        ("a; L:", "a>1 | skip>2 | $"),
    ]);
}

#[test]
fn else_yields_to_what_is_tried_before_it() {
    assert_bodies(&[
        ("if :: else :: a :: b fi", "a>1, b>1, else>1/0/1 | $"),
        ("if :: a :: if :: else :: b fi :: c fi", "a>1, b>1, else>1/0/1, c>1 | $"),
    ]);
}

#[test]
fn atomicity_ends_where_it_does_in_spin() {
    assert_bodies(&[
        ("atomic { a; b }; atomic { c }", "a=>1 | b>2 | c>3 | $"),
        ("atomic { a; atomic { b; c }; d }", "a=>1 | b=>2 | c=>3 | d>4 | $"),
        ("atomic { if :: a :: b; c fi }; d", "a>1, b=>2 | d>3 | c>1 | $"),
        ("L: atomic { a; goto L }", "a>0"),
        ("atomic { a; L: b; goto L }", "a=>1 | b=>1"),
        ("atomic { a; goto L }; atomic { b; L: c }", "a=>1 | c>2 | $"),
        ("a; goto L; atomic { b; L: c; d }", "a>1 | c=>2 | d>3 | $"),
        ("do :: atomic { a; break } od; b", "a>1 | b>2 | $"),
        ("atomic { do :: a :: b; break od }", "a=>1, b>2 | a=>1, b>2 | $"),
    ]);
}

#[test]
fn a_d_step_takes_its_first_option() {
    assert_bodies(&[
        ("if :: a :: d_step { if :: b :: c fi; d } fi", "a>1, b=>2, c=>2/1 | $ | #d>1"),
        ("d_step { do :: a :: break od }; b", "a=>1, break>2/0 | #a=>1, break>2/0 | b>3 | $"),
        ("atomic { d_step { a; b }; c }", "a=>1 | #b=>2 | c>3 | $"),
    ]);
}

#[test]
fn end_labels_land_where_they_do_in_spin() {
    assert_bodies(&[
        ("end: do :: a; b od", "$a>1 | b>0"),
        ("do :: end: a; b od", "a>1 | $b>0"),
        ("end: atomic { a; b }", "$a=>1 | b>2 | $"),
        ("{ end: do :: a; b od }", "a>1 | $b>2 | $a>1"),
    ]);
}

#[test]
fn escapes_outrank_what_they_guard() {
    assert_bodies(&[
        ("{ a; b } unless { c }", "c>1, a>2/0 | $ | c>1, b>1/0"),
        ("{ d_step { a; b } } unless { c }", "c>1, a=>2/0 | $ | #b>1"),
        ("{ { a } unless { b } } unless { c }", "c>1, b>1/0, a>1/0/1 | $"),
        ("{ a unless { b } } unless { c }", "b>1, c>1, a>1/0/1 | $"),
    ]);
    let program = load("bit a; init { a unless { !a } }");
    let steps = &program.proctypes[0].nodes[0].transitions;
    assert_eq!((steps[0].escape, steps[1].escape), (true, false));
}

#[test]
fn loops_unfold_as_in_spin() {
    assert_bodies(&[
        ("for (a : 1 .. b) { c }", "a = 1>1 | a <= b>2, else>3/0 | c>4 | $ | a++>1"),
        ("select (a : 1 .. 2)", "a = 1>1, a = 2>1 | $"),
        ("select (a : 1 .. b)", "a = 1>1 | select (a : 1 .. b)>2, a < b>3 | $ | a++>1"),
    ]);
    assert!(automaton("byte v[3], i; init { for (i in v) { skip } }").contains("i <= 2"));
    let over_channel =
        "typedef T { bit x } chan q = [2] of { T }; T m; init { for (m in q) { m.x } }";
    assert!(automaton(over_channel).contains("q?m>4 | $ | q!m>5 | m.x>6"));
}

#[test]
fn a_line_break_ends_a_statement_that_could_end() {
    assert_bodies(&[
        ("a = b\n-c", "a = b>1 | -c>2 | $"),
        ("a = b -\nc", "a = b - c>1 | $"),
        ("a = (b\n-c)", "a = (b -c)>1 | $"),
        ("a\n!b", "a>1 | !b>2 | $"),
    ]);
}

#[test]
fn inlines_substitute_tokens_and_scope_their_names() {
    let twice =
        "int a; inline f(x) { byte t = x * 2; L: t; goto L } init { if :: f(a + 1) :: f(3) fi }";
    assert_eq!(automaton(twice), "byte t = a + 1 * 2>1, byte t = 3 * 2>2 | t>1 | t>2");
    assert_eq!(automaton("int a; inline f(x) { return x } init { a = f(4) }"), "a = 4>1 | $");

    let program = load("inline g() { skip }\ninline f() { g() }\ninit { f() }");
    let calls = &program.proctypes[0].nodes[0].transitions[0].calls;
    assert!(calls.len() == 2 && calls[0].start > calls[1].start);

    let (line, error) =
        try_load("inline g() { y++ }\ninline f() { g() }\ninit { f() }").unwrap_err();
    assert_eq!((line, error.notes.len()), (1, 2));
}

#[test]
fn storage_is_that_of_the_verifier() {
    let program = load(
        "bit one = 3, many[3] = { 2, 3 }; unsigned u : 3 = 9; short s = 32768; byte b = -1;
         byte early = s + 1; int late = b + 1;
         chan lone = [1] of { bit }, pair = [0] of { bit, int }; init { skip }",
    );
    let initial = |name| &variable(&program, name).initial[..];
    assert_eq!([initial("one"), initial("many"), initial("u")], [&[1][..], &[2, 3, 3], &[1]]);
    assert_eq!(["s", "b", "early", "late"].map(|name| initial(name)[0]), [-32768, 255, 1, 256]);
    assert_eq!(program.channels[0].fields[0].0, IntType::BYTE);
    assert_eq!(program.channels[1].fields[0].0, IntType::BIT);
}

#[test]
fn typedefs_flatten_to_leaves() {
    let program = load(
        "typedef Slot { byte id = 7; bit on } typedef Queue { Slot slot[2]; chan c = [1] of { Slot } }
         Queue q[2]; chan plain = [1] of { Queue };
         proctype p(Slot s; int n) { skip } init { plain!q[1]; run p(q[0].slot[1], 5) }",
    );
    let id = variable(&program, "q[].slot[].id");
    assert_eq!((id.element_name(3), &id.initial[..]), ("q[1].slot[1].id".into(), &[7; 4][..]));
    assert_eq!(variable(&program, "plain").initial, [1]);
    assert_eq!(variable(&program, "q[].c").initial, [2, 3]);
    assert_eq!(program.proctypes[0].parameters.len(), 3);
    let [Action::Send { values, .. }, Action::Run { arguments, .. }] = actions(&program)[..] else {
        panic!()
    };
    let leaf = |value: &Expr| match value {
        Expr::Read(place) => (place.variable, place.indices.len()),
        _ => panic!(),
    };
    assert_eq!(
        values.iter().map(leaf).collect::<Vec<_>>(),
        [(0, 2), (1, 2), (0, 2), (1, 2), (2, 1)]
    );
    assert_eq!(arguments.len(), 3);
}

#[test]
fn mtype_names_count_backwards_in_each_declaration() {
    let program = load(
        "mtype = { a, b }; mtype { c, d }; mtype:fruit = { e, f }; mtype m = c; init { skip }",
    );
    assert_eq!(program.mtypes[0].names, ["b", "a", "d", "c"]);
    assert_eq!(program.mtypes[1].names, ["f", "e"]);
    assert_eq!(variable(&program, "m").initial, [4]);
}

#[test]
fn only_a_late_declaration_is_a_step() {
    let text = "active proctype p() { byte a = 2, b = _pid; skip; byte c = 3; byte d }";
    assert_eq!(automaton(text), "skip>1 | byte c = 3>2 | byte d>3 | $");
    let program = load(text);
    assert_eq!(["a", "c"].map(|name| variable(&program, name).initial[0]), [2, 0]);
    assert!(matches!(program.proctypes[0].initialisers[..], [(_, Expr::Pid)]));
}

#[test]
fn processes_start_in_the_order_written() {
    let program = load(
        "active [2] proctype a() priority 3 { run c() } init { skip }
         proctype c() { skip } active D_proctype d() provided (_nr_pr > 1) { skip }",
    );
    let started: Vec<_> = program.initial.iter().map(|at| (at.proctype, at.priority)).collect();
    assert_eq!(started, [(0, 3), (0, 3), (1, 1), (3, 1)]);
    assert!(program.proctypes[3].provided.is_some());
}

#[test]
fn every_form_of_receive_is_told_apart() {
    let program = load(
        "chan c = [2] of { int, int }; int x; init { c??<-1, x>; c?eval(x)(_); c?[x, 2]; c!!1(x) }",
    );
    let [
        Action::Receive { receive: first, keep: true },
        Action::Receive { receive: second, keep: false },
        Action::Guard(Expr::Poll(poll)),
        Action::Send { values, sorted: true, .. },
    ] = actions(&program)[..]
    else {
        panic!()
    };
    assert!(first.random && !second.random && values.len() == 2);
    assert!(matches!(first.patterns[..], [Pattern::Match(Expr::Const(-1)), Pattern::Store(_)]));
    assert!(matches!(second.patterns[..], [Pattern::Match(Expr::Read(_)), Pattern::Discard]));
    assert_eq!(poll.patterns, [Pattern::Discard, Pattern::Match(Expr::Const(2))]);
}

#[test]
fn operators_bind_as_in_c() {
    for (text, value) in
        [("1 + 2 * 3 << 1", 14), ("7 - 2 - 1", 4), ("1 | 2 == 2 & 4", 1), ("(0 -> 1 : -~2)", 3)]
    {
        assert_eq!(load(&format!("int x = {text}; init {{ skip }}")).variables[0].initial, [value]);
    }
}

#[test]
fn invariants_are_recognised() {
    let invariant = |formula: &str| {
        load(&format!("ltl {{ {formula} }} bit p, q; init {{ skip }}")).claims.remove(0).invariant
    };
    for formula in
        ["[] p", "always (p implies q)", "!<> p", "[]p && [][]q", "p W false", "[] (p <-> q)"]
    {
        assert!(invariant(formula).is_some(), "{formula}");
    }
    for formula in
        ["p", "<> p", "[]<> p", "[]p || []q", "[]p && q", "[] (p -> X q)", "[] (p U q)", "![] p"]
    {
        assert_eq!(invariant(formula), None, "{formula}");
    }
    assert_eq!(invariant("!<> p"), invariant("[] !p"));
    assert!(matches!(invariant("[] (p /\\ q)"), Some(Expr::Binary(BinaryOp::And, ..))));

    let program = load(
        "chan c = [1] of { bit }; init { c!1 } never { np_ } trace { c!1 } ltl safe { [] true }",
    );
    let claims: Vec<_> = program.claims.iter().map(|claim| (claim.kind, &*claim.name)).collect();
    assert_eq!(
        claims,
        [(ClaimKind::Never, "never_0"), (ClaimKind::Trace, "trace"), (ClaimKind::Ltl, "safe")]
    );
}

#[test]
fn remote_labels_name_nodes() {
    for (label, expected) in [("here", &[1][..]), ("jump", &[1]), ("dead", &[])] {
        let mut program = load(&format!(
            "bit a; active proctype p() {{ a; jump: goto here; dead: a; here: a }} ltl {{ [] p@{label} }}"
        ));
        let Some(Expr::RemoteLabel { nodes, .. }) = program.claims.remove(0).invariant else {
            panic!()
        };
        assert_eq!(nodes, expected, "{label}");
    }
}

#[test]
fn marks_are_read_as_by_spin() {
    assert_bodies(&[
        ("a < 2 --> b++", "a < 2>1 | b++>2 | $"),
        ("a-->b", "a>1 | b>2 | $"),
        ("a--->b", "a-->1 | b>2 | $"),
        ("a = (b --> 1 : 2)", "a = (b -> 1 : 2)>1 | $"),
        ("/* /* */ a */\nb", "a>1 | b>2 | $"),
        ("a\n*/ -b", "a>1 | -b>2 | $"),
        ("a = b **/ 2", "a = b * 2>1 | $"),
        ("a = b */* two */2", "a = b * 2>1 | $"),
    ]);
    assert!(refusal("byte a; init { a-- > 1 }").contains("found `>`"));
    assert!(refusal("byte a; init { a * / 1 }").contains("found `/`"));
}

#[test]
fn an_inline_call_needs_no_semicolon() {
    let model = |body| format!("int a; inline f() {{ a++ }} inline g() {{ return 1 }} {body}");
    assert_eq!(automaton(&model("init { f() f() a }")), "a++>1 | a++>2 | a>3 | $");
    assert_eq!(automaton(&model("init { a = g() -a }")), "a = 1>1 | -a>2 | $");
    assert_eq!(automaton(&model("init { a unless f() !a }")), "a++>1, a>1/0 | !a>2 | $");
    assert!(automaton(&model("init { select (a : 1 .. 40) -a }")).contains("-a>"));
    assert!(refusal(&model("init { f() assert(a) a++ }")).contains("`;` or a new line"));
}

#[test]
fn a_label_may_have_the_name_of_a_later_proctype() {
    let program = load("init { goto p; false; p: run p() } proctype p() { byte x; p:x }");
    assert_eq!(program.proctypes[0].nodes[0].labels, ["p"]);
    assert!(matches!(actions(&program)[..], [Action::Guard(Expr::RemoteRead { .. })]));
}

#[test]
fn only_a_trace_claim_may_send_any_value() {
    let model = |rest| format!("chan c = [1] of {{ bit, bit }}; {rest} init {{ c!1, 1 }}");
    for claim in ["trace { do :: c!_, 1 :: c?_, _ od }", "notrace { c!_(_) }"] {
        assert_eq!(load(&model(claim)).claims.len(), 1);
    }
    for rest in ["never { _ }", "trace { c!_, _ } proctype p() { c!_, 1 }"] {
        assert!(refusal(&model(rest)).contains("not read"));
    }
}

#[test]
fn the_initial_value_of_a_structure_is_ignored() {
    let text = "typedef T { byte a = 3, b } typedef U { T inner = 4 }
        T one = 5, many[2] = { 1, 2 }; U outer = 0; init { T early = 7; skip; T late = 8 }";
    let program = load(text);
    for name in ["one", "many[]", "outer.inner", "early", "late"] {
        let first = |field| variable(&program, &format!("{name}.{field}")).initial[0];
        assert_eq!([first("a"), first("b")], [3, 0], "{name}");
    }
    assert!(matches!(actions(&program)[..], [Action::Skip, Action::Skip]));
}

#[test]
fn slips_are_explained() {
    for (body, expected) in [
        ("assert(count = 1)", "write `==`"),
        ("count += 1", "no `+=`"),
        ("if (count) { skip }", "expected `::`"),
        ("do :: skip fi", "ends with `od`"),
        ("cuont++", "did you mean `count`?"),
        ("while (count) { skip }", "a loop is written"),
        ("list = 1", "needs an index"),
        ("count[1] = 1", "not an array"),
        ("count!1", "not a channel"),
        ("if :: count else skip fi", "`else` opens an option"),
        ("if :: else :: else fi", "two `else`s"),
        ("break", "not inside a loop"),
        ("again: skip; goto agian", "did you mean `again`?"),
        ("L: skip; L: skip", "defined twice"),
        ("goto L; d_step { skip; L: skip }", "into a `d_step`"),
        ("atomic { L: skip }", "before the block"),
        ("run p(1)", "takes 0 arguments"),
        ("run p() && run p()", "`run` inside an expression"),
        ("count = 1 + run p()", "`run` inside an expression"),
        ("count = _", "not read"),
        ("f()", "calls itself"),
        ("c_code { x++; }", "embedded C (`c_code`)"),
        ("count = c_expr { 1 }", "embedded C (`c_expr`)"),
        ("for (count : 0..N) { skip }", "spaces round"),
    ] {
        let head = "#define N 3\nbyte count, list[2]; inline f() { f() } proctype p() { skip }";
        let message = refusal(&format!("{head} init {{ {body} }}"));
        assert!(message.contains(expected), "{body}: {message}");
    }
    assert!(refusal("proctype p() { skip }").contains("starts no process"));
}

#[test]
fn limits_are_refused_by_name() {
    let nested = |open: &str, close: &str, depth: u32| {
        let depth = depth as usize;
        format!("int a[1]; init {{ {}a[0]{} }}", open.repeat(depth), close.repeat(depth))
    };
    for (open, close) in [("(", ")"), ("a[", "]"), ("~", ""), ("{", "}"), ("if :: ", " fi")] {
        load(&nested(open, close, limits::MAX_NESTING - 2));
        assert!(refusal(&nested(open, close, limits::MAX_NESTING)).contains("nested more than"));
    }
    load(&nested("a[0] + ", "", limits::MAX_EXPRESSION_DEPTH - 2));
    assert!(
        refusal(&nested("a[0] + ", "", limits::MAX_EXPRESSION_DEPTH)).contains("operators deep")
    );

    let doubling = |first: &str, next: fn(u32, u32) -> String| {
        (1..40).fold(first.to_owned(), |text, level| text + &next(level, level - 1))
    };
    let inlines =
        doubling("inline f0() { skip }", |a, b| format!("inline f{a}() {{ f{b}(); f{b}() }}"));
    let typedefs = doubling("typedef T0 { bit x }", |a, b| format!("typedef T{a} {{ T{b} l, r }}"));
    for (text, expected) in [
        (inlines + "init { f39() }", "expand to more than"),
        (typedefs, "values in all"),
        ("byte a[2000000]".into(), "length of an array"),
        ("chan c[256] = [1] of { bit }".into(), "more than 255 channels"),
        ("active [255] proctype p() { skip } init { skip }".into(), "more than 255 processes"),
        (format!("init {{ d_step {{ if {} fi }} }}", ":: skip ".repeat(20_000)), "automata need"),
    ] {
        assert!(refusal(&text).contains(expected), "{expected}");
    }
}

#[test]
fn no_damaged_model_panics() {
    let model = "mtype = { m } ; typedef T { byte f [ 2 ] = { 1 } ; chan c = [ 1 ] of { mtype , bit } } T t ;
        inline g ( v ) { return v + 1 } active [ 2 ] proctype p ( int n ) provided ( n < 2 ) {
        end : do :: t . c ? m ( n ) -> n = g ( n ) :: else -> break od unless { d_step { n ++ } } ;
        for ( n in t . f ) { atomic { run p ( ( n -> 1 : 2 ) ) ; goto end } } }
        never { chan d = [ 1 ] of { T } ; d ! t } ltl { [] ( p [ 0 ] @ end || p : n ) }";
    load(model);
    let words: Vec<_> = model.split_whitespace().collect();
    let mut refused = 0;
    for at in 0..words.len() {
        refused += usize::from(try_load(&words[..at].join(" ")).is_err());
        for other in ["", "t", "n", "p", "g", "T", "{", "}", "(", "mtype", "init", "0"] {
            let mut damaged = words.clone();
            damaged[at] = other;
            refused += usize::from(try_load(&damaged.join(" ")).is_err());
        }
    }
    assert!(refused > 10 * words.len());
}

#[test]
fn pc_value_is_refused_where_the_numbering_matters() {
    let model = |text| format!("byte x; active [2] proctype p() {{ x++ }} init {{ {text} }}");
    for text in ["pc_value(x) > 0", "pc_value(0) != pc_value(1)", "printf(\"%d\", pc_value(0))"] {
        load(&model(text));
    }
    for text in [
        "pc_value(0) == 2",
        "x = pc_value(0)",
        "pc_value(0) < pc_value(1)",
        "pc_value(0) == pc_value(_pid)",
        "pc_value(0) == pc_value(x)",
        "pc_value(pc_value(0)) == 0",
        "printf(\"%d\", 1 / (pc_value(0) - 1))",
    ] {
        assert!(refusal(&model(text)).contains("`pc_value`"), "{text}");
    }
    let claims =
        load(&(model("skip") + "ltl { [] (pc_value(0) < 3) } ltl { [] (pc_value(0) > 0) }"));
    let checked = claims.claims.iter().map(|claim| claim.invariant.is_some());
    assert_eq!(Vec::from_iter(checked), [false, true]);
}
