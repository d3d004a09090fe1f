//! From the grid's coordinates to the page's.

use super::canvas::{Rectangle, Spot};
use super::picture::{Extent, Picture, Point};

/// The length of a step on the page, unless the axis would then exceed `LONGEST_AXIS`.
const STEP: f64 = 48.0;
const LONGEST_AXIS: f64 = 1100.0;
/// Where a step into the page goes. The slope is no simple fraction, so few points coincide.
const DEPTH: Spot = (0.56, -0.37);

/// An oblique projection, which shows the first two axes undistorted.
pub struct View {
    /// For each axis.
    step: [f64; 3],
    pub is_cube: bool,
}

impl View {
    pub fn of(picture: &Picture) -> Self {
        let step = picture.end().map(|length| STEP.min(LONGEST_AXIS / f64::from(length + 1)));
        Self { step, is_cube: picture.axes.len() == 3 }
    }

    pub fn step(&self, axis: usize) -> f64 {
        self.step[axis]
    }

    pub fn spot(&self, at: [f64; 3]) -> Spot {
        let [x, y, z] = [0, 1, 2].map(|axis| at[axis] * self.step[axis]);
        (x + z * DEPTH.0, z * DEPTH.1 - y)
    }

    pub fn point(&self, at: Point) -> Spot {
        self.spot(at.map(f64::from))
    }

    /// The face nearest to the reader, which in a plane is all there is.
    pub fn front(&self, extent: &Extent) -> Rectangle {
        let (left, bottom) = self.spot(extent.low);
        let (right, top) = self.spot([extent.high[0], extent.high[1], extent.low[2]]);
        Rectangle { left, top, right, bottom }
    }

    /// The face across `axis`, at its far or near end.
    pub fn face(&self, extent: &Extent, axis: usize, high: bool) -> [Spot; 4] {
        [(false, false), (true, false), (true, true), (false, true)].map(|(first, second)| {
            let mut at = [0.0; 3];
            for (turn, high) in [high, first, second].into_iter().enumerate() {
                let axis = (axis + turn) % 3;
                at[axis] = if high { extent.high[axis] } else { extent.low[axis] };
            }
            self.spot(at)
        })
    }

    /// The faces that the reader sees: the front, and in a cube the top and the right.
    pub fn faces(&self, extent: &Extent) -> impl Iterator<Item = [Spot; 4]> {
        let faces =
            [(2, false), (1, true), (0, true)].map(|(axis, high)| self.face(extent, axis, high));
        faces.into_iter().take(if self.is_cube { 3 } else { 1 })
    }
}
