//! Writes SVG elements, and keeps track of the room that they take.

use crate::markup::escape;
use std::fmt::{Arguments, Write};

pub type Spot = (f64, f64);

/// All text is set in one monospaced font, so its width is known without the font.
pub const LETTER: f64 = 7.3;
pub const LINE: f64 = 14.0;
const MARGIN: f64 = 12.0;
const HATCH_GAP: f64 = 8.0;
const STYLE: &str = include_str!("picture.css");

#[derive(Clone, Copy, Default)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rectangle {
    pub fn around((x, y): Spot, width: f64, height: f64) -> Self {
        let (across, down) = (width / 2.0, height / 2.0);
        Self { left: x - across, top: y - down, right: x + across, bottom: y + down }
    }

    pub fn width(&self) -> f64 {
        self.right - self.left
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    pub fn corners(&self) -> [Spot; 4] {
        let &Self { left, top, right, bottom } = self;
        [(left, top), (right, top), (right, bottom), (left, bottom)]
    }
}

/// Which part of a text lies at its spot.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// The end of a text that reads upwards.
    Top,
}

#[derive(Default)]
pub struct Canvas {
    body: String,
    pub bounds: Rectangle,
}

impl Canvas {
    /// Markup of our own.
    pub fn raw(&mut self, markup: Arguments) {
        let _ = writeln!(self.body, "{markup}");
    }

    /// `class` is ours; the tooltip may be the model's.
    pub fn open_group(&mut self, class: &str, tooltip: &str) {
        self.raw(format_args!("<g class=\"{class}\"><title>{}</title>", escape(tooltip)));
    }

    pub fn close_group(&mut self) {
        self.raw(format_args!("</g>"));
    }

    /// One path of several strokes.
    pub fn strokes<S: AsRef<[Spot]>>(&mut self, class: &str, strokes: impl IntoIterator<Item = S>) {
        self.path(class, strokes, "");
    }

    pub fn polygons(&mut self, class: &str, polygons: impl IntoIterator<Item = [Spot; 4]>) {
        for polygon in polygons {
            self.path(class, [polygon], "Z");
        }
    }

    fn path<S: AsRef<[Spot]>>(
        &mut self,
        class: &str,
        parts: impl IntoIterator<Item = S>,
        close: &str,
    ) {
        let mut data = String::new();
        for part in parts {
            for (index, &(x, y)) in part.as_ref().iter().enumerate() {
                self.include((x, y));
                let _ = write!(data, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' });
            }
            data.push_str(close);
        }
        if !data.is_empty() {
            self.raw(format_args!("<path class=\"{class}\" d=\"{data}\"/>"));
        }
    }

    /// Diagonal lines, drawn one by one because a `<pattern>` needs an `id`. Where areas overlap,
    /// their lines coincide.
    pub fn hatch(&mut self, class: &str, area: Rectangle, rising: bool) {
        let sign = if rising { 1.0 } else { -1.0 };
        let (near, far) = if rising { (area.top, area.bottom) } else { (-area.bottom, -area.top) };
        let first = ((area.left + near) / HATCH_GAP).ceil() as i64;
        let last = ((area.right + far) / HATCH_GAP).floor() as i64;
        let line = |index: i64| {
            let sum = index as f64 * HATCH_GAP;
            [area.left.max(sum - far), area.right.min(sum - near)].map(|x| (x, sign * (sum - x)))
        };
        self.strokes(class, (first..=last).map(line));
    }

    /// `attributes` are ours.
    pub fn circle(&mut self, attributes: Arguments, (x, y): Spot, radius: f64) {
        self.raw(format_args!(
            "<circle {attributes} cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"/>"
        ));
    }

    pub fn text(&mut self, class: &str, (x, y): Spot, anchor: Anchor, text: &str) {
        let width = text_width(text);
        let (name, room) = match anchor {
            Anchor::Start => ("start", Rectangle::around((x + width / 2.0, y), width, LINE)),
            Anchor::Middle => ("middle", Rectangle::around((x, y), width, LINE)),
            Anchor::End => ("end", Rectangle::around((x - width / 2.0, y), width, LINE)),
            Anchor::Top => ("end", Rectangle::around((x, y + width / 2.0), LINE, width)),
        };
        for corner in room.corners() {
            self.include(corner);
        }
        let turn = match anchor {
            Anchor::Top => format!(" transform=\"rotate(-90 {x:.1} {y:.1})\""),
            _ => String::new(),
        };
        self.raw(format_args!(
            "<text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" dy=\"4\" text-anchor=\"{name}\"{turn}>{}</text>",
            escape(text)
        ));
    }

    fn include(&mut self, (x, y): Spot) {
        let Rectangle { left, top, right, bottom } = &mut self.bounds;
        (*left, *top, *right, *bottom) = (left.min(x), top.min(y), right.max(x), bottom.max(y));
    }

    pub fn finish(self, description: &str) -> String {
        let (x, y) = ((self.bounds.left - MARGIN).floor(), (self.bounds.top - MARGIN).floor());
        let [width, height] =
            [self.bounds.width(), self.bounds.height()].map(|it| (it + 2.0 * MARGIN).ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"dihom-picture\" \
             viewBox=\"{x} {y} {width} {height}\" width=\"{width}\" height=\"{height}\" \
             role=\"img\" aria-label=\"{}\">\n<style>\n{STYLE}</style>\n\
             <rect class=\"p-paper\" x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"/>\n\
             {}</svg>\n",
            escape(description),
            self.body
        )
    }
}

/// Errs on the wide side for scripts whose letters take two columns.
pub fn text_width(text: &str) -> f64 {
    text.chars().map(|letter| if letter < '\u{1100}' { LETTER } else { 2.0 * LETTER }).sum()
}

/// On one line, with control characters spelled out, and cut to `most` letters.
pub fn shortened(text: &str, most: usize) -> String {
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let line = dihom_base::source::harmless(&words);
    match line.chars().nth(most) {
        Some(_) => line.chars().take(most - 1).chain(['…']).collect(),
        None => line.to_string(),
    }
}
