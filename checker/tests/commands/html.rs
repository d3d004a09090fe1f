//! The pages of `--report`, as files and in a browser at the width of a phone.

use crate::browser::Browser;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};
use tempfile::TempDir;

const EMBRACE: &str = include_str!("../samples/embrace.pml");
const LEFT: (&str, u8) = ("ArrowLeft", 37);
const RIGHT: (&str, u8) = ("ArrowRight", 39);
const DOWN: (&str, u8) = ("ArrowDown", 40);
const HOME: (&str, u8) = ("Home", 36);
const END: (&str, u8) = ("End", 35);

/// Runs `dihom` in a new folder that holds the model.
fn dihom(arguments: &str, name: &str, model: &str) -> (TempDir, Output) {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(name), model).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    let output = command.current_dir(&folder).args(arguments.split(' ')).arg(name).output();
    (folder, output.unwrap())
}

fn report(arguments: &str, name: &str, model: &str, exit: i32) -> (TempDir, PathBuf) {
    let (folder, output) = dihom(&format!("{arguments} --report page.html"), name, model);
    assert_eq!(output.status.code(), Some(exit), "{}", String::from_utf8_lossy(&output.stderr));
    let page = folder.path().join("page.html");
    (folder, page)
}

fn visit(browser: &mut Browser, arguments: &str, name: &str, model: &str, exit: i32) {
    let (_folder, page) = report(arguments, name, model, exit);
    browser.open(&page);
    let overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth";
    assert_eq!(browser.evaluate(overflow), 0, "{arguments} is too wide");
}

#[test]
fn pages_work_in_a_browser() {
    let Some(mut browser) = Browser::start() else { return };
    let cases = [
        deadlock,
        inlines,
        messages,
        planes,
        widths,
        reused_pid,
        long_run,
        schedulings,
        sweep,
        markup,
    ];
    for (index, case) in cases.into_iter().enumerate() {
        case(&mut browser);
        assert!(browser.complaints.is_empty(), "case {index}: {:?}", browser.complaints);
    }
    // The policy stops a script that is not the page's own, and the test hears of it.
    browser.evaluate(
        "document.body.append(Object.assign(document.createElement('script'), \
         {textContent: 'window.ran = true'}))",
    );
    assert_eq!(browser.evaluate("'ran' in window"), false);
    assert_eq!(browser.complaints.len(), 1);
}

fn deadlock(browser: &mut Browser) {
    visit(browser, "check -DUNITS=1", "embrace.pml", EMBRACE, 1);
    assert_eq!(browser.texts("h1"), ["violated: found 1 deadlock"]);
    assert_eq!(browser.texts(".lanes thead th"), ["step", "worker[0]", "worker[1]"]);
    assert_eq!(browser.texts(".cycle b"), ["worker[0]", "worker[1]", "worker[0]"]);
    assert_eq!(browser.texts("tfoot .holds"), ["holds lock[0]", "holds lock[1]"]);
    assert_eq!(browser.texts(".values td"), ["0", "0"]);
    browser.press(HOME);
    browser.press(LEFT);
    assert_eq!(browser.texts("output"), ["step 0 of 4"]);
    assert_eq!(browser.texts(".values td"), ["1", "1"]);
    browser.press(RIGHT);
    browser.press(RIGHT);
    assert_eq!(browser.texts(".lanes [aria-current] code"), ["lock[_pid]--"]);
    assert_eq!(browser.texts(".source [aria-current] th"), ["5"]);
    assert_eq!(browser.texts(".values td"), ["0", "1"]);
    assert_eq!(browser.evaluate("document.querySelector('svg .current').dataset.step"), "2");
    browser.evaluate("document.querySelector('[data-key=ArrowRight]').click()");
    assert_eq!(browser.texts("output"), ["step 3 of 4"]);
    browser.press(END);
    assert_eq!(browser.texts("output"), ["step 4 of 4"]);

    visit(browser, "check -DUNITS=2", "embrace.pml", EMBRACE, 0);
    assert!(browser.texts("h1")[0].starts_with("verified"));
    assert!(browser.texts(".panel").is_empty());
    assert_eq!(browser.texts("#subject"), ["dihom check -DUNITS=2 --report page.html embrace.pml"]);
    let lines = "[...document.querySelectorAll('.model th + td')].map(it => it.textContent)";
    assert_eq!(browser.evaluate(lines), serde_json::json!(EMBRACE.lines().collect::<Vec<_>>()));
}

