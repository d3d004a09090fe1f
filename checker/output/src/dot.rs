//! Writes directed graphs in Graphviz's language. Any text is safe as a label.

use dihom_base::source::harmless;
use std::fmt::Write;

/// Graphviz reads at most 16 KiB in one pair of quotes.
const QUOTED_BYTES: usize = 4096;

pub struct Dot(String);

impl Dot {
    /// `settings` is DOT of our own, such as `rankdir=LR`.
    pub fn new(settings: &'static str) -> Self {
        Self(format!("digraph {{\n  {settings}\n"))
    }

    /// `style` is further attributes of our own, or empty.
    pub fn node(&mut self, id: u32, lines: &[impl AsRef<str>], style: &'static str) {
        let _ = writeln!(self.0, "  {id} [{}];", attributes(lines, style));
    }

    pub fn edge(&mut self, from: u32, to: u32, lines: &[impl AsRef<str>], style: &'static str) {
        let _ = writeln!(self.0, "  {from} -> {to} [{}];", attributes(lines, style));
    }

    pub fn bytes(&self) -> usize {
        self.0.capacity()
    }

    pub fn finish(self) -> String {
        self.0 + "}\n"
    }
}

fn attributes(lines: &[impl AsRef<str>], style: &str) -> String {
    let (mut text, mut opened) = (String::from("label=\""), 0);
    for line in lines {
        for character in harmless(line.as_ref()).chars().chain(['\n']) {
            if text.len() - opened > QUOTED_BYTES {
                text.push_str("\" + \"");
                opened = text.len();
            }
            match character {
                '\n' => text.push_str("\\l"),
                '"' | '\\' => text.extend(['\\', character]),
                // Entities are expanded even in plain labels.
                '&' => text.push_str("&amp;"),
                _ => text.push(character),
            }
        }
    }
    text + if style.is_empty() { "\"" } else { "\", " } + style
}
