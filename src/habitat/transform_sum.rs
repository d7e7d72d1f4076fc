//! Neighbour sums over a very wide stencil, by Hartley transforms along each axis.
//!
//! A ball is even along every axis, so these real transforms turn the sum into a product. Each is
//! a plain matrix product, whose cost goes with the grid's sides and not with the range.
//!
//! Unlike the sums by rows, these subtract. A sum is right to about 1e-15 of the largest, and
//! those below 1e-13 of it are set to zero, so no occupancy is invented. That suits an iteration
//! from above, and not a time course, in which a species can spread from the least trace.

use super::grid::Grid;
use super::{Habitat, Space};
use crate::simd::vectorized;

/// A product is computed for this many rows and columns at a time.
const ROWS: usize = 4;
const COLUMNS: usize = 32;
/// The rows of this many such blocks are gathered at once, which reads whole cache lines.
const BLOCKS: usize = 8;
/// About how many multiplications take as long as adding one row of a stencil to one cell.
const MULTIPLICATIONS_PER_ROW: usize = 3;
/// Below this share of the largest possible sum, a sum is a rounding error.
const NOISE: f64 = 1e-13;

pub struct TransformSum {
    forwards: [Matrix; 3],
    backwards: [Matrix; 3],
    /// The stencil's factor for each wave.
    spectrum: Vec<f64>,
    neighbours: f64,
    buffers: [Vec<f64>; 2],
}

/// The period along each axis at which no sum wraps around a hard boundary.
fn periods(grid: &Grid, layer: usize) -> [usize; 3] {
    let reach = grid.stencils[layer].reach();
    [0, 1, 2].map(|axis| grid.shape[axis] + if grid.periodic { 0 } else { reach[axis] })
}

impl TransformSum {
    /// `None` unless the habitat is an uncut lattice, on which this is quicker than sums by rows.
    pub fn new(habitat: &Habitat, layer: usize) -> Option<TransformSum> {
        let Space::Grid(grid @ Grid { map: None, .. }) = &habitat.space else { return None };
        let stencil = &grid.stencils[layer];
        let periods = periods(grid, layer);
        let mut cells: usize = grid.shape.iter().product();
        let by_rows =
            MULTIPLICATIONS_PER_ROW.saturating_mul(stencil.rows.len()).saturating_mul(cells);
        let mut by_transforms = 0usize;
        for (side, period) in grid.shape.into_iter().zip(periods) {
            by_transforms =
                by_transforms.saturating_add(cells.saturating_mul(2 * period.max(COLUMNS)));
            cells = cells / side * period;
        }
        if habitat.cut.block_count() > 1 || by_transforms >= by_rows {
            return None;
        }
        let along = |axis: usize, is_forwards: bool| {
            let wave = |cell, wave| cas(cell * wave, periods[axis]);
            match is_forwards {
                true => Matrix::new(grid.shape[axis], periods[axis], wave),
                false => Matrix::new(periods[axis], grid.shape[axis], wave),
            }
        };
        Some(TransformSum {
            forwards: [0, 1, 2].map(|axis| along(axis, true)),
            backwards: [0, 1, 2].map(|axis| along(axis, false)),
            spectrum: spectrum(grid, layer),
            neighbours: stencil.count() as f64,
            buffers: Default::default(),
        })
    }

    /// For a field without negative values.
    pub fn sum(&mut self, field: &[f64], sums: &mut [f64]) {
        let [values, spare] = &mut self.buffers;
        values.clear();
        values.extend_from_slice(field);
        transform(&self.forwards, values, spare);
        values.iter_mut().zip(&self.spectrum).for_each(|(value, factor)| *value *= factor);
        transform(&self.backwards, values, spare);
        let noise = NOISE * self.neighbours * field.iter().copied().fold(0.0, f64::max);
        for (sum, &value) in sums.iter_mut().zip(&*values) {
            *sum = if value > noise { value } else { 0.0 };
        }
    }
}

/// cos + sin of 2π·turns / period.
fn cas(turns: usize, period: usize) -> f64 {
    let angle = std::f64::consts::TAU * (turns % period) as f64 / period as f64;
    libm::cos(angle) + libm::sin(angle)
}

/// The transform of the stencil, with the divisor of the inverse transform.
fn spectrum(grid: &Grid, layer: usize) -> Vec<f64> {
    let periods = periods(grid, layer);
    let mut values = vec![0.0; periods.iter().product()];
    let weight = 1.0 / values.len() as f64;
    for offset in grid.stencils[layer].offsets() {
        let [z, y, x] = [0, 1, 2].map(|a| offset[a].rem_euclid(periods[a] as isize) as usize);
        values[(z * periods[1] + y) * periods[2] + x] = weight;
    }
    let whole = periods.map(|period| Matrix::new(period, period, |i, j| cas(i * j, period)));
    transform(&whole, &mut values, &mut Vec::new());
    values
}

