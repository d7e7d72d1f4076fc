//! Matrices of the distances between patches.

use super::numeral::is_missing;
use super::square::Square;
use super::table::Table;
use super::{counted, graph};
use crate::error::{Result, require};
use crate::habitat::points::{Patches, Places};
use ndarray::Array2;

/// Reads a whole matrix or one triangle of it. Distances lead from the row to the column.
pub fn read(table: &Table, square: &Square) -> Result<Patches> {
    let size = square.size();
    let given: usize = square.rows.iter().map(|row| row.width()).sum();
    require!(
        size * size <= 4 * (given + size),
        "the matrix of {size} patches has only {given} cells; fill in one triangle at least"
    );
    let numbers = table.numbers(&square.columns);
    let mut distances = Array2::from_elem((size, size), f64::NAN);
    for ((from, to), distance) in distances.indexed_iter_mut() {
        let (row, column) = (square.rows[from], square.columns[to]);
        let cell = table.cell(row, column);
        if cell.eq_ignore_ascii_case("inf") {
            *distance = f64::INFINITY;
        } else if !is_missing(cell) {
            *distance = numbers.not_negative(row, column)?;
        }
        if from == to && *distance > 0.0 {
            let complaint = "is on the diagonal, where a distance is 0; for weights, use \
                             `kind` = \"edges\"";
            return Err(table.fault(row, column, complaint));
        }
    }
    let pairs = || (0..size).flat_map(|from| (0..from).map(move |to| (from, to)));
    let is_void = |distance: f64| distance == 0.0 || distance.is_nan();
    let upper_void = pairs().all(|(from, to)| is_void(distances[(to, from)]));
    let lower_void = pairs().all(|(from, to)| is_void(distances[(from, to)]));
    if upper_void != lower_void {
        table.notes.add("only one triangle of the matrix is filled; its distances hold both ways");
        for (from, to) in pairs() {
            let distance = distances[if upper_void { (from, to) } else { (to, from) }];
            (distances[(from, to)], distances[(to, from)]) = (distance, distance);
        }
    }
    distances.diag_mut().fill(0.0);
    if let Some(((from, to), _)) = distances.indexed_iter().find(|(_, d)| d.is_nan()) {
        let gaps = counted(distances.iter().filter(|d| d.is_nan()).count(), "cell");
        table.admit_missing(&gaps, square.rows[from], square.columns[to])?;
        distances.mapv_inplace(|distance| if distance.is_nan() { f64::INFINITY } else { distance });
    }
    let symmetric = pairs().all(|(from, to)| {
        let (there, back) = (distances[(from, to)], distances[(to, from)]);
        there == back || ((there + back).is_finite() && graph::agree(there, back))
    });
    table.notes.add(if symmetric {
        format!("read the distances between {size} patches")
    } else {
        format!(
            "the distances between {size} patches are not symmetric; links lead from row to column"
        )
    });
    let places = Places::Distances { distances, symmetric };
    Ok(Patches { places, ids: square.labels.clone(), areas: None, attributes: Default::default() })
}
