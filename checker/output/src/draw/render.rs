//! Draws a picture, from the back to the front.

use super::canvas::{Anchor, Canvas};
use super::marks::{cross, hole_class, ring, shade_doomed, shade_unreachable};
use super::picture::{Picture, Point, Run};
use super::view::View;
use super::{axes, labels, legend};
use std::collections::{HashMap, HashSet};

/// How many pairs of a colour and a dash the style sheet has.
const RUN_STYLES: usize = 6;
/// Runs are moved apart by at most this part of a step, which keeps them clear of every hole.
const SPREAD: f64 = 0.21;

impl Picture {
    /// One `<svg>` element with no `id`. Run `i` is the group with `data-run="i"`, and in it the
    /// point after `k` steps has `data-step="k"`. A point given the class `current` stands out.
    pub fn svg(&self) -> String {
        svg(self)
    }
}

fn svg(picture: &Picture) -> String {
    let (mut canvas, view) = (Canvas::default(), View::of(picture));
    axes::draw(&mut canvas, picture, &view);
    picture.doomed.iter().for_each(|it| shade_doomed(&mut canvas, view.front(it)));
    picture.unreachable.iter().for_each(|it| shade_unreachable(&mut canvas, view.front(it)));
    holes(&mut canvas, picture, &view);
    // In a cube the holes lie behind each other, and names on them would too.
    let needs_labels = !view.is_cube || !legend::names_every_hole(picture);
    let keys = if needs_labels { labels::draw(&mut canvas, picture, &view) } else { Vec::new() };
    runs(&mut canvas, picture, &view);
    for (name, point) in [("start", [0; 3]), ("end", picture.end())] {
        canvas.open_group("p-mark", name);
        canvas.circle(format_args!("class=\"p-mark\""), view.point(point), 3.5);
        canvas.close_group();
    }
    for &point in &picture.deadlocks {
        canvas.open_group("p-stuck", "deadlock");
        if view.is_cube {
            // A line to the floor tells how deep the point lies.
            let foot = view.spot([point[0].into(), -0.5, point[2].into()]);
            canvas.strokes("p-doomed", [[view.point(point), foot]]);
        }
        cross(&mut canvas, view.point(point));
        canvas.close_group();
    }
    if let Some(point) = picture.failure {
        canvas.open_group("p-failure", "failure");
        ring(&mut canvas, view.point(point));
        canvas.close_group();
    }
    legend::draw(&mut canvas, picture, &keys);
    let names: Vec<_> = picture.axes.iter().map(|axis| axis.name.as_str()).collect();
    canvas.finish(&format!(
        "The state space of {}. Holes: {}. Deadlocks marked: {}. Runs: {}.",
        names.join(" and "),
        picture.holes.len(),
        picture.deadlocks.len(),
        picture.runs.len()
    ))
}

fn holes(canvas: &mut Canvas, picture: &Picture, view: &View) {
    for hole in &picture.holes {
        canvas.open_group(if view.is_cube { "p-solid" } else { "p-flat" }, &hole.name);
        let class = if hole.is_race { "p-race".to_owned() } else { hole_class(hole.tint) };
        canvas.polygons(&class, view.faces(&hole.extent));
        canvas.close_group();
    }
    // Outlines come last, so that holes which cross are both seen whole.
    // In a cube they mark the face that bears the name.
    let outlined = picture.holes.iter().filter(|hole| !hole.is_race);
    let fronts = outlined.map(|hole| view.front(&hole.extent).corners());
    canvas.polygons(if view.is_cube { "p-front" } else { "p-edge" }, fronts);
}

fn runs(canvas: &mut Canvas, picture: &Picture, view: &View) {
    let mut crowd: HashMap<Point, usize> = HashMap::new();
    for run in &picture.runs {
        for point in visible_points(run) {
            *crowd.entry(point).or_default() += 1;
        }
    }
    let mut badges = HashSet::new();
    for (index, (run, shift)) in picture.runs.iter().zip(shifts(&picture.runs)).enumerate() {
        let spot =
            |&[x, y, z]: &Point| view.spot([f64::from(x) + shift, f64::from(y) - shift, z.into()]);
        canvas.raw(format_args!("<g data-run=\"{index}\" class=\"p-run{}\">", index % RUN_STYLES));
        canvas.polygons("p-wall", run.walls.iter().flat_map(|wall| view.faces(wall)));
        let points = visible_points(run);
        canvas.strokes("p-path", [points.iter().map(spot).collect::<Vec<_>>()]);
        for (step, point) in run.points.iter().enumerate() {
            canvas.circle(format_args!("data-step=\"{step}\""), spot(point), 1.8);
        }
        // The number goes where the fewest other runs pass, near the middle.
        let rank = |&(step, point): &(usize, &Point)| {
            (badges.contains(point), crowd[point], step.abs_diff(points.len() / 2))
        };
        if let Some((_, point)) =
            points.iter().enumerate().min_by_key(rank).filter(|_| picture.runs.len() > 1)
        {
            badges.insert(*point);
            let number = (index + 1).to_string();
            canvas.circle(
                format_args!("class=\"p-badge\""),
                spot(point),
                5.5 + 3.0 * number.len() as f64,
            );
            canvas.text("p-label", spot(point), Anchor::Middle, &number);
        }
        canvas.close_group();
    }
}

/// The points of a run, without the steps of threads that have no axis.
fn visible_points(run: &Run) -> Vec<Point> {
    let mut points = run.points.clone();
    points.dedup();
    points
}

/// How far to move each run down and to the right. Lower runs move further, so that few cross.
fn shifts(runs: &[Run]) -> Vec<f64> {
    let lowness = |run: &Run| -> i64 {
        visible_points(run).iter().map(|&[x, y, _]| i64::from(x) - i64::from(y)).sum()
    };
    let mut order: Vec<usize> = (0..runs.len()).collect();
    order.sort_by_cached_key(|&index| lowness(&runs[index]));
    let middle = runs.len().saturating_sub(1) as f64 / 2.0;
    let gap = (SPREAD / middle).min(0.09);
    let mut shifts = vec![0.0; runs.len()];
    for (rank, index) in order.into_iter().enumerate() {
        shifts[index] = (rank as f64 - middle) * gap;
    }
    shifts
}
