//! Neighbour sums over a very wide stencil, by cosine and sine transforms along each axis.
//!
//! A ball is even along every axis, so these real transforms turn the sum into a product, and the
//! parts of a field that are even and odd about the grid's middle do not mix. Each transform is a
//! plain matrix product, whose cost goes with the grid's sides and not with the range.
//!
//! Unlike the sums by rows, these subtract. A sum is right to about 1e-15 of the largest, and
//! those below 1e-13 of it are set to zero, so no occupancy is invented. That suits an iteration
//! from above, and not a time course, in which a species can spread from the least trace.

use super::axis_product::{COLUMNS, Matrix, transform};
use super::grid::Grid;
use super::{Habitat, Space};
use std::f64::consts::TAU;

/// About how many multiplications take as long as adding one row of a stencil to one cell.
const MULTIPLICATIONS_PER_ROW: usize = 3;
/// Below this share of the largest possible sum, a sum is a rounding error.
const NOISE: f64 = 1e-13;

pub struct TransformSum {
    shape: [usize; 3],
    parts: Vec<Part>,
    /// The stencil's factor for each wave.
    spectrum: Vec<f64>,
    neighbours: f64,
    buffers: [Vec<f64>; 2],
}

/// The part of a field that a mirror along each axis multiplies by a sign. One corner holds it.
struct Part {
    signs: [f64; 3],
    forwards: [Matrix; 3],
    backwards: [Matrix; 3],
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
                by_transforms.saturating_add(cells.saturating_mul(2 * waves(period).max(COLUMNS)));
            cells = cells / side * period;
        }
        let pays = habitat.cut.block_count() == 1 && by_transforms < by_rows;
        pays.then(|| TransformSum::on(grid, layer))
    }

    fn on(grid: &Grid, layer: usize) -> TransformSum {
        let periods = periods(grid, layer);
        let signs = |axis: usize| [1.0, -1.0].into_iter().take(grid.shape[axis]);
        let all =
            signs(0).flat_map(|z| signs(1).flat_map(move |y| signs(2).map(move |x| [z, y, x])));
        TransformSum {
            shape: grid.shape,
            parts: all.map(|signs| Part::new(signs, grid.shape, periods)).collect(),
            spectrum: spectrum(grid, layer),
            neighbours: grid.stencils[layer].count() as f64,
            buffers: Default::default(),
        }
    }

    /// For a field without negative values.
    pub fn sum(&mut self, field: &[f64], sums: &mut [f64]) {
        let [values, spare] = &mut self.buffers;
        sums.fill(0.0);
        let corner = self.shape.map(|side| side.div_ceil(2));
        for part in &self.parts {
            values.clear();
            values.resize(corner.iter().product(), 0.0);
            part.fold(self.shape, field, values);
            transform(&part.forwards, values, spare);
            values.iter_mut().zip(&self.spectrum).for_each(|(value, factor)| *value *= factor);
            transform(&part.backwards, values, spare);
            part.unfold(self.shape, values, sums);
        }
        let noise = NOISE * self.neighbours * field.iter().copied().fold(0.0, f64::max);
        sums.iter_mut().for_each(|sum| *sum = if *sum > noise { *sum } else { 0.0 });
    }
}

/// How many waves differ on a period.
fn waves(period: usize) -> usize {
    period / 2 + 1
}

impl Part {
    fn new(signs: [f64; 3], shape: [usize; 3], periods: [usize; 3]) -> Part {
        let height = |axis: usize, cell: usize, wave: usize| {
            let half_steps = wave * (shape[axis] - 1 - 2 * cell) % (2 * periods[axis]);
            let angle = TAU * half_steps as f64 / (2 * periods[axis]) as f64;
            if signs[axis] > 0.0 { libm::cos(angle) } else { libm::sin(angle) }
        };
        let sizes = |axis: usize| (shape[axis].div_ceil(2), waves(periods[axis]));
        let forwards = |axis: usize| {
            let (cells, waves) = sizes(axis);
            Matrix::new(cells, waves, |cell, wave| height(axis, cell, wave))
        };
        let backwards = |axis: usize| {
            let (cells, waves) = sizes(axis);
            // Most waves also stand for the one that runs the other way.
            let copies =
                |wave: usize| if (2 * wave).is_multiple_of(periods[axis]) { 1.0 } else { 2.0 };
            Matrix::new(waves, cells, |wave, cell| copies(wave) * height(axis, cell, wave))
        };
        Part { signs, forwards: [0, 1, 2].map(forwards), backwards: [0, 1, 2].map(backwards) }
    }

