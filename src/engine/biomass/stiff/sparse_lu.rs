//! LU factors of sparse matrices that share their pattern, one in each lane.
//!
//! Pivots are taken on the diagonal in a fixed order, as suits the matrices I − τJ of a stiff
//! method. A poor pivot shows in the residual or in the step's error.

use crate::engine::biomass::lanes::Lanes;
use crate::simd::vectorized;
use std::ops::Range;

/// Where a matrix and its factors have entries. They are stored row after row.
pub struct Pattern {
    /// The rows in the order of their elimination.
    order: Vec<usize>,
    rows: Vec<RowEntries>,
    /// The column of each entry. Within a row they follow `order`.
    columns: Vec<u32>,
    /// The multiplications of one factorization.
    pub operations: usize,
}

#[derive(Clone, Copy, Default)]
struct RowEntries {
    start: usize,
    diagonal: usize,
    end: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RowSums {
    Any,
    /// Each row sums to 1, and has no positive entry off the diagonal. That gives each pivot
    /// without a subtraction (Grassmann, Taksar and Heyman 1985), however large the entries are.
    One,
}

impl Pattern {
    /// Takes the columns of each row. Markowitz's rule orders them so that few entries are added.
    /// A row and column without any are those of the identity, and have no entries.
    pub fn new(entries: &[Vec<usize>]) -> Pattern {
        let size = entries.len();
        let mut is_set = vec![vec![false; size]; size];
        let mut in_row = vec![0usize; size];
        let mut in_column = vec![0usize; size];
        for (row, columns) in entries.iter().enumerate() {
            for &column in columns.iter().chain([&row]) {
                if !std::mem::replace(&mut is_set[row][column], true) {
                    in_row[row] += 1;
                    in_column[column] += 1;
                }
            }
        }
        let is_used = |&k: &usize| !entries[k].is_empty() || in_column[k] > 1;
        let mut left: Vec<usize> = (0..size).filter(is_used).collect();
        let mut order = Vec::new();
        let mut operations = 0;
        while let Some(&pivot) = left.iter().min_by_key(|&&k| (in_row[k] - 1) * (in_column[k] - 1))
        {
            left.retain(|&other| other != pivot);
            order.push(pivot);
            let right: Vec<usize> = left.iter().copied().filter(|&j| is_set[pivot][j]).collect();
            right.iter().for_each(|&column| in_column[column] -= 1);
            for &row in &left {
                if !is_set[row][pivot] {
                    continue;
                }
                in_row[row] -= 1;
                operations += right.len() + 1;
                for &column in &right {
                    if !std::mem::replace(&mut is_set[row][column], true) {
                        in_row[row] += 1;
                        in_column[column] += 1;
                    }
                }
            }
        }
        Pattern::listed(&is_set, order, operations)
    }

    fn listed(is_set: &[Vec<bool>], order: Vec<usize>, operations: usize) -> Pattern {
        let mut rows = vec![RowEntries::default(); is_set.len()];
        let mut columns = Vec::new();
        for &row in &order {
            rows[row].start = columns.len();
            for &column in order.iter().filter(|&&column| is_set[row][column]) {
                if column == row {
                    rows[row].diagonal = columns.len();
                }
                columns.push(column as u32);
            }
            rows[row].end = columns.len();
        }
        Pattern { order, rows, columns, operations }
    }

    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.rows[row].start..self.rows[row].end
    }

    #[inline(always)]
    pub fn diagonal(&self, row: usize) -> usize {
        self.rows[row].diagonal
    }

    /// Moves a full row into its entries, and leaves zeros behind.
    #[inline(always)]
    pub fn gather(&self, row: usize, full: &mut [Lanes], matrix: &mut [Lanes]) {
        for (entry, &column) in matrix[self.row(row)].iter_mut().zip(&self.columns[self.row(row)]) {
            *entry = full[column as usize];
            full[column as usize] = Lanes::ZERO;
        }
    }

    /// The scalar product of some entries with a vector.
    #[inline(always)]
    pub fn product(&self, matrix: &[Lanes], entries: Range<usize>, x: &[Lanes]) -> Lanes {
        let mut sum = Lanes::ZERO;
        for (&entry, &column) in matrix[entries.clone()].iter().zip(&self.columns[entries]) {
            sum = entry.mul_add(x[column as usize], sum);
        }
        sum
    }

    /// Replaces a matrix by its factors, with the inverse pivots on the diagonal. `full` is room
    /// for two rows, and holds zeros before and after.
    pub fn factorize(&self, matrix: &mut [Lanes], row_sums: RowSums, full: &mut [Lanes]) {
        let (full, sums) = full.split_at_mut(self.rows.len());
        vectorized(
            #[inline(always)]
            || {
                for &row in &self.order {
                    let RowEntries { start, diagonal, end } = self.rows[row];
                    sums[row] = Lanes::all(1.0);
                    if start < diagonal {
                        self.eliminate(row, matrix, full, sums);
                    }
                    if row_sums == RowSums::One {
                        matrix[diagonal] = matrix[diagonal + 1..end]
                            .iter()
                            .fold(sums[row], |sum, &entry| sum - entry);
                    }
                    matrix[diagonal] = Lanes::all(1.0) / matrix[diagonal];
                }
            },
        );
        sums[..self.rows.len()].fill(Lanes::ZERO);
    }

    /// Takes multiples of the earlier rows from one, and leaves them in the place of its zeros.
    #[inline(always)]
    fn eliminate(&self, row: usize, matrix: &mut [Lanes], full: &mut [Lanes], sums: &mut [Lanes]) {
        let RowEntries { start, diagonal, end } = self.rows[row];
        for (&entry, &column) in matrix[start..end].iter().zip(&self.columns[start..end]) {
            full[column as usize] = entry;
        }
        let mut sum = sums[row];
        for &pivot in &self.columns[start..diagonal] {
            let RowEntries { diagonal, end, .. } = self.rows[pivot as usize];
            let factor = full[pivot as usize] * matrix[diagonal];
            full[pivot as usize] = factor;
            let factor = factor.map(|own| -own);
            sum = factor.mul_add(sums[pivot as usize], sum);
            let right = diagonal + 1..end;
            for (&entry, &column) in matrix[right.clone()].iter().zip(&self.columns[right]) {
                full[column as usize] = factor.mul_add(entry, full[column as usize]);
            }
        }
        sums[row] = sum;
        self.gather(row, full, matrix);
    }

    /// Replaces a vector by the solution.
    pub fn solve(&self, factors: &[Lanes], x: &mut [Lanes]) {
        vectorized(
            #[inline(always)]
            || {
                for &row in &self.order {
                    let RowEntries { start, diagonal, .. } = self.rows[row];
                    if start < diagonal {
                        x[row] = x[row] - self.product(factors, start..diagonal, x);
                    }
                }
                for &row in self.order.iter().rev() {
                    let RowEntries { diagonal, end, .. } = self.rows[row];
                    let rest = x[row] - self.product(factors, diagonal + 1..end, x);
                    x[row] = rest * factors[diagonal];
                }
            },
        )
    }
}
