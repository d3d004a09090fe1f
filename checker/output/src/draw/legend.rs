//! What the marks mean, and the caption, below a picture.

use super::canvas::{Anchor, Canvas, LETTER, Rectangle, Spot, shortened, text_width};
use super::marks::{TINTS, cross, hole_class, ring, shade_doomed, shade_unreachable};
use super::picture::Picture;
use std::collections::BTreeMap;

const NARROWEST: f64 = 340.0;
const ROW: f64 = 20.0;
const SWATCH: f64 = 22.0;

const LONGEST_NAME: usize = 24;

type Swatch = fn(&mut Canvas, Spot);

pub fn draw(canvas: &mut Canvas, picture: &Picture, keys: &[String]) {
    let (left, width) = (canvas.bounds.left, canvas.bounds.width().max(NARROWEST));
    let (mut x, mut y) = (left, canvas.bounds.bottom + ROW);
    let mut entry = |canvas: &mut Canvas, meaning: &str| {
        let room = SWATCH + 6.0 + text_width(meaning);
        if x + room > left + width {
            (x, y) = (left, y + ROW);
        }
        canvas.text("p-label", (x + SWATCH + 6.0, y), Anchor::Start, meaning);
        let centre = (x + SWATCH / 2.0, y);
        x += room + 16.0;
        centre
    };
    for (tint, meaning) in hole_entries(picture).iter().enumerate() {
        let corners = area(entry(canvas, meaning)).corners();
        canvas.polygons(&hole_class(tint), [corners]);
        canvas.polygons("p-edge", [corners]);
    }
    for (meaning, swatch) in entries(picture) {
        let centre = entry(canvas, meaning);
        swatch(canvas, centre);
    }
    let keys = (!keys.is_empty()).then(|| keys.join(", ") + ".");
    for sentence in keys.iter().chain(&picture.notes) {
        y += 5.0;
        for line in wrapped(sentence, width) {
            y += 16.0;
            canvas.text("p-label", (left, y), Anchor::Start, &line);
        }
    }
}

pub fn names_every_hole(picture: &Picture) -> bool {
    !picture.has_race() && hole_entries(picture).len() > 1
}

/// By tint. Where tints repeat, only the names on the holes tell them apart.
fn hole_entries(picture: &Picture) -> Vec<String> {
    let holes = picture.holes.iter().filter(|hole| !hole.is_race);
    let names: BTreeMap<_, _> = holes.map(|hole| (hole.tint, &hole.name)).collect();
    match names.len() {
        0 | 2..=TINTS => {
            names.values().map(|name| format!("hole {}", shortened(name, LONGEST_NAME))).collect()
        }
        _ => vec!["hole".to_owned()],
    }
}

fn entries(picture: &Picture) -> impl Iterator<Item = (&'static str, Swatch)> {
    let has_walls = picture.runs.iter().any(|run| !run.walls.is_empty());
    let entries: [(bool, &str, Swatch); 7] = [
        (picture.has_race(), "race", |canvas, at| canvas.polygons("p-race", [area(at).corners()])),
        (!picture.doomed.is_empty(), "doomed", |canvas, at| shade_doomed(canvas, area(at))),
        (!picture.unreachable.is_empty(), "unreachable", |canvas, at| {
            shade_unreachable(canvas, area(at))
        }),
        (!picture.deadlocks.is_empty(), "deadlock", cross),
        (picture.failure.is_some(), "failure", ring),
        (!picture.runs.is_empty(), "run", |canvas, (x, y)| {
            canvas.strokes("p-run0 p-path", [[(x - SWATCH / 2.0, y), (x + SWATCH / 2.0, y)]]);
        }),
        (has_walls, "wall", |canvas, at| canvas.polygons("p-run0 p-wall", [area(at).corners()])),
    ];
    entries.into_iter().filter(|entry| entry.0).map(|(_, meaning, swatch)| (meaning, swatch))
}

fn area(centre: Spot) -> Rectangle {
    Rectangle::around(centre, SWATCH, 14.0)
}

fn wrapped(sentence: &str, width: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in sentence.split_whitespace() {
        match lines.last_mut() {
            Some(line) if text_width(line) + LETTER + text_width(word) <= width => {
                line.extend([" ", word])
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
