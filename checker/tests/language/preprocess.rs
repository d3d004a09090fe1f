//! The expected tokens and line breaks are those of `gcc -std=gnu99 -E -x c`.

use dihom_base::source::{Diagnostic, Sources};
use dihom_language::promela::preprocess::{
    PreprocessOptions, preprocess, preprocess_with_warnings,
};
use dihom_language::promela::token::{Token, TokenKind};
use std::fs;

fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        text.push(if token.starts_line { '\n' } else { ' ' });
        text += &match &token.kind {
            TokenKind::Name(name) => name.to_string(),
            TokenKind::Number(value) => value.to_string(),
            TokenKind::Text(text) => format!("\"{text}\""),
            TokenKind::Symbol(symbol) => symbol.to_string(),
        };
    }
    text.trim_start().to_owned()
}

fn run(text: &str) -> (Sources, Result<Vec<Token>, Diagnostic>) {
    let mut sources = Sources::default();
    let file = sources.add("model.pml", text.to_owned());
    let tokens = preprocess(&mut sources, file, &PreprocessOptions::default());
    (sources, tokens)
}

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(spell(&run(text).1.unwrap()), *expected, "in {text:?}");
    }
}

#[test]
fn lines_break_where_gcc_breaks_them() {
    check(&[
        ("#define F(a,b) a b\nx F(1,\n2) y", "x 1 2\ny"),
        ("#define F(a,b) a b\nF(1,\n2)y", "1 2\ny"),
        ("c /* x\ny */ d", "c\nd"),
        ("e \\\nf", "e\nf"),
        ("r\\\ns t", "rs\nt"),
        ("a\\\n+b c", "a + b\nc"),
        ("#define E\na\nE g", "a\ng"),
        ("#define B a \\\n b\nx B y", "x a b y"),
        ("#define F(a) a\nl F\nm F\n(n)", "l F\nm n"),
        ("a // b \\\n c\nd", "a\nd"),
    ]);
}

