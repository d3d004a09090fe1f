//! The marks that stand both in a picture and in its legend.

use super::canvas::{Canvas, Rectangle, Spot};

/// How many tints the style sheet has.
pub const TINTS: usize = 7;

pub fn hole_class(tint: usize) -> String {
    format!("p-hole p-tint{}", tint % TINTS)
}

pub fn shade_doomed(canvas: &mut Canvas, area: Rectangle) {
    canvas.hatch("p-doomed", area, true);
}

pub fn shade_unreachable(canvas: &mut Canvas, area: Rectangle) {
    canvas.hatch("p-unreachable", area, false);
}

pub fn cross(canvas: &mut Canvas, (x, y): Spot) {
    for class in ["p-halo", "p-deadlock"] {
        canvas.strokes(class, [-5.0, 5.0].map(|rise| [(x - 5.0, y - rise), (x + 5.0, y + rise)]));
    }
}

pub fn ring(canvas: &mut Canvas, centre: Spot) {
    canvas.circle(format_args!("class=\"p-ring\""), centre, 8.0);
}
