//! The frame of a picture, with the threads' actions along its edges.

use super::canvas::{Anchor, Canvas, LINE, shortened, text_width};
use super::picture::{Axis, Picture};
use super::view::View;

const LONGEST_LABEL: usize = 30;
const TICK: f64 = 5.0;

pub fn draw(canvas: &mut Canvas, picture: &Picture, view: &View) {
    let frame = picture.frame();
    // In a cube, lines on the floor, the back and the left side give the depth.
    let walls: &[(usize, bool)] =
        if view.is_cube { &[(2, true), (1, false), (0, false)] } else { &[(2, false)] };
    for &(across, high) in walls {
        for (index, axis) in picture.axes.iter().enumerate().filter(|&(index, _)| index != across) {
            let line = |step: usize| {
                [frame.low, frame.high].map(|mut at| {
                    at[across] = if high { frame.high[across] } else { frame.low[across] };
                    at[index] = step as f64 + 0.5;
                    view.spot(at)
                })
            };
            canvas.strokes("p-grid", labelled(axis, view.step(index)).map(line));
        }
        canvas.polygons("p-grid", [view.face(&frame, across, high)]);
    }
    canvas.polygons("p-edge", view.faces(&frame));
    for (index, axis) in picture.axes.iter().enumerate() {
        // The third axis is labelled along the bottom right edge.
        let corner =
            [if index == 2 { frame.high[0] } else { frame.low[0] }, frame.low[1], frame.low[2]];
        label(canvas, view, index, axis, corner);
    }
}

/// The steps that have room for a label, when they are `gap` apart.
fn labelled(axis: &Axis, gap: f64) -> impl Iterator<Item = usize> {
    (0..axis.actions.len()).step_by((LINE / gap).ceil() as usize)
}

fn label(canvas: &mut Canvas, view: &View, index: usize, axis: &Axis, corner: [f64; 3]) {
    let spot = |along: f64| {
        let mut at = corner;
        at[index] = along;
        view.spot(at)
    };
    let gap = if index == 0 { view.step(0) } else { spot(0.0).1 - spot(1.0).1 };
    let texts: Vec<_> = labelled(axis, gap)
        .map(|step| (step, shortened(&axis.actions[step].caption, LONGEST_LABEL)))
        .collect();
    let widest = texts.iter().map(|(_, text)| text_width(text)).fold(0.0, f64::max);
    let (outward, anchor, distance) = match index {
        0 if widest + 4.0 <= gap => ((0.0, 1.0), Anchor::Middle, TICK + 9.0),
        0 => ((0.0, 1.0), Anchor::Top, TICK + 4.0),
        1 => ((-1.0, 0.0), Anchor::End, TICK + 4.0),
        _ => ((1.0, 0.0), Anchor::Start, TICK + 12.0),
    };
    let away = |(x, y): (f64, f64), by: f64| (x + outward.0 * by, y + outward.1 * by);
    for (step, text) in &texts {
        let at = spot(*step as f64 + 0.5);
        canvas.open_group("p-action", &axis.actions[*step].source);
        canvas.strokes(
            "p-edge",
            [[at, away(at, distance.min(if index == 2 { 13.0 } else { TICK }))]],
        );
        canvas.text("p-label", away(at, distance), anchor, text);
        canvas.close_group();
    }
    let (name, length) = (shortened(&axis.name, LONGEST_LABEL), axis.actions.len() as f64);
    let (x, y) = spot(length + 0.5);
    match index {
        0 => {
            let at = (spot(length / 2.0).0, canvas.bounds.bottom + LINE);
            canvas.text("p-name", at, Anchor::Middle, &format!("{name} →"));
        }
        1 => canvas.text("p-name", (x - TICK, y - LINE / 2.0), Anchor::End, &format!("{name} ↑")),
        _ => canvas.text(
            "p-name",
            (x + distance, y - LINE / 2.0),
            Anchor::Start,
            &format!("{name} ↗"),
        ),
    }
}
