//! Distances between the nearest cells of patches on a map: straight, or along the path of least
//! cost.
//!
//! A path steps between the centres of cells that share a side or a corner. A step costs its
//! length times the mean resistance of its two cells (Adriaensen et al. 2003).

use super::cover::{Cover, STEPS};
use super::ruler::Ruler;
use crate::error::{Error, Result, require};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;

/// The most cells, or pairs of cells, that one search may visit. They take a few minutes.
const MOST_VISITS: u64 = 2_000_000_000;
const VISITS_BETWEEN_CHECKS: u64 = 1 << 20;

/// A source, a target and their distance.
type Pairs = Vec<(u32, u32, f64)>;

/// Ends a search that grows too large, or that is asked to stop.
struct Budget<'a> {
    max_pairs: usize,
    is_stopped: &'a dyn Fn() -> bool,
    visits: u64,
    was_stopped: bool,
}

impl Budget<'_> {
    /// Counts a visit, and says whether the search may go on with this many pairs.
    fn allows(&mut self, pairs: usize) -> bool {
        self.visits += 1;
        self.was_stopped |=
            self.visits.is_multiple_of(VISITS_BETWEEN_CHECKS) && (self.is_stopped)();
        self.visits <= MOST_VISITS && pairs <= self.max_pairs && !self.was_stopped
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Terrain {
    pub cover: Arc<Cover>,
    pub ruler: Ruler,
    /// Not negative, and infinite on a cell that cannot be crossed.
    pub resistance: Option<Vec<f64>>,
}

impl Terrain {
    /// The pairs of patches within reach and their distances, the lower patch first. The search
    /// ends once it has more than `max_pairs`.
    pub fn pairs_within(
        &self,
        reach: f64,
        max_pairs: usize,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Pairs> {
        let mut budget = Budget { max_pairs, is_stopped, visits: 0, was_stopped: false };
        let pairs = match &self.resistance {
            Some(resistance) => self.cheapest(resistance, reach, &mut budget),
            None => self.straight(reach, &mut budget),
        };
        require!(
            budget.visits <= MOST_VISITS,
            "the search for links passes the limit of {MOST_VISITS} steps; lower `range` or \
             `cutoff`, or set `coarsen` or `min_cells`"
        );
        if budget.was_stopped { Err(Error::Stopped) } else { Ok(pairs) }
    }

    fn straight(&self, reach: f64, budget: &mut Budget) -> Pairs {
        let rim: Vec<(usize, usize)> = self.cover.rim().collect();
        let centres = rim.iter().map(|&(cell, _)| self.cover.frame.centre(cell));
        let mut nearest = HashMap::new();
        self.ruler.near(centres, reach).visit(&mut |a, b, distance| {
            let [a, b] = [a, b].map(|cell| rim[cell as usize].1 as u32);
            if a != b {
                let known = nearest.entry((a.min(b), a.max(b))).or_insert(distance);
                *known = distance.min(*known);
            }
            budget.allows(nearest.len())
        });
        nearest.into_iter().map(|((a, b), distance)| (a, b, distance)).collect()
    }

    fn cheapest(&self, resistance: &[f64], reach: f64, budget: &mut Budget) -> Pairs {
        let mut rim: Vec<(usize, usize)> = self.cover.rim().collect();
        rim.sort_by_key(|&(_, patch)| patch);
        let mut search = Search::new(self, resistance, reach);
        let mut last_reached_from = vec![usize::MAX; self.cover.patches];
        let mut pairs = Vec::new();
        for own_rim in rim.chunk_by(|a, b| a.1 == b.1) {
            let source = own_rim[0].1;
            let cells = own_rim.iter().map(|&(cell, _)| cell);
            let is_whole = search.spread(source, cells, |cell, cost| {
                let target = self.cover.patch_at(cell).filter(|&target| target > source);
                if let Some(target) = target.filter(|&target| last_reached_from[target] != source) {
                    last_reached_from[target] = source;
                    pairs.push((source as u32, target as u32, cost));
                }
                budget.allows(pairs.len())
            });
            if !is_whole {
                break;
            }
        }
        pairs
    }
}

/// Dijkstra's search. It resets only the cells that it touched, so a patch costs as much as its
/// surroundings, however large the map.
struct Search<'a> {
    cover: &'a Cover,
    resistance: &'a [f64],
    reach: f64,
    /// The length of each of the steps from a cell, by its row.
    step_lengths: Vec<[f64; 8]>,
    costs: Vec<f64>,
    touched: Vec<usize>,
    /// The bits of numbers that are not negative sort as the numbers do.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Search<'a> {
    fn new(terrain: &'a Terrain, resistance: &'a [f64], reach: f64) -> Search<'a> {
        let frame = &terrain.cover.frame;
        let lengths = |row: usize| {
            let y = if matches!(terrain.ruler, Ruler::Sphere(_)) {
                frame.position(row, 0)[1]
            } else {
                0.0
            };
            STEPS.map(|[down, right]| {
                let end = [right as f64 * frame.cell_width, y - down as f64 * frame.cell_height];
                terrain.ruler.distance([0.0, y], end)
            })
        };
        Search {
            cover: &terrain.cover,
            resistance,
            reach,
            step_lengths: (0..frame.rows).map(lengths).collect(),
            costs: vec![f64::INFINITY; resistance.len()],
            touched: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// Calls `settle` with each cell within reach of a patch and its cost, the cheapest first.
    /// Once that returns false, so does this, and the search is of no further use.
    fn spread(
        &mut self,
        patch: usize,
        rim: impl Iterator<Item = usize>,
        mut settle: impl FnMut(usize, f64) -> bool,
    ) -> bool {
        let frame = &self.cover.frame;
        rim.for_each(|cell| self.offer(cell, 0.0));
        while let Some(Reverse((bits, cell))) = self.queue.pop() {
            let cost = f64::from_bits(bits);
            if cost > self.costs[cell] {
                continue;
            }
            if !settle(cell, cost) {
                return false;
            }
            let lengths = self.step_lengths[cell / frame.columns];
            for (next, length) in frame.around(cell, &STEPS).zip(lengths) {
                if let Some(next) = next.filter(|&next| self.cover.patch_at(next) != Some(patch)) {
                    let resistance = (self.resistance[cell] + self.resistance[next]) / 2.0;
                    self.offer(next, cost + length * resistance);
                }
            }
        }
        self.touched.drain(..).for_each(|cell| self.costs[cell] = f64::INFINITY);
        true
    }

    fn offer(&mut self, cell: usize, cost: f64) {
        if cost <= self.reach && cost < self.costs[cell] {
            self.costs[cell] = cost;
            self.touched.push(cell);
            self.queue.push(Reverse((cost.to_bits(), cell)));
        }
    }
}
