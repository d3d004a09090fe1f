//! A diagnostic as text for a terminal, with the source lines that it points at.

use super::{Diagnostic, Sources, Span};
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};

/// The characters of a long line that are shown on each side of a span's start.
const LINE_REACH: usize = 100;
/// The characters that are shown of each end of a long message.
const MESSAGE_REACH: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Diagnostic {
    /// The text to print, with no line break at its end.
    pub fn render(&self, sources: &Sources, severity: Severity, colour: bool) -> String {
        let level = match severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut first = Group::with_title(level.primary_title(prose(&self.message)));
        if let Some(span) = self.span {
            first = with_place(first, sources, span);
        }
        let mut groups = vec![first];
        for (span, text) in &self.notes {
            let note = Group::with_title(Level::NOTE.secondary_title(prose(text)));
            groups.push(with_place(note, sources, *span));
        }
        if let Some(help) = &self.help {
            groups.push(Group::with_title(Level::HELP.secondary_title(prose(help))));
        }
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&groups)
    }
}

/// `text` with a visible stand-in for each character that a terminal would obey. Tabs stay.
pub fn harmless(text: &str) -> String {
    let visible = |c: char| match c {
        '\t' => c,
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or(char::REPLACEMENT_CHARACTER),
        '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => c,
    };
    text.chars().map(visible).collect()
}

fn prose(text: &str) -> String {
    if text.len() <= 2 * MESSAGE_REACH {
        return harmless(text);
    }
    let head = &text[..text.floor_char_boundary(MESSAGE_REACH)];
    let tail = &text[text.ceil_char_boundary(text.len() - MESSAGE_REACH)..];
    harmless(&format!("{head}...{tail}"))
}

/// Adds the line where `span` starts.
fn with_place<'a>(group: Group<'a>, sources: &Sources, mut span: Span) -> Group<'a> {
    // The end of a file is shown after its last text, not on an empty line.
    let content = sources.text(span.file).trim_end().len() as u32;
    if span.start == span.end && span.start > content {
        (span.start, span.end) = (content, content);
    }
    let path = harmless(&sources.path(span.file).display().to_string());
    let (number, column) = (sources.line(span) as usize, sources.column(span) as usize);
    let line = sources.line_text(span);
    let offset = |nth| line.char_indices().nth(nth).map_or(line.len(), |(at, _)| at);
    let from = offset((column - 1).saturating_sub(LINE_REACH));
    let (start, to) = (offset(column - 1), offset(column + LINE_REACH));
    let end =
        line.floor_char_boundary(start + span.end.saturating_sub(span.start) as usize).min(to);

    let mut shown = if from > 0 { "...".to_owned() } else { String::new() };
    shown += &harmless(&line[from..start]);
    let mark_start = shown.len();
    shown += &harmless(&line[start..end]);
    let mark = AnnotationKind::Primary.span(mark_start..shown.len());
    shown += &harmless(&line[end..to]);
    shown += if to < line.len() { "...\n" } else { "\n" };

    let snippet: Snippet<Annotation> = Snippet::source(shown).line_start(number).annotation(mark);
    if from == 0 {
        group.element(snippet.path(path))
    } else {
        // The renderer would count the column in the trimmed line.
        group.element(Origin::path(path).line(number).char_column(column)).element(snippet)
    }
}
