//! A model gives the same result however it was saved, and an error points to the user's line.

use serde_json::Value;
use std::fs::{self, File};
use std::process::{Command, Output};
use tempfile::TempDir;

const PROMELA: &str = "/* café */
#define TAKE(s) \\
    atomic { s > 0 -> s-- }
byte s = 1 // café
active [2] proctype p() {
    TAKE(s)
    printf(\"café\\n\")
}
";
const PV: &str = "% café\ncapacity s = 1;\nPs.Pa.Va.Vs |\n    Pa.Ps.Vs.Va % café\n";
const ALCOOL: &str =
    "#mtx a b % café\nprocs:\np = P(a).P(b).V(b).V(a)\nq = P(b).P(a).V(a).V(b)\ninit: p q\n";
/// Each deadlocks.
const MODELS: [(&str, &str); 3] = [("m.pml", PROMELA), ("m.pv", PV), ("m.pv", ALCOOL)];

/// Runs `dihom` in a folder that holds `files`, with the first of them as standard input too.
fn dihom(arguments: &[&str], files: &[(&str, &[u8])]) -> Output {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    let input = File::open(folder.path().join(files[0].0)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    command.args(arguments).current_dir(folder.path()).stdin(input).output().unwrap()
}

/// The states, and the line of each step to the deadlock.
#[track_caller]
fn finding(model: &str, files: &[(&str, &[u8])]) -> (Value, Vec<Value>) {
    let output = dihom(&["check", model, "--json"], files);
    let error = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{model}: {error}");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let violation = &report["violations"][0];
    assert_eq!(violation["kind"], "deadlock");
    let steps = violation["trail"].as_array().unwrap();
    (report["states"].clone(), steps.iter().map(|step| step["location"]["line"].clone()).collect())
}

fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let legacy = |encoding: &'static encoding_rs::Encoding, word| {
        encoding.encode(&text.replace("café", word)).0.into_owned()
    };
    vec![
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("BOM", windows.clone().into()),
        ("UTF-16LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16 with no mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("Latin-1", legacy(encoding_rs::WINDOWS_1252, "café")),
        ("Cyrillic", legacy(encoding_rs::WINDOWS_1251, "замок")),
        ("Shift JIS", legacy(encoding_rs::SHIFT_JIS, "排他制御")),
        ("other scripts", text.replace("café", "锁 قفل 🔒").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("spaces at line ends", text.replace('\n', " \n").into()),
        ("no last newline", text.trim_end().into()),
    ]
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for (name, text) in MODELS {
        let clean = finding(name, &[(name, text.as_bytes())]);
        for (way, bytes) in ways_to_save(text) {
            assert_eq!(finding(name, &[(name, &bytes)]), clean, "{name}, {way}");
            assert_eq!(finding("-", &[(name, &bytes)]), clean, "{name} on standard input, {way}");
        }
    }
}

#[test]
fn names_and_extensions_change_nothing() {
    for (name, text) in MODELS {
        let clean = finding(name, &[(name, text.as_bytes())]);
        let accented = format!("mes modèles/été 1 {name}");
        for other in ["model", "m.txt", "m.prom", &name.to_uppercase(), &accented] {
            assert_eq!(finding(other, &[(other, text.as_bytes())]), clean, "{name} as {other}");
        }
    }
}

#[test]
fn an_included_file_may_be_saved_in_any_way() {
    let main = ("é a/m.pml", "#include \"en tête.h\"".as_bytes());
    let clean = finding("m.pml", &[("m.pml", PROMELA.as_bytes())]);
    for (way, bytes) in ways_to_save(PROMELA) {
        assert_eq!(finding(main.0, &[main, ("é a/en tête.h", &bytes)]), clean, "{way}");
    }
}

#[test]
fn every_command_reads_pv_from_standard_input() {
    for command in [&["traces", "-"][..], &["shadow", "-"], &["export", "-", "-o", "skeleton"]] {
        let output = dihom(command, &[("input", b"Pa.Va | Pa.Va")]);
        assert!(output.status.success(), "{output:?}");
    }
    assert!(error(&["spin", "-"], &[("input", b"Pa.Va")]).contains("SPIN reads only Promela"));
}

#[track_caller]
fn error(arguments: &[&str], files: &[(&str, &[u8])]) -> String {
    let output = dihom(arguments, files);
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_faulty_model_on_standard_input_gets_the_error_of_its_language() {
    for (text, cause) in [
        ("Pa.(Va", "never closed"),
        ("#mtx a\nprocs: p = P(b)\ninit: p", "<stdin>:2:"),
        ("#defin N 2\ninit { skip }", "no directive `#defin`"),
        ("byte x = 5 % 2; init { y++ }", "`y`"),
        ("Proctype p() { skip }", "`Proctype`"),
        ("byte x", "starts no process"),
    ] {
        let shown = error(&["check", "-"], &[("input", text.as_bytes())]);
        assert!(shown.contains(cause), "{text}\n{shown}");
    }
}

#[test]
fn errors_point_to_the_users_line() {
    let header =
        "/* two\n   lines */\n#define BUMP(v) \\\n  v++\ninline bump() {\n  missing++\n}\n";
    for (body, places) in [
        ("init {\n  missing++\n}", &["m.pml:3:3"][..]),
        ("init {\n  BUMP(missing)\n}", &["m.pml:3:"]),
        ("init {\n  skip;\n  bump()\n}", &["lib.h:6:3", "m.pml:4:3"]),
        ("#line 70 \"other\"\ninit { missing++ }", &["m.pml:3:8"]),
    ] {
        let model = format!("#include \"lib.h\"\n{body}\n");
        for ((way, model), (_, header)) in ways_to_save(&model).iter().zip(ways_to_save(header)) {
            let shown = error(&["check", "m.pml"], &[("m.pml", model), ("lib.h", &header)]);
            assert!(shown.contains("`missing`"), "{way}\n{shown}");
            assert!(places.iter().all(|place| shown.contains(place)), "{way}\n{shown}");
        }
    }
    for (way, bytes) in ways_to_save("% café\nPa.Va |\nPa..Va\n") {
        assert!(error(&["check", "m.pv"], &[("m.pv", &bytes)]).contains("m.pv:3:4"), "{way}");
    }
}

#[test]
fn confined_sources_include_nothing_from_outside() {
    let root = TempDir::new().unwrap();
    let (inside, outside) = (root.path().join("inside"), root.path().join("out.h"));
    fs::create_dir(&inside).unwrap();
    fs::write(inside.join("in.h"), "init { skip }").unwrap();
    fs::write(&outside, "init { skip }").unwrap();
    for (name, found) in [("in.h", true), ("../out.h", false), (outside.to_str().unwrap(), false)] {
        let mut sources = dihom_base::source::Sources::confined_to(&inside);
        let file = sources.add(inside.join("m.pml"), format!("#include \"{name}\""));
        let loaded = dihom_language::promela::load(&mut sources, file, &Default::default());
        assert_eq!(loaded.is_ok(), found, "{name}");
    }
}
