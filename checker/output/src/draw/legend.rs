//! What the marks mean, and the caption, below a picture.

use super::canvas::{Anchor, Canvas, LETTER, Rectangle, Spot, text_width};
use super::marks::{cross, shade_doomed, shade_unreachable};
use super::picture::Picture;

const NARROWEST: f64 = 340.0;
const ROW: f64 = 20.0;
const SWATCH: f64 = 22.0;

type Swatch = fn(&mut Canvas, Spot);

pub fn draw(canvas: &mut Canvas, picture: &Picture, keys: &[String]) {
    let (left, width) = (canvas.bounds.left, canvas.bounds.width().max(NARROWEST));
    let (mut x, mut y) = (left, canvas.bounds.bottom + ROW);
    for (meaning, swatch) in entries(picture) {
        let room = SWATCH + 6.0 + text_width(meaning);
        if x + room > left + width {
            (x, y) = (left, y + ROW);
        }
        swatch(canvas, (x + SWATCH / 2.0, y));
        canvas.text("p-label", (x + SWATCH + 6.0, y), Anchor::Start, meaning);
        x += room + 16.0;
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

fn entries(picture: &Picture) -> impl Iterator<Item = (&'static str, Swatch)> {
    let has_holes = |is_race: bool| picture.holes.iter().any(|hole| hole.is_race == is_race);
    let has_walls = picture.runs.iter().any(|run| !run.walls.is_empty());
    let entries: [(bool, &str, Swatch); 7] = [
        (has_holes(false), "hole", |canvas, at| {
            canvas.polygons("p-hole", [area(at).corners()]);
            canvas.polygons("p-edge", [area(at).corners()]);
        }),
        (has_holes(true), "race", |canvas, at| canvas.polygons("p-race", [area(at).corners()])),
        (!picture.doomed.is_empty(), "doomed", |canvas, at| shade_doomed(canvas, area(at))),
        (!picture.unreachable.is_empty(), "unreachable", |canvas, at| {
            shade_unreachable(canvas, area(at))
        }),
        (!picture.deadlocks.is_empty(), "deadlock", cross),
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
