//! Reading `.pv` text: spellings, the shapes of graphs, errors, warnings and limits.

use dihom_reduction::Skeleton;
use dihom_reduction::pv::Program;

fn skeleton(text: &str) -> Skeleton {
    Program::parse(text).unwrap().skeleton().unwrap()
}

/// Each thread as its positions, with `!` where it may end, and each edge as `label>target`.
fn graphs(text: &str) -> String {
    let mut threads = Vec::new();
    for thread in skeleton(text).threads() {
        let positions = thread.positions.iter().map(|at| {
            let edges = at.edges.iter().map(|edge| format!("{}>{}", edge.label, edge.target));
            at.may_end
                .then(|| "!".to_owned())
                .into_iter()
                .chain(edges)
                .collect::<Vec<_>>()
                .join(" ")
        });
        threads.push(positions.collect::<Vec<_>>().join(", "));
    }
    threads.join(" | ")
}

#[test]
fn graphs_have_no_needless_step() {
    for (text, expected) in [
        ("Pa.1.1.P_a0.V ( a ) % Vb\n.Va0", "P(a)>1, P(a0)>2, V(a)>3, V(a0)>4, !"),
        ("(Pa.Va)* | 1", "! P(a)>1, V(a)>0 | !"),
        ("((Pa | Pb) | Pc)", "P(a)>1, ! | P(b)>1, ! | P(c)>1, !"),
        ("Pa.Pb* + Pc | Pd", "P(a)>1 P(c)>2, ! P(b)>1, ! | P(d)>1, !"),
        ("(1 + Pa).Pb**", "! P(a)>1 P(b)>1, ! P(b)>1"),
        ("Pa.(Pb | Pc).Va", "P(a)>1, join>2, V(a)>3, ! | ! start>1, P(b)>0 | ! start>1, P(c)>0"),
        ("Pa.(Pb* | Pc)", "P(a)>1, ! | ! start>1, ! P(b)>1 | ! start>1, P(c)>0"),
        ("(Pb* | Pc).Pa", "P(b)>0 P(c)>1, P(b)>1 P(a)>2, !"),
    ] {
        assert_eq!(graphs(text), expected, "in {text}");
    }
}

#[test]
fn edges_keep_their_data_and_their_place() {
    let text = "capacity x = 2; var Val = [-1, 1.5]; var x = [0, 0];\nPx.\nVal := x * % x\n x.Vx";
    let (skeleton, ranges) = Program::parse(text).unwrap().skeleton_with_ranges().unwrap();
    assert_eq!(skeleton.resources()[0].capacity, 2);
    assert_eq!(skeleton.variables(), ["Val", "x"]);
    let edge = &skeleton.threads()[0].positions[1].edges[0];
    assert_eq!((&*edge.label, edge.line), ("Val := x * x", 3));
    assert_eq!((&edge.reads[..], &edge.writes[..]), (&[1][..], &[0][..]));
    assert_eq!(&text[ranges.get(0, 2, 0).unwrap()], "Vx");
    assert_eq!(ranges.get(0, 3, 0), None);
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (text, place, cause) in [
        ("% nothing", "", "expected an action"),
        ("Pa Va", "Va", "expected `.`"),
        ("Pa.(Va", "(", "never closed"),
        ("Pa.→", "→", "expected an action"),
        ("P a", "P", "names no resource"),
        ("y := 1", "y", "not declared"),
        ("var x = [0, 1]; x := 1 + Pa", "Pa", "declared variable"),
        ("var x = [2, 1]; 1", "[2, 1]", "empty"),
        ("var x = [0, 1e999]; 1", "1e999", "too large"),
        ("capacity a = 2; capacity a = 3; Pa", "a", "twice"),
        ("capacity a = 4000000000; Pa", "4000000000", "whole number"),
        ("capacity a = 2 Pa", "Pa", "expected `;`"),
        (&"(".repeat(100_000), "(", "limit of 200"),
    ] {
        let error = Program::parse(text).unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
        assert_eq!(&text[error.range()], place, "{error}");
    }
    assert_eq!(Program::parse("Pa.\n\n?").unwrap_err().line(), 3);
}

#[test]
fn a_release_that_may_wait_is_warned_of() {
    // The offending action is the one that is written with an underscore.
    for text in [
        "(Pa.Va)* | Pa.(Va | Pb).Vb | (Pa + Pa.Pa).Va | Pa*.Pa.Va",
        "Pa | V_a",
        "Pa.Va.V_a.Pa",
        "(Pa + Pb).V_a",
        "(Pa + 1).V_a",
        "Pa.Pa.V_a*",
        "Pa.(Va | V_a)",
        "Pb.(Pa | V_a)",
    ] {
        let warnings = Program::parse(text).unwrap().warnings();
        let places: Vec<_> = warnings.iter().map(|warning| warning.range().start).collect();
        assert_eq!(places, Vec::from_iter(text.find("V_")), "in {text}");
    }
    let warnings = Program::parse("capacity sem = 2; Ps.Vs").unwrap().warnings();
    assert_eq!(warnings[0].cause(), "the resource `sem` is never used");
}

#[test]
fn long_and_deep_programs_are_read() {
    let many = |part: &str, mark: &str, count| vec![part; count].join(mark);
    assert_eq!(skeleton(&many("Pa.Va", "|", 50_000)).threads().len(), 50_000);
    assert_eq!(skeleton(&many("Pa.Va", ".", 50_000)).threads()[0].positions.len(), 100_001);
    assert_eq!(skeleton(&many("Pa", "+", 50_000)).threads()[0].edges().count(), 50_000);
    for frame in ["Pb.(#).Vb", "(#)*", "(#) + Pb"] {
        let text = frame.replace('#', &many("Pa.Va", "|", 300));
        assert_eq!(skeleton(&text).threads().len(), 301);
    }
    let deep = format!("{}Pa{}", "(Pb + Pa.".repeat(200), " | 1)*".repeat(200));
    assert!(Program::parse(&deep).unwrap().warnings().is_empty());
    let deep = format!("{}Pa{}", "Pa.(Pb | Pb + ".repeat(200), ").Va".repeat(200));
    assert_eq!(skeleton(&deep).threads().len(), 401);
}

#[test]
fn a_huge_interleaving_is_refused() {
    let text = format!("({}).Pb", vec!["(Pa.Va)*"; 40].join("|"));
    let error = Program::parse(&text).unwrap().skeleton().unwrap_err();
    assert!(error.cause().contains("limit") && error.help().is_some(), "{error}");
    assert_eq!(error.range(), 1..text.len() - 4);
}