    /// For each row of the grid: its mirror image among those of the corner, and the sign of that.
    fn images(&self, shape: [usize; 3]) -> impl Iterator<Item = (usize, f64)> {
        let along = move |axis: usize| {
            let sign = self.signs[axis];
            let images = (0..shape[axis]).zip((0..shape[axis]).rev());
            images.map(
                move |(own, mirrored)| if own <= mirrored { (own, 1.0) } else { (mirrored, sign) },
            )
        };
        let rows = shape[1].div_ceil(2);
        along(0).flat_map(move |(z, a)| along(1).map(move |(y, b)| (z * rows + y, a * b)))
    }

    /// Adds each value of a field to its image.
    fn fold(&self, shape: [usize; 3], field: &[f64], corner: &mut [f64]) {
        let width = shape[2].div_ceil(2);
        for (row, (image, sign)) in field.chunks(shape[2]).zip(self.images(shape)) {
            let image = &mut corner[image * width..][..width];
            let (near, far) = row.split_at(width);
            let far_sign = sign * self.signs[2];
            image.iter_mut().zip(near).for_each(|(sum, value)| *sum += sign * value);
            image
                .iter_mut()
                .zip(far.iter().rev())
                .for_each(|(sum, value)| *sum += far_sign * value);
        }
    }

    /// Adds to each value of a field that of its image.
    fn unfold(&self, shape: [usize; 3], corner: &[f64], field: &mut [f64]) {
        let width = shape[2].div_ceil(2);
        for (row, (image, sign)) in field.chunks_mut(shape[2]).zip(self.images(shape)) {
            let image = &corner[image * width..][..width];
            let (near, far) = row.split_at_mut(width);
            let far_sign = sign * self.signs[2];
            near.iter_mut().zip(image).for_each(|(sum, value)| *sum += sign * value);
            far.iter_mut().rev().zip(image).for_each(|(sum, value)| *sum += far_sign * value);
        }
    }
}

/// The transform of the stencil, with the divisor of the inverse transform.
fn spectrum(grid: &Grid, layer: usize) -> Vec<f64> {
    let periods = periods(grid, layer);
    let sides = grid.stencils[layer].reach().map(|reach| reach + 1);
    let mut values = vec![0.0; sides.iter().product()];
    let weight = 1.0 / periods.iter().product::<usize>() as f64;
    for offset in grid.stencils[layer].offsets() {
        let [z, y, x] = offset.map(isize::unsigned_abs);
        values[(z * sides[1] + y) * sides[2] + x] += weight;
    }
    let along = |axis: usize| {
        let period = periods[axis];
        let height = |step: usize, wave: usize| {
            libm::cos(TAU * (step * wave % period) as f64 / period as f64)
        };
        Matrix::new(sides[axis], waves(period), height)
    };
    transform(&[0, 1, 2].map(along), &mut values, &mut Vec::new());
    values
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
        let shapes =
            [(&[22, 19, 30][..], 9.5), (&[21, 20, 19], 12.0), (&[71, 90], 34.0), (&[9], 3.0)];
        for ((sides, range), periodic) in
            shapes.into_iter().flat_map(|it| [(it, false), (it, true)])
        {
            let habitat = Habitat::lattice(sides, periodic, &[range], Share::WHOLE);
            let Space::Grid(grid) = &habitat.space else { unreachable!() };
            let mut transform = TransformSum::on(grid, 0);
            assert!(sides.len() < 3 || TransformSum::new(&habitat, 0).is_some());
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
