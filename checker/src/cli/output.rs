//! Standard output and standard error. A reader that has gone away is no error.

use dihom_base::source::{Diagnostic, Severity, Sources, harmless};
use dihom_output::report::Location;
use serde::Serialize;
use serde_json::json;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static HAS_REPORT: AtomicBool = AtomicBool::new(false);

pub fn report<R: Serialize>(
    report: &R,
    json: bool,
    text: impl FnOnce(&R) -> String,
) -> Result<(), Diagnostic> {
    begin_report();
    let mut out = BufWriter::new(io::stdout().lock());
    let written = if json {
        serde_json::to_writer(&mut out, report)
            .map_err(io::Error::from)
            .and_then(|()| writeln!(out))
    } else {
        out.write_all(text(report).as_bytes())
    };
    unless_reader_left(written.and_then(|()| out.flush())).map(drop)
}

/// For the result of writing to standard output.
pub fn unless_reader_left<T>(written: io::Result<T>) -> Result<Option<T>, Diagnostic> {
    match written {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(None),
        Err(error) => Err(Diagnostic::new(format!("cannot write to standard output: {error}"))),
    }
}

/// Called by whatever begins a report on standard output.
pub fn begin_report() {
    HAS_REPORT.store(true, Relaxed);
}

/// Prints an error as the command's one JSON object, unless that has been begun.
pub fn json_error(error: &Diagnostic, sources: &Sources) {
    if HAS_REPORT.load(Relaxed) {
        return;
    }
    let mut fields = json!({ "message": error.message });
    if let Some(span) = error.span {
        fields["location"] = json!(Location::of(sources, span));
    }
    if let Some(help) = &error.help {
        fields["help"] = json!(help);
    }
    let _ = report(&json!({ "error": fields }), true, |_| String::new());
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources, severity: Severity) {
    let colour = io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb");
    let _ = writeln!(io::stderr(), "{}", diagnostic.render(sources, severity, colour).trim_end());
}

/// One line on standard error.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{}", harmless(line));
}
