//! Standard output and standard error. A reader that has gone away is no error.

use dihom_base::source::{Diagnostic, Severity, Sources, harmless};
use serde::Serialize;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};

pub fn report<R: Serialize>(
    report: &R,
    json: bool,
    text: impl FnOnce(&R) -> String,
) -> Result<(), Diagnostic> {
    let mut out = BufWriter::new(io::stdout().lock());
    let written = if json {
        serde_json::to_writer(&mut out, report)
            .map_err(io::Error::from)
            .and_then(|()| writeln!(out))
    } else {
        out.write_all(text(report).as_bytes())
    };
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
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
