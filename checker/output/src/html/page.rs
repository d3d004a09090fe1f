//! The frame of every page, and the small parts that pages share.

use super::source;
use crate::markup::escape;
use dihom_base::source::Sources;
use indicatif::HumanCount;
use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};

const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("report.js");
const TEXT_CHARS: usize = 300;
/// No panel is added once the panels take this much.
const PANELS_BYTES: usize = 1_200_000;

/// One of the runs that the reader can pick. Both parts are markup.
pub struct Panel {
    pub title: String,
    pub body: String,
}

/// `body` is markup. The `command` that made the page is shown whole, since its options are part of
/// the result.
pub fn page(command: &str, sources: &Sources, body: &str) -> String {
    let title = format!("{} – dihom", text(sources.path(0).display()));
    let (command, source) = (escape(command), source::whole(sources));
    // A model's author cannot know it, so no script but ours can carry it.
    let nonce = RandomState::new().hash_one(());
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; \
         base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'; \
         script-src 'nonce-{nonce:016x}'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n\
         <p id=\"subject\">{command}</p>\n{body}\n{source}</main>\n\
         <script type=\"module\" nonce=\"{nonce:016x}\">\n{SCRIPT}</script>\n</body>\n</html>\n"
    )
}

/// Anything as text for an element or a quoted attribute, cut short if it is long.
pub fn text(value: impl Display) -> String {
    let mut value = value.to_string();
    if let Some((end, _)) = value.char_indices().nth(TEXT_CHARS) {
        value.replace_range(end.., "…");
    }
    escape(&value)
}

pub fn joined(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(", ")
}

/// The first word of `verdict` gives the heading its sign.
pub fn heading(verdict: &str) -> String {
    let kind = verdict.split(':').next().unwrap_or_default();
    format!("<h1 data-verdict=\"{}\">{}</h1>\n", text(kind), text(verdict))
}

pub fn figures(figures: &[(&str, String)]) -> String {
    let figure = |(name, value): &(&str, String)| {
        format!("<div><dt>{name}</dt><dd>{}</dd></div>", text(value))
    };
    format!("<dl id=\"figures\">{}</dl>\n", figures.iter().map(figure).collect::<String>())
}

pub fn remark(sentence: impl Display) -> String {
    format!("<p class=\"remark\">{}</p>\n", text(sentence))
}

/// Says how many `things` were left out, if any, and where to find them.
pub fn left_out(number: usize, things: &str, advice: &str) -> String {
    match number {
        0 => String::new(),
        _ => remark(format_args!("Left out: {} {things}. {advice}", HumanCount(number as u64))),
    }
}

pub fn bullets(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 30;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).map(|item| format!("<li>{}</li>", text(item)));
    match shown.collect::<String>() {
        shown if shown.is_empty() => shown,
        shown => format!("<ul>{shown}</ul>\n{}", left_out(items.count(), "more", "")),
    }
}

/// A box that scrolls, so that the page itself fits a narrow screen.
pub fn scrolling(label: &str, content: &str) -> String {
    format!(
        "<div class=\"scroll\" tabindex=\"0\" role=\"region\" aria-label=\"{label}\">\
         {content}</div>\n"
    )
}

/// A menu of as many panels as fit, and their number. Only the chosen one is in the document, so
/// the ids in their pictures cannot clash.
pub fn picker(label: &str, panels: impl Iterator<Item = Panel>) -> (String, usize) {
    let (mut options, mut bodies, mut shown) = (String::new(), String::new(), 0);
    for Panel { title, body } in panels {
        options += &format!("<option>{title}</option>");
        let body = format!("<section class=\"panel\">{body}</section>");
        bodies += &if shown == 0 { body } else { format!("<template>{body}</template>\n") };
        shown += 1;
        if bodies.len() > PANELS_BYTES {
            break;
        }
    }
    let menu = match shown {
        0 => String::new(),
        1 => format!("<h2>{label}</h2>\n"),
        _ => format!(
            "<h2><label>{label} <select id=\"pick\" autocomplete=\"off\">{options}</select>\
             </label></h2>\n"
        ),
    };
    (menu + &bodies, shown)
}