fn inlines(browser: &mut Browser) {
    let model =
        "inline inner() { assert(false) }\ninline outer() { inner() }\ninit { skip;\n outer() }";
    visit(browser, "check", "m.pml", model, 1);
    assert_eq!(browser.texts(".source [aria-current] th"), ["1"]);
    assert_eq!(browser.texts(".calling th"), ["2", "4"]);
    let calls = ["called from line 2: inline outer() { inner() }", "called from line 4: outer() }"];
    assert_eq!(browser.texts(".calls li"), calls);
    browser.press(LEFT);
    assert!(browser.texts(".calls li, .calling").is_empty());
}

/// A sorted send and a random receive pass the messages that were sent before them.
fn messages(browser: &mut Browser) {
    let model = "chan c = [3] of { byte }; chan r = [0] of { byte };
        active proctype a() { c!5; c!!2; c!9; r!1 }
        active proctype b() { r?_; c??5; c?_; assert(false) }";
    visit(browser, "check", "m.pml", model, 1);
    assert_eq!(browser.texts(".messages g text"), ["c!5", "c!2", "c!9", "r!1"]);
    let steps = "[...document.querySelectorAll('.messages g')].map(it => it.dataset.steps).join()";
    assert_eq!(browser.evaluate(steps), "1 6,2 7,3,4 5");
    assert_eq!(browser.texts(".unreceived text"), ["c!9"]);
    browser.press(LEFT);
    assert_eq!(browser.texts(".messages [aria-current] text"), ["c!2"]);
    assert!(browser.texts(".dihom-picture").is_empty());
}

fn planes(browser: &mut Browser) {
    let race = "byte x; active [2] proctype p() { byte t; t = x; t++; x = t; assert(x == t) }";
    visit(browser, "check", "m.pml", race, 1);
    assert_eq!(browser.texts(".p-failure title"), ["failure"]);
    assert!(browser.texts(".p-flat:has(.p-race) title").contains(&"x".to_owned()));
    assert!(browser.texts(".messages").is_empty());
    // No two of a ring of four block each other, so a plane would show a way out.
    let ring = |count| {
        format!(
            "byte l[{count}] = 1; active [{count}] proctype p() {{ atomic {{ l[_pid] > 0 -> l[_pid]-- }};
             atomic {{ l[(_pid + 1) % {count}] > 0 -> l[(_pid + 1) % {count}]-- }};
             l[_pid]++; l[(_pid + 1) % {count}]++ }}"
        )
    };
    for (count, deadlocks) in [(2, 1), (3, 1), (4, 0)] {
        visit(browser, "check", "m.pml", &ring(count), 1);
        assert_eq!(
            [".dihom-picture", ".p-stuck"].map(|it| browser.texts(it).len()),
            [deadlocks; 2]
        );
    }
}

fn widths(browser: &mut Browser) {
    let model = "byte a_rather_long_name;
        active [6] proctype philosopher() { a_rather_long_name++; assert(a_rather_long_name < 6) }";
    for width in [1280, Browser::PHONE] {
        browser.resize(width);
        visit(browser, "check", "m.pml", model, 1);
        let lanes = browser.evaluate("document.querySelector('.lanes').offsetWidth");
        assert!(lanes.as_u64().unwrap() > u64::from(width) - 60, "{lanes}");
        let words = "[...document.querySelectorAll('.lanes code')].filter(it => !it.innerText.includes(' '))";
        assert_eq!(
            browser
                .evaluate(&format!("Math.max(...{words}.map(it => it.getClientRects().length))")),
            1
        );
    }
}

/// The second `p` has the pid of the first, but a lane and a local of its own.
fn reused_pid(browser: &mut Browser) {
    let model = "bool m; byte runs;
        proctype p() { byte i; i++; runs++; if :: runs == 2 -> atomic { !m -> m = true } :: else fi }
        proctype q() { atomic { !m -> m = true } }
        init { run p(); _nr_pr == 1; run q(); _nr_pr == 1; run p() }";
    visit(browser, "check", "m.pml", model, 1);
    let lanes = ["step", "init[0]", "p[1]", "q[1]", "p[1] (start 2)"];
    assert_eq!(browser.texts(".lanes thead th"), lanes);
    assert_eq!(browser.texts(".values th"), ["m", "p[1] (start 2):i", "p[1]:i", "runs"]);
}

const COUNTER: &str =
    "int n;\nactive proctype p() { do :: n < 20000 -> n++ :: else -> break od; assert(false) }\n";

