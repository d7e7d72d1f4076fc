//! Steps through a large array in pieces that fit in memory.

use std::ops::Range;

/// The most values that are held at once.
const MOST_READ: usize = 1 << 18;

/// Moves to the next place of a box in row-major order. Returns false after the last.
pub fn advance(index: &mut [usize], ranges: &[Range<usize>]) -> bool {
    for (place, range) in index.iter_mut().zip(ranges).rev() {
        *place += 1;
        if *place < range.end {
            return true;
        }
        *place = range.start;
    }
    false
}

pub fn corner(ranges: &[Range<usize>]) -> Vec<usize> {
    ranges.iter().map(|range| range.start).collect()
}

pub fn extent(ranges: &[Range<usize>]) -> Vec<usize> {
    ranges.iter().map(Range::len).collect()
}

/// Small boxes that cover a large one in row-major order.
pub fn pieces(whole: Vec<Range<usize>>) -> impl Iterator<Item = Vec<Range<usize>>> {
    let mut steps = extent(&whole);
    let mut room = MOST_READ;
    for step in steps.iter_mut().rev() {
        *step = (*step).min(room);
        room /= *step;
    }
    let grid: Vec<_> =
        whole.iter().zip(&steps).map(|(all, &step)| 0..all.len().div_ceil(step)).collect();
    let mut next = Some(vec![0; whole.len()]);
    std::iter::from_fn(move || {
        let mut numbers = next.take()?;
        let range = |axis: usize| {
            let start = whole[axis].start + numbers[axis] * steps[axis];
            start..whole[axis].end.min(start + steps[axis])
        };
        let piece = (0..whole.len()).map(range).collect();
        next = advance(&mut numbers, &grid).then_some(numbers);
        Some(piece)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_cover_a_box_in_order() {
        for shape in [vec![9], vec![9, 3, 30_000], vec![9, 3, 100_000], vec![9, 2, 300_000, 2]] {
            let per_case: usize = shape[1..].iter().product();
            let mut whole: Vec<_> = shape.iter().map(|&size| 0..size).collect();
            whole[0] = 2..7;
            let mut next = 2 * per_case;
            for piece in pieces(whole) {
                let places = corner(&piece).into_iter().zip(&shape);
                assert_eq!(places.fold(0, |start, (at, size)| start * size + at), next);
                let count: usize = extent(&piece).iter().product();
                assert!(count <= MOST_READ);
                next += count;
            }
            assert_eq!(next, 7 * per_case);
        }
    }
}
