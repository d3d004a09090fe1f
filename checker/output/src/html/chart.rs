//! A figure of each method against the size of the model, on a log scale.

use super::page::{remark, text};
use crate::comparison::{Measurement, Row, Stop};

const LEFT: f64 = 56.0;
const RIGHT: f64 = 384.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = 240.0;
const MAX_TICKS: usize = 8;
/// Methods differ in shape and dashes as well as in colour. The shapes are outlines of different
/// sizes, since methods often have equal figures.
const MARKS: [(&str, &str); 7] = [
    ("m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "none"),
    ("m-5-5h10v10h-10z", "7 3"),
    ("m0-7l6 11h-12z", "2 3"),
    ("m0-7l7 7l-7 7l-7-7z", "9 3 2 3"),
    ("m-5-5l10 10m0-10l-10 10", "4 5"),
    ("m0-7v14m-7-7h14", "13 4"),
    ("m0 7l6-11h-12z", "1 6"),
];

type Figure = fn(&Measurement) -> Option<f64>;

/// A search that was cut short has figures too, but they would pass for a saving.
fn is_finished(row: &&Row) -> bool {
    matches!(row.measurement.stop, Stop::Exhausted | Stop::FirstViolation)
}

fn methods(rows: &[Row]) -> Vec<&str> {
    let mut names = Vec::new();
    for row in rows.iter().filter(is_finished) {
        if !names.contains(&row.reduction.as_str()) {
            names.push(&row.reduction);
        }
    }
    names
}

pub fn chart(title: &str, size: &str, rows: &[Row], figure: Figure) -> String {
    let points = rows.iter().filter(is_finished).filter_map(|row| {
        let figure = figure(&row.measurement).filter(|&figure| figure > 0.0)?;
        Some((row.reduction.as_str(), row.value?, figure.log10()))
    });
    let points: Vec<_> = points.collect();
    let Some((&(_, first, _), &(_, last, _))) = points.first().zip(points.last()) else {
        return remark(format_args!("{title}: no finished search to plot."));
    };
    let low = points.iter().map(|it| it.2).fold(f64::MAX, f64::min).floor();
    let high = points.iter().map(|it| it.2).fold(low + 1.0, f64::max).ceil();
    let width = (f64::from(last) - f64::from(first)).max(1.0);
    let x = |value: i32| {
        LEFT + 10.0 + (f64::from(value) - f64::from(first)) / width * (RIGHT - LEFT - 20.0)
    };
    let y = |power: f64| BOTTOM - (power - low) / (high - low) * (BOTTOM - TOP);

    let mut svg = String::new();
    for power in (low as i32..=high as i32).step_by(((high - low) as usize).div_ceil(MAX_TICKS)) {
        let label = match power {
            -3..=4 => format!("{:.*}", (-power).max(0) as usize, 10_f64.powi(power)),
            _ => format!("10<tspan dy=\"-5\" font-size=\"10\">{power}</tspan>"),
        };
        let (at, end) = (y(power.into()), LEFT - 6.0);
        svg += &format!(
            "<path class=\"chart-rule\" d=\"M{LEFT} {at:.1}H{RIGHT}\"/>\
             <text x=\"{end}\" y=\"{at:.1}\" dy=\"4\" text-anchor=\"end\">{label}</text>"
        );
    }
    let centred = |x: f64, y: f64, label: &str| {
        format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{label}</text>")
    };
    for value in (first..=last).step_by((width as usize).div_ceil(MAX_TICKS)) {
        svg += &centred(x(value), BOTTOM + 20.0, &value.to_string());
    }
    svg += &centred((LEFT + RIGHT) / 2.0, BOTTOM + 38.0, &text(size));
    for (index, method) in methods(rows).into_iter().enumerate() {
        let own = points.iter().filter(|point| point.0 == method);
        let own: Vec<_> = own.map(|&(_, value, power)| (x(value), y(power))).collect();
        svg += &series(index, &own, &own);
    }
    format!(
        "<figure><h3>{title}, on a log scale</h3><svg class=\"chart\" viewBox=\"0 0 400 286\" \
         role=\"img\" aria-label=\"{title}; the table has the figures\">{svg}</svg></figure>"
    )
}

pub fn legend(rows: &[Row]) -> String {
    let entries = methods(rows).into_iter().enumerate().map(|(index, method)| {
        let sample = series(index, &[(0.0, 9.0), (48.0, 9.0)], &[(24.0, 9.0)]);
        let sample = format!("<svg width=\"48\" height=\"18\" aria-hidden=\"true\">{sample}</svg>");
        format!("<li>{sample} {}</li>", text(method))
    });
    format!("<ul id=\"methods\">{}</ul>", entries.collect::<String>())
        + &remark("Not plotted: searches that were cut short, and 0, which has no logarithm.")
}

fn series(index: usize, line: &[(f64, f64)], marked: &[(f64, f64)]) -> String {
    let style = index % MARKS.len();
    // Past the last shape, the same shapes come with other dashes.
    let (mark, dashes) = (MARKS[style].0, MARKS[(index + index / MARKS.len()) % MARKS.len()].1);
    let line: String = line.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
    let marks: String = marked.iter().map(|(x, y)| format!("M{x:.1} {y:.1}{mark}")).collect();
    format!(
        "<g class=\"series series-{style}\"><polyline points=\"{line}\" \
         stroke-dasharray=\"{dashes}\"/><path d=\"{marks}\"/></g>"
    )
}
