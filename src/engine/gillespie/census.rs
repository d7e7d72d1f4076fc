//! Counts the patches that each species holds in a block.

use super::cells::Cells;
use super::rule::{Rule, counter};

/// Calls `add(species, patches)` for parts of the cells that add up to the whole.
#[inline]
pub fn count<R: Rule>(
    rule: &R,
    cells: &Cells<R::Word>,
    species: usize,
    mut add: impl FnMut(usize, u8),
) {
    let empty = |counters: &[u64]| (0..species).for_each(|s| add(s, counter(counters, s)));
    match species.div_ceil(8) {
        1 => count_into(rule, cells, &mut [0], empty),
        words => count_into(rule, cells, &mut vec![0; words], empty),
    }
}

/// Counts in bytes, and hands them to `empty` before any can overflow.
#[inline(always)]
fn count_into<R: Rule>(
    rule: &R,
    cells: &Cells<R::Word>,
    counters: &mut [u64],
    mut empty: impl FnMut(&[u64]),
) {
    let mut counted = 0;
    for stretch in cells.populated() {
        if counted + stretch.len() > u8::MAX.into() {
            empty(counters);
            counters.fill(0);
            counted = 0;
        }
        counted += stretch.len();
        cells.range(stretch).for_each(|cell| rule.count_species(cell, counters));
    }
    empty(counters);
}
