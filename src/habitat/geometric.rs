//! Random geometric graphs in the unit square, of which a rank draws only its own part.
//!
//! The square is cut into cells at least as wide as the linking radius. The points are shared
//! among the cells by repeated binomial halving, and each cell places its points from a stream of
//! its own. Patches are numbered cell by cell, so the graph is the same however it is cut.

use super::cut::{Cut, Run, Share, extend_runs};
use super::graph::{Address, Arcs, Graph};
use super::tiling::{self, Tiling};
use super::{Habitat, Space};
use crate::peers::Peers;
use crate::random::Key;
use rand::RngExt;
use rand_distr::{Binomial, Distribution};
use std::collections::HashMap;
use std::f64::consts::PI;
use std::ops::Range;

/// The largest share of all pairs that can be linked: that of a radius of half the square.
pub fn densest(periodic: bool) -> f64 {
    linked_share(0.5, periodic)
}

/// The probability that two uniform points lie within `radius` of each other.
fn linked_share(radius: f64, periodic: bool) -> f64 {
    let squared = radius * radius;
    let cut_off = if periodic { 0.0 } else { squared * (8.0 / 3.0 * radius - squared / 2.0) };
    PI * squared - cut_off
}

struct Square {
    patches: u64,
    radius: f64,
    periodic: bool,
    /// The number of cells along a side.
    side: usize,
    tiling: Tiling,
    key: Key,
}

/// How many points each cell of a block holds.
struct Census {
    /// Where each cell's points start within the block, and the end of the last.
    starts: Vec<u32>,
    runs: Vec<Run>,
}

impl Habitat {
    pub fn geometric(
        patches: u64,
        mean_degree: f64,
        periodic: bool,
        key: Key,
        blocks: usize,
        peers: &dyn Peers,
    ) -> Habitat {
        let (mut below, mut radius) = (0.0, 0.5);
        for _ in 0..80 {
            let middle = (below + radius) / 2.0;
            match linked_share(middle, periodic) * ((patches - 1) as f64) < mean_degree {
                true => below = middle,
                false => radius = middle,
            }
        }
        let side = ((1.0 / radius) as usize).min(patches.isqrt() as usize);
        let tiling = Tiling::new([1, side, side], blocks);
        let areas: Vec<u64> =
            (0..tiling.block_count()).map(|block| tiling::volume(&tiling.extent(block))).collect();
        let cut = Cut::balanced(&areas, Share::among(peers, blocks));
        let square = Square { patches, radius, periodic, side, tiling, key };
        let (mut censuses, mut positions) = (HashMap::new(), Vec::new());
        let arcs = cut.own().map(|b| vec![square.link(b, &mut censuses, &mut positions)]).collect();
        let graph = Graph {
            arcs,
            positions: Some(positions),
            bounded_square: !periodic,
            symmetric: true,
            emigration: None,
        };
        let blocks = cut.own_blocks(|block| censuses[&block].runs.clone());
        let habitat = Habitat {
            neighbour_ranks: cut.other_owners(censuses.into_keys()),
            ..Habitat::bare(patches, cut, blocks, Space::Graph(graph))
        };
        habitat.with_mean_degrees(1, peers)
    }
}

impl Square {
    fn census(&self, block: usize) -> Census {
        let [_, rows, columns] = self.tiling.extent(block);
        let (mut starts, mut runs) = (vec![0], Vec::new());
        for y in rows {
            let wanted = y * self.side + columns.start..y * self.side + columns.end;
            let all = Run { first: 0, length: self.patches };
            self.halve(0..self.side * self.side, all, &wanted, &mut |points| {
                starts.push(starts[starts.len() - 1] + points.length as u32);
                extend_runs(&mut runs, points.first, points.length);
            });
        }
        Census { starts, runs }
    }

    /// Shares points among cells, and reports those of the wanted cells in order.
    fn halve(
        &self,
        cells: Range<usize>,
        points: Run,
        wanted: &Range<usize>,
        report: &mut impl FnMut(Run),
    ) {
        if cells.end <= wanted.start || wanted.end <= cells.start {
            return;
        }
        if cells.len() == 1 {
            return report(points);
        }
        let middle = cells.start + cells.len() / 2;
        let share = (cells.len() / 2) as f64 / cells.len() as f64;
        let mut stream = self.key.with(0).with(middle as u64).stream();
        let low = Binomial::new(points.length, share).expect("a probability").sample(&mut stream);
        self.halve(cells.start..middle, Run { length: low, ..points }, wanted, report);
        let high = Run { first: points.first + low, length: points.length - low };
        self.halve(middle..cells.end, high, wanted, report);
    }

    fn points(
        &self,
        [y, x]: [usize; 2],
        censuses: &mut HashMap<usize, Census>,
    ) -> Vec<(Address, [f64; 2])> {
        let block = self.tiling.block_at([0, y, x]);
        let [_, rows, columns] = self.tiling.extent(block);
        let starts = &censuses.entry(block).or_insert_with(|| self.census(block)).starts;
        let cell = (y - rows.start) * columns.len() + x - columns.start;
        let mut stream = self.key.with(1).with((y * self.side + x) as u64).stream();
        let place = |index| {
            let at = [x, y].map(|c| (c as f64 + stream.random::<f64>()) / self.side as f64);
            (Address { block: block as u32, index }, at)
        };
        (starts[cell]..starts[cell + 1]).map(place).collect()
    }

    /// A row or column and those next to it.
    fn around(&self, line: usize) -> Vec<usize> {
        let wrapped = [line + self.side - 1, line, line + 1].map(|line| line % self.side);
        let mut lines: Vec<usize> = wrapped
            .into_iter()
            .filter(|other| self.periodic || other.abs_diff(line) <= 1)
            .collect();
        lines.sort_unstable();
        lines.dedup();
        lines
    }

    fn is_linked(&self, a: [f64; 2], b: [f64; 2]) -> bool {
        let [dx, dy] = [0, 1].map(|axis| (a[axis] - b[axis]).abs());
        let [dx, dy] = [dx, dy].map(|gap| if self.periodic { gap.min(1.0 - gap) } else { gap });
        dx * dx + dy * dy <= self.radius * self.radius
    }

    fn link(
        &self,
        block: usize,
        censuses: &mut HashMap<usize, Census>,
        positions: &mut Vec<[f64; 2]>,
    ) -> Arcs {
        let [_, rows, columns] = self.tiling.extent(block);
        let mut arcs = Arcs::default();
        let mut cells: HashMap<[usize; 2], Vec<_>> = HashMap::new();
        let (mut near, mut linked) = (Vec::new(), Vec::new());
        for y in rows {
            let near_rows = self.around(y);
            cells.retain(|cell, _| near_rows.contains(&cell[0]));
            for x in columns.clone() {
                near.clear();
                let near_columns = self.around(x);
                for cell in
                    near_rows.iter().flat_map(|&y| near_columns.iter().map(move |&x| [y, x]))
                {
                    near.extend_from_slice(
                        cells.entry(cell).or_insert_with(|| self.points(cell, censuses)),
                    );
                }
                for &(target, at) in &cells[&[y, x]] {
                    // Writing before counting avoids a branch that cannot be predicted.
                    linked.resize(near.len(), target);
                    let mut count = 0;
                    for &(source, from) in &near {
                        linked[count] = source;
                        count += usize::from(self.is_linked(at, from) & (source != target));
                    }
                    arcs.push_target(block, linked[..count].iter().map(|&source| (source, 1.0)));
                    positions.push(at);
                }
            }
        }
        arcs
    }
}
