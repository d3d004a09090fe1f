//! Intervals of reals. An end is rounded outwards, and only when the result is inexact.

use serde::Serialize;
use std::fmt;

/// Below this, the error of a product or a quotient may itself be lost to rounding.
const TINY: f64 = 1e-280;

/// Never empty. An infinite end is open, and is `null` in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn new(low: impl Into<f64>, high: impl Into<f64>) -> Self {
        // Adding 0 turns -0 into 0.
        Self { low: low.into() + 0.0, high: high.into() + 0.0 }
    }

    pub fn point(value: impl Into<f64> + Copy) -> Self {
        Self::new(value, value)
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn join(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn meet(self, other: Self) -> Option<Self> {
        let both = Self::new(self.low.max(other.low), self.high.min(other.high));
        (both.low <= both.high).then_some(both)
    }

    pub fn negated(self) -> Self {
        Self::new(-self.high, -self.low)
    }

    pub fn plus(self, other: Self) -> Self {
        Self::new(sum(self.low, other.low).low, sum(self.high, other.high).high)
    }

    pub fn times(self, other: Self) -> Self {
        self.at_corners(other, product)
    }

    /// A division by 0 may give anything.
    pub fn over(self, other: Self) -> Self {
        if other.contains(0.0) { Self::ALL } else { self.at_corners(other, quotient) }
    }

    /// The range of a function that is monotonic in each argument.
    pub fn at_corners(self, other: Self, value: impl Fn(f64, f64) -> Self) -> Self {
        let side = |end| value(end, other.low).join(value(end, other.high));
        side(self.low).join(side(self.high))
    }
}

/// Encloses `nearest + error`. An error that is not finite is one of unknown sign.
fn enclose(nearest: f64, error: f64) -> Interval {
    let unknown = !error.is_finite();
    let low = if unknown || error < 0.0 { nearest.next_down() } else { nearest };
    let high = if unknown || error > 0.0 { nearest.next_up() } else { nearest };
    // A result that underflows keeps its sign.
    match nearest.is_sign_positive() {
        true => Interval::new(low.max(0.0), high),
        false => Interval::new(low, high.min(0.0)),
    }
}

fn sum(a: f64, b: f64) -> Interval {
    let nearest = a + b;
    let (large, small) = if a.abs() >= b.abs() { (a, b) } else { (b, a) };
    enclose(nearest, small - (nearest - large))
}

fn product(a: f64, b: f64) -> Interval {
    if a == 0.0 || b == 0.0 {
        return Interval::point(0);
    }
    let nearest = a * b;
    enclose(nearest, if nearest.abs() < TINY { f64::NAN } else { a.mul_add(b, -nearest) })
}

fn quotient(a: f64, b: f64) -> Interval {
    if a == 0.0 || b.is_infinite() {
        return Interval::point(0);
    }
    let nearest = a / b;
    let is_tiny = nearest.abs().min(a.abs()) < TINY;
    enclose(nearest, if is_tiny { f64::NAN } else { (-nearest).mul_add(b, a) * b.signum() })
}

/// The shortest decimal for an `f64` may lie on its inner side, unlike that of its neighbour.
fn decimal(end: f64, outwards: fn(f64) -> f64) -> String {
    let is_exact = format!("{end:.1074}").trim_end_matches('0').trim_end_matches('.')
        == end.to_string().as_str();
    let shown = if is_exact { end } else { outwards(end) };
    let is_plain = shown == 0.0 || (1e-6..1e16).contains(&shown.abs());
    if is_plain { shown.to_string() } else { format!("{shown:e}") }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (low, high) = (decimal(self.low, f64::next_down), decimal(self.high, f64::next_up));
        let open = if low == "-inf" { '(' } else { '[' };
        let close = if high == "inf" { ')' } else { ']' };
        write!(f, "{open}{low}, {high}{close}")
    }
}