#[test]
fn macros_are_rescanned() {
    check(&[
        ("#define a a b\n#define b a\na b", "a a a b"),
        ("#define f(a) a*g\n#define g(a) f(a)\nf(2)(9)", "2 * 9 * g"),
        ("#define I(x) x\n#define z z+1\nI(I(z)) I(I)(1)", "z + 1 I ( 1 )"),
        ("#define S(x) #x\n#define N 3\nS( N  +\"a\")", r#""N +\"a\"""#),
        ("#define C(a,b,c) a##b##c\n#define x1 9\nC(x,,1) C(,,) C(,1,2) y C(,,z)", "9 12 y z"),
        ("#define P(f,...) p(f,##__VA_ARGS__)\nP(1) P(1,2,3)", "p ( 1 ) p ( 1 , 2 , 3 )"),
        ("#define V(all...) all\n#define Z() 0\nV(a,b) V() Z() Z", "a , b 0 Z"),
        ("#define F (x)\nF __LINE__ __FILE__", "( x ) 2 \"model.pml\""),
        ("#define F(a) a\nF(\n#if 0\n1\n#else\n2\n#endif\n)", "2"),
        ("#define N 1\n#undef N\nN", "N"),
    ]);
}

#[test]
fn constants_are_read_as_spin_reads_them() {
    check(&[
        ("#define N 3\n1..N", "1 .. 3"),
        (r"010 'a' '\n' '\0' '\'' 4294967295 2od", "10 97 10 48 39 -1 2 od"),
        ("c!!x->[]<>p", "c !! x -> [ ] < > p"),
    ]);
}

#[test]
fn conditions_use_the_arithmetic_of_c() {
    for condition in [
        "1 + 2 * 3 == 7 && 8 - 2 - 1 == 5",
        "defined A && defined(A) && !defined B && !B && D",
        "0x10 == 16 && 010 == 8 && 1L << 40 > 0 && 'a' == 97",
        "-1 < 0 && -1 > 0u && -7 / 2 == -3 && ~0 == -1 && !!5 == 1",
        "1 || 1 / 0",
        "0 ? 1 / 0 : 2",
    ] {
        let text = format!("#define A\n#define D defined(A)\n#if {condition}\ny\n#else\nn\n#endif");
        check(&[(&text, "y"), (&text.replace(condition, &format!("!({condition})")), "n")]);
    }
    check(&[
        ("#if 0\ndon't “x” /*\n#junk\n#if (\n#endif\n#elif 1\na\n#elif 1/0\nb\n#endif", "a"),
        ("#if 0\n/*\n#endif */\n#else // é\na\n#endif junk", "a"),
    ]);
}

#[test]
fn a_token_points_where_the_user_wrote_it() {
    let (sources, tokens) = run("#define N 3\n#define F(a) N+a\n\\\nF(x N)");
    let written =
        |token: &Token| &sources.text(0)[token.span.start as usize..token.span.end as usize];
    let places: Vec<_> = tokens.unwrap().iter().map(written).collect();
    assert_eq!(places, ["F(x N)", "F(x N)", "x", "N"]);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let doubling: String = (0..60).map(|i| format!("#define A{} A{i} A{i}\n", i + 1)).collect();
    let nested = |inner: &str, depth| format!("{}x{}", inner.repeat(depth), ")".repeat(depth));
    for (text, line, cause) in [
        ("a\n/* b", 2, "never closed"),
        ("\n\"abc", 2, "not closed"),
        ("'ab'", 1, "character constant"),
        ("a\u{a0}b", 1, "U+00A0"),
        ("99999999999999999999", 1, "too large"),
        ("#if 1\n", 1, "no `#endif`"),
        ("#endif", 1, "no `#if`"),
        ("#if 1\n#else\n#else\n#endif", 3, "after an `#else`"),
        ("#if 1 +\n#endif", 1, "expected a number"),
        ("#if 1 % 0\n#endif", 1, "zero"),
        ("#error too few", 1, "too few"),
        ("#defin X", 1, "no directive"),
        ("#define F(a,a)", 1, "two parameters"),
        ("#define F(a,)", 1, "one name"),
        ("#define F(a)\nF(1,2)", 2, "takes 1 argument, not 2"),
        ("#define F(a)\nF(1", 2, "never closed"),
        ("#include \"absent.h\"", 1, "cannot find"),
        (&format!("#define A0\n{doubling}A60"), 62, "limit of 5000000 tokens"),
        (&format!("#define F(a) a\n{}", nested("F(", 300)), 2, "limit of 200"),
        (&format!("#define C(a) a##a\n#define D(a) C(a)\n{}", nested("D(", 60)), 3, "tokens"),
        (&format!("#if {}\n#endif", nested("(", 300)), 1, "limit of 200"),
    ] {
        let (sources, result) = run(text);
        let error = result.unwrap_err();
        assert!(error.message.contains(cause), "{error:?}");
        assert_eq!(sources.line(error.span.unwrap()), line, "{error:?}");
    }
}

#[test]
fn includes_and_defines_come_from_the_options() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::create_dir(path("lib")).unwrap();
    let model = "#include <a.h>\n#include \"lib/a.h\"\nN X F(2)\n#define N 6\nN";
    fs::write(path("model.pml"), model).unwrap();
    fs::write(path("lib/a.h"), "#pragma once\n#define B \"b.h\"\n#include B").unwrap();
    fs::write(path("lib/b.h"), "inner").unwrap();
    fs::write(path("b.h"), "#include \"b.h\"").unwrap();
    let defines = ["N=5", "X", "F(x)=x==1"].map(String::from).into();
    let options =
        PreprocessOptions { defines, include_dirs: vec![path("lib")], other_claims: None };

    let mut sources = Sources::default();
    let file = sources.read(&path("model.pml")).unwrap();
    let (tokens, warnings) = preprocess_with_warnings(&mut sources, file, &options).unwrap();
    assert_eq!(spell(&tokens), "inner\n5 1 2 == 1\n6");
    assert!(matches!(&warnings[..], [only] if only.message.contains("-DN")));

    let file = sources.read(&path("b.h")).unwrap();
    assert!(preprocess(&mut sources, file, &options).unwrap_err().message.contains("nest deeper"));
}