/// Each product makes the first axis the last, so three restore their order.
fn transform(matrices: &[Matrix; 3], values: &mut Vec<f64>, spare: &mut Vec<f64>) {
    for matrix in matrices.iter().filter(|matrix| matrix.rows * matrix.columns > 1) {
        matrix.multiply(values, spare);
        std::mem::swap(values, spare);
    }
}

struct Matrix {
    rows: usize,
    columns: usize,
    /// Strip after strip of columns, padded with zeros.
    strips: Vec<[f64; COLUMNS]>,
}

/// The first column of each strip. The last overlaps the one before, since whole ones copy faster.
fn starts(columns: usize) -> impl Iterator<Item = usize> {
    (0..columns).step_by(COLUMNS).map(move |start| start.min(columns.saturating_sub(COLUMNS)))
}

impl Matrix {
    fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
        let line = |start: usize, row: usize| {
            std::array::from_fn(|i| if start + i < columns { entry(row, start + i) } else { 0.0 })
        };
        let strips =
            starts(columns).flat_map(|start| (0..rows).map(move |row| line(start, row))).collect();
        Matrix { rows, columns, strips }
    }

    /// product\[r\]\[k\] = Σ_i values\[i\]\[r\] · self\[i\]\[k\]
    fn multiply(&self, values: &[f64], product: &mut Vec<f64>) {
        let rest = values.len() / self.rows;
        product.resize(rest * self.columns, 0.0);
        let mut gathered = vec![[[0.0; ROWS]; BLOCKS]; self.rows];
        let together = ROWS * BLOCKS;
        for (first, lines) in
            (0..).step_by(together).zip(product.chunks_mut(together * self.columns))
        {
            vectorized(
                #[inline(always)]
                || {
                    for (few, line) in gathered.iter_mut().zip(values.chunks_exact(rest)) {
                        copy::<{ ROWS * BLOCKS }>(few.as_flattened_mut(), &line[first..]);
                    }
                    for (index, lines) in lines.chunks_mut(ROWS * self.columns).enumerate() {
                        for (start, strip) in
                            starts(self.columns).zip(self.strips.chunks(self.rows))
                        {
                            let sums = block(&gathered, index, strip);
                            for (line, sums) in lines.chunks_mut(self.columns).zip(&sums) {
                                copy::<COLUMNS>(&mut line[start..], sums);
                            }
                        }
                    }
                },
            );
        }
    }
}

/// Copies `N` values, or as many as both have room for.
#[inline(always)]
fn copy<const N: usize>(to: &mut [f64], from: &[f64]) {
    let length = to.len().min(from.len());
    match length >= N {
        true => to[..N].copy_from_slice(&from[..N]),
        false => to[..length].copy_from_slice(&from[..length]),
    }
}

#[inline(always)]
fn block(
    left: &[[[f64; ROWS]; BLOCKS]],
    index: usize,
    right: &[[f64; COLUMNS]],
) -> [[f64; COLUMNS]; ROWS] {
    #[inline(always)]
    fn add(mut sums: [f64; COLUMNS], factor: f64, line: &[f64; COLUMNS]) -> [f64; COLUMNS] {
        for column in 0..COLUMNS {
            sums[column] += factor * line[column];
        }
        sums
    }
    let [mut a, mut b, mut c, mut d] = [[0.0; COLUMNS]; ROWS];
    for (factors, line) in left.iter().zip(right) {
        let factors = &factors[index];
        a = add(a, factors[0], line);
        b = add(b, factors[1], line);
        c = add(c, factors[2], line);
        d = add(d, factors[3], line);
    }
    [a, b, c, d]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::habitat::spread::Spread;
    use crate::peers::Alone;
    use crate::random::Key;

    #[test]
    fn it_gives_the_sums_by_rows_and_no_colonist_beyond_the_range() {
        for periodic in [false, true] {
            let habitat = Habitat::lattice(&[22, 19, 30], periodic, &[9.5], Share::WHOLE);
            let mut transform = TransformSum::new(&habitat, 0).unwrap();
            let patches = habitat.own_patches();
            let mut degrees = vec![0.0; patches];
            Spread::new(&habitat, &Alone).sum(0, &vec![1.0; patches], &mut degrees);
            assert!(habitat.degrees(0, &Alone) == degrees);
            for filled in [5, patches] {
                let value = |i: usize| if i < filled { Key::new(i as u64).uniform() } else { 0.0 };
                let field: Vec<f64> = (0..patches).map(value).collect();
                let [mut quick, mut plain] = [(); 2].map(|_| vec![0.0; patches]);
                transform.sum(&field, &mut quick);
                Spread::new(&habitat, &Alone).sum(0, &field, &mut plain);
                for (quick, plain) in quick.into_iter().zip(plain) {
                    assert!((quick - plain).abs() < 1e-10 && (quick == 0.0) == (plain == 0.0));
                }
            }
        }
    }
}
