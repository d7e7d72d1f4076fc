//! Multiplies a block of values by a matrix along each of its three axes.

use crate::simd::vectorized;

/// A product is computed for this many rows and columns at a time.
const ROWS: usize = 4;
pub const COLUMNS: usize = 32;
/// The rows of this many such blocks are gathered at once, which reads whole cache lines.
const BLOCKS: usize = 8;

/// Each product makes the first axis the last, so three restore their order.
pub fn transform(matrices: &[Matrix; 3], values: &mut Vec<f64>, spare: &mut Vec<f64>) {
    for matrix in matrices.iter().filter(|matrix| matrix.rows * matrix.columns > 1) {
        matrix.multiply(values, spare);
        std::mem::swap(values, spare);
    }
}

pub struct Matrix {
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
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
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
