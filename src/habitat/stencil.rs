//! The offsets from a grid cell to the cells within its colonization range.

/// The cells `left` of the centre to `right` of it in one row.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub dz: isize,
    pub dy: isize,
    pub left: usize,
    pub right: usize,
}

/// A ball around a cell. It holds each neighbour once, also where it wraps around a small
/// periodic grid, and no offset that is longer than the grid.
#[derive(Clone, Debug)]
pub struct Stencil {
    /// The widest first. The row through the centre includes the centre, which is no neighbour.
    pub rows: Vec<Row>,
}

impl Stencil {
    pub fn new(shape: [usize; 3], periodic: bool, range: f64) -> Stencil {
        let limits = |side: usize| match periodic {
            true => ((side - 1) / 2, side / 2),
            false => (side - 1, side - 1),
        };
        let mut rows: Vec<Row> = ball(shape.map(limits), range).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.left + row.right));
        Stencil { rows }
    }

    /// The neighbours of a cell far from any boundary, in a grid of this many dimensions.
    pub fn interior_count(dimensions: usize, range: f64) -> u64 {
        let limit = |axis: usize| if axis + dimensions >= 3 { usize::MAX } else { 0 };
        count(ball([0, 1, 2].map(|axis| (limit(axis), limit(axis))), range))
    }

    pub fn count(&self) -> u64 {
        count(self.rows.iter().copied())
    }

    /// The longest offset along each axis.
    pub fn reach(&self) -> [usize; 3] {
        self.rows.iter().fold([0; 3], |[z, y, x], row| {
            [z.max(row.dz.unsigned_abs()), y.max(row.dy.unsigned_abs()), x.max(row.right)]
        })
    }

    pub fn offsets(&self) -> impl Iterator<Item = [isize; 3]> + '_ {
        let cells = |row: Row| {
            (-(row.left as isize)..=row.right as isize).map(move |dx| [row.dz, row.dy, dx])
        };
        self.rows.iter().copied().flat_map(cells).filter(|offset| *offset != [0; 3])
    }
}

fn count(rows: impl Iterator<Item = Row>) -> u64 {
    rows.map(|row| (row.left + row.right + 1) as u64).sum::<u64>() - 1
}

/// The rows of a ball, cut off at the given steps below and above the centre on each axis.
fn ball(limits: [(usize, usize); 3], range: f64) -> impl Iterator<Item = Row> {
    // The allowance keeps a range such as sqrt(2), as a user types it, inclusive.
    let squared = (range * range * (1.0 + 1e-12)) as usize;
    let steps = move |axis: usize, left_over: usize| {
        let (below, above) = limits[axis];
        -(below.min(left_over.isqrt()) as isize)..=above.min(left_over.isqrt()) as isize
    };
    steps(0, squared).flat_map(move |dz| {
        let in_plane = squared - dz.unsigned_abs().pow(2);
        steps(1, in_plane).map(move |dy| {
            let across = steps(2, in_plane - dy.unsigned_abs().pow(2));
            Row { dz, dy, left: across.start().unsigned_abs(), right: *across.end() as usize }
        })
    })
}
