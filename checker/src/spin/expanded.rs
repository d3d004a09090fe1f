//! The model as one text with no macros or includes. SPIN passes file names and `-D` options
//! through a shell, so it is given neither.

use dihom_base::source::{Diagnostic, Sources};
use dihom_language::promela::preprocess::{PreprocessOptions, preprocess};
use dihom_language::promela::token::TokenKind;
use std::path::Path;

/// Expands file 0. `#line` marks make SPIN name the lines of the original files.
pub fn expanded(sources: &mut Sources, options: &PreprocessOptions) -> Result<String, Diagnostic> {
    // SPIN's preprocessor runs over the text again, and predefines these.
    let mut text = String::from("#undef linux\n#undef unix");
    let mut next_line = None;
    for token in preprocess(sources, 0, options)? {
        if token.starts_line {
            let (file, line) = (token.span.file, sources.line(token.span));
            if next_line.replace((file, line + 1)) != Some((file, line)) {
                text += &format!("\n#line {line} \"{}\"", tame_name(sources.path(file)));
            }
            text.push('\n');
        } else if token.spaced {
            text.push(' ');
        }
        match token.kind {
            TokenKind::Name(name) => text += &name,
            TokenKind::Number(value) => text += &value.cast_unsigned().to_string(),
            TokenKind::Text(quoted) => text += &format!("\"{quoted}\""),
            TokenKind::Symbol(symbol) => text += symbol,
        }
    }
    Ok(text + "\n")
}

/// SPIN pastes the name into C source.
fn tame_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let tame = |c: char| if c.is_ascii_alphanumeric() || c == '.' || c == '-' { c } else { '_' };
    name.chars().take(60).map(tame).collect()
}
