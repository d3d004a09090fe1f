//! Decoding files, and showing places in them.

use dihom_base::source::{Diagnostic, Severity, Sources, Span};
use std::path::Path;

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "/* é€ */\r\nbyte x;\rbyte y;\n\x1a";
    let marked = format!("\u{feff}{text}");
    let mut saved = vec![b"/* \xe9\x80 */\nbyte x;\nbyte y;\n".to_vec()];
    for text in [text, &marked] {
        saved.push(text.into());
        saved.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        saved.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    let mut sources = Sources::default();
    for bytes in saved {
        let file = sources.add_bytes("model.pml", &bytes).unwrap();
        assert_eq!(sources.text(file), "/* é€ */\nbyte x;\nbyte y;\n", "from {bytes:?}");
    }
}

#[test]
fn what_is_no_model_is_refused() {
    let mut sources = Sources::default();
    let binary: Vec<u8> = (0..=255).collect();
    for (result, cause) in [
        (sources.add_bytes("a.out", &binary), "binary"),
        (sources.add_bytes("big", &vec![b' '; dihom_base::source::MAX_FILE_BYTES + 1]), "64 MiB"),
        (sources.read(Path::new(".")), "directory"),
        (sources.read(Path::new("absent.pml")), "no such file"),
    ] {
        assert!(result.unwrap_err().message.contains(cause));
    }
}

fn render(text: &str, start: usize, length: usize) -> String {
    let mut sources = Sources::default();
    let file = sources.add("model.pml", text.to_owned());
    let span = Span { file, start: start as u32, end: (start + length) as u32 };
    Diagnostic::at(span, "bad \x1b[2J").help("mend it").render(&sources, Severity::Error, false)
}

#[test]
fn a_diagnostic_shows_its_place_and_no_control_character() {
    let shown = render("one\né\x1b two\n", 8, 3);
    let lines = ["error: bad ␛[2J", " --> model.pml:2:4", "  |", "2 | é␛ two", "  |    ^^^"];
    assert!(shown.starts_with(&lines.join("\n")) && shown.ends_with("help: mend it"), "{shown}");
}

#[test]
fn a_huge_line_is_trimmed_and_keeps_its_column() {
    let shown = render(&"é".repeat(100_000), 100_000, 50_000);
    assert!(shown.len() < 1000 && shown.contains("model.pml:1:50001"), "{shown}");
}

#[test]
fn the_end_of_a_file_is_shown_after_its_last_text() {
    assert!(render("init {\n\n", 8, 0).contains("model.pml:1:7"));
    assert!(render("", 0, 0).contains("model.pml:1:1"));
}