fn long_run(browser: &mut Browser) {
    visit(browser, "check", "counter.pml", COUNTER, 1);
    assert_eq!(browser.texts(".values td"), ["20000"]);
    browser.press(HOME);
    let step: u32 = browser.texts(".lanes [aria-current] th")[0].parse().unwrap();
    assert!(step > 30_000);
    assert_eq!(browser.texts(".values td"), [(step / 2).to_string()]);
}

fn schedulings(browser: &mut Browser) {
    visit(browser, "traces", "flag.pv", "Pa.Pb.Vb.Va | Pb.Pa.Va.Vb", 0);
    assert_eq!(browser.texts("h1"), ["2 schedulings"]);
    let seen = |browser: &mut Browser| {
        assert!(!browser.texts("[data-run] .p-wall").is_empty());
        let path = browser.evaluate("document.querySelector('.p-path').getAttribute('d')");
        (browser.texts(".lanes code").join("."), path)
    };
    let first = seen(browser);
    browser.evaluate("document.querySelector('#pick').focus()");
    browser.press(DOWN);
    let second = seen(browser);
    assert_ne!(first.1, second.1);
    let mut runs = [first.0, second.0];
    runs.sort();
    assert!(runs[0].starts_with("P(a)") && runs[1].starts_with("P(b)"), "{runs:?}");
    browser.press(LEFT);
    assert_eq!(browser.texts("output"), ["step 7 of 8"]);
}

fn sweep(browser: &mut Browser) {
    let model = "byte x; active [N] proctype p() { x++ }";
    visit(browser, "compare --reductions none,corners --sweep N=1..3", "m.pml", model, 0);
    assert_eq!(browser.texts("#table tbody td:first-child"), ["1", "1", "2", "2", "3", "3"]);
    let points = "[...document.querySelectorAll('.chart polyline')].map(it => it.points.length)";
    assert_eq!(browser.evaluate(points), serde_json::json!([3, 3, 3, 3]));
}

fn markup(browser: &mut Browser) {
    let name = "<img src=x onerror=alert(1)>\"'&amp;.pml";
    let string = "</template></svg></script><img src=x><!-- &lt;";
    let model =
        format!("byte x; active [2] proctype p() {{ printf(\"{string}\"); x++; assert(x < 2) }}");
    for (command, exit) in [("compare --reductions none", 1), ("traces", 0), ("check", 1)] {
        visit(browser, command, name, &model, exit);
        assert!(
            browser.texts("#subject")[0]
                .ends_with(r#" '<img src=x onerror=alert(1)>"'\''&amp;.pml'"#)
        );
        assert_eq!(browser.texts(".model th + td"), [model.as_str()]);
        assert_eq!(browser.evaluate("document.querySelectorAll('img, script').length"), 1);
    }
    assert_eq!(browser.texts("[data-line] td"), [model]);
    assert!(browser.texts(".lanes code")[0].contains(string));
    assert!(browser.texts(".lanes small").contains(&format!("prints “{string}”")));
}

#[test]
fn large_results_are_summarised() {
    let comment = format!("/* {} */\n", "<".repeat(500));
    let statements = format!("m++; {comment}").repeat(2000);
    let large = format!(
        "{}int m; active proctype q() {{\n{statements} assert(false) }}",
        comment.repeat(10_000)
    );
    let many = "Pa.Va | ".repeat(6) + "Pa.Va";
    let cases = [
        ("check", "m.pml", COUNTER, 1, "steps at the start"),
        ("check", "m.pml", &large, 1, "lines of source"),
        ("traces", "m.pv", &many, 0, "of the schedulings"),
    ];
    for (command, name, model, exit, omission) in cases {
        let (_folder, page) = report(command, name, model, exit);
        let page = fs::read_to_string(page).unwrap();
        assert!(page.len() < 3 << 20, "{omission}: {} bytes", page.len());
        assert!(page.contains(omission), "{omission}");
    }
}

#[test]
fn a_report_never_replaces_the_model() {
    for command in ["check", "traces", "compare"] {
        let (folder, output) = dihom(&format!("{command} --report ./m.pv"), "m.pv", "Pa.Va");
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("the model is read from that"));
        assert_eq!(fs::read_to_string(folder.path().join("m.pv")).unwrap(), "Pa.Va");
    }
}

#[test]
fn a_report_leaves_the_listing_as_it_is() {
    let listing = |arguments| dihom(arguments, "m.pv", "Pa.Va | Pa.Va | Pa.Va").1.stdout;
    assert!(listing("traces").starts_with(b"6 schedulings"));
    assert_eq!(listing("traces --report page.html"), listing("traces"));
}
