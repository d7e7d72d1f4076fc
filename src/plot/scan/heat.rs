//! Results over two scanned keys at once.

use super::design::Key;
use super::slice::{Slice, Surface};
use crate::inspect::measured::{Mean, extremes};
use crate::plot::drawing::figure::{Axis, AxisKind, Cells, Mark, Panel};
use crate::plot::drawing::numerals;

const MOST_CELLS: usize = 500;
/// Fewer values each have their name on the axis.
const LEAST_CONTINUOUS: usize = 9;

pub fn map(slice: &Slice, title: &str, shade: Axis, surface: &Surface) -> Option<Panel> {
    let [along] = &slice.keys[..] else { return None };
    let across = slice.across.as_ref().filter(|across| !across.is_cloud())?.as_key();
    let [x_order, y_order] = [along, &across].map(Key::order);
    let [columns, rows] = [&x_order, &y_order].map(|order| order.len().min(MOST_CELLS));
    let mut bins = vec![Mean::default(); columns * rows];
    for (y, &row) in y_order.iter().enumerate() {
        for (x, &step) in x_order.iter().enumerate() {
            let bin = y * rows / y_order.len() * columns + x * columns / x_order.len();
            bins[bin].add(surface[row][step]);
        }
    }
    let [(x, [left, right]), (y, [bottom, top])] = [along, &across].map(even_axis);
    let values = bins.iter().map(|bin| bin.get().value).collect();
    let cells = Cells { values, columns, corners: [[left, bottom], [right, top]] };
    let mut panel =
        Panel { shade: Some(shade), marks: vec![Mark::Cells(cells)], ..Panel::new(title, x, y) };
    let error = extremes(surface.iter().flatten().map(|cell| cell.error))[1];
    if error.is_finite() {
        let gap = if title.is_empty() { "" } else { ", " };
        panel.title += &format!("{gap}standard errors up to {}", numerals::rounded(error, 2));
    }
    if surface.iter().flatten().any(|cell| cell.value.is_nan()) {
        panel.notes.push("white cells have no value".into());
    }
    Some(panel)
}

/// An axis on which a key's values lie evenly, and the outer edges of their cells.
fn even_axis(key: &Key) -> (Axis, [f64; 2]) {
    let order = key.order();
    let edges = |along: fn(f64) -> f64| {
        let numbers = key.numbers.as_ref().filter(|all| all.len() >= LEAST_CONTINUOUS)?;
        let values: Vec<f64> = order.iter().map(|&step| along(numbers[step])).collect();
        let [first, last] = [values[0], values[values.len() - 1]];
        let step = (last - first) / (values.len() - 1) as f64;
        let is_even = values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-3 * step);
        is_even.then_some([first - step / 2.0, last + step / 2.0])
    };
    if let Some(edges) = edges(|value| value) {
        return (Axis::new(&key.words, AxisKind::Linear), edges);
    }
    if let Some(edges) = edges(f64::ln) {
        return (Axis::new(&key.words, AxisKind::Log), edges.map(f64::exp));
    }
    let names = order.iter().map(|&step| key.labels[step].clone()).collect();
    (Axis::new(&key.words, AxisKind::Named(names)), [-0.5, order.len() as f64 - 0.5])
}
