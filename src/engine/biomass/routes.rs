//! The routes into each patch, along which a group of species travels in one row.

use super::lanes::{Lanes, Layout, WIDTH};
use super::model::{Metric, Transit};
use super::transpose;
use crate::habitat::projection::{EARTH_RADIUS, unit_vector};
use crate::habitat::{Habitat, Space};
use crate::peers::{Combine, Peers};
use crate::simd::vectorized;

#[derive(Clone, Copy)]
pub struct Route {
    /// The number of the patch that it comes from.
    pub source: u32,
    /// The arc's weight, or its length where species have ranges.
    size: f64,
}

/// Destroyed patches have no routes.
pub struct Routes<'a> {
    habitat: &'a Habitat,
    peers: &'a dyn Peers,
    /// For each patch of this rank, and the shortest first where species have ranges.
    pub into: Vec<Vec<Route>>,
    numbers: Vec<usize>,
    /// For each species, if they have any.
    ranges: Vec<f64>,
    /// The species that travel, in groups of `WIDTH`.
    pub movers: Vec<usize>,
    /// The inverse ranges of each group.
    nearness: Vec<Lanes>,
    /// What one group sends from each patch of the whole habitat.
    sent: Vec<Lanes>,
    /// What it sends from each of this rank's patches, and then what arrives there.
    own: Vec<Lanes>,
}

impl<'a> Routes<'a> {
    /// The arcs of an uncut habitat with one layer.
    pub fn along_arcs(habitat: &'a Habitat, peers: &'a dyn Peers) -> Routes<'a> {
        let mut into = vec![Vec::new(); habitat.own_patches()];
        if !into.is_empty() {
            habitat.for_each_arc(0, |source, target, size| {
                if !habitat.is_destroyed(source) && !habitat.is_destroyed(target) {
                    into[target].push(Route { source: source as u32, size });
                }
            });
        }
        Routes::new(habitat, peers, into, Vec::new())
    }

    /// Straight routes between the patches within the longest range. All ranks must call it.
    pub fn within_range(
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        transit: &Transit,
    ) -> Routes<'a> {
        let mut sites = vec![[0.0; 4]; habitat.patches as usize];
        let own = habitat.patch_numbers().zip(points(habitat, transit.metric));
        for (place, (patch, [x, y, z])) in own.enumerate() {
            sites[patch as usize] = [x, y, z, f64::from(habitat.is_destroyed(place))];
        }
        peers.combine(sites.as_flattened_mut(), Combine::Sum);
        let longest = transit.ranges.iter().copied().fold(0.0, f64::max);
        let periods = match &habitat.space {
            _ if transit.metric != Metric::Periodic => [f64::INFINITY; 3],
            Space::Grid(grid) => grid.shape.map(|side| side as f64),
            _ => [1.0; 3],
        };
        let route = |source: usize, target: usize| {
            let [from, to] = [sites[source], sites[target]];
            let square = |axis: usize| {
                let offset = (from[axis] - to[axis]).abs();
                offset.min(periods[axis] - offset).powi(2)
            };
            let chord = (square(0) + square(1) + square(2)).sqrt();
            let is_open = source != target && from[3] + to[3] == 0.0 && chord < longest;
            is_open.then(|| Route { source: source as u32, size: length(chord, transit.metric) })
        };
        let routes_to = |target| {
            let sources = 0..sites.len();
            let mut routes = Vec::from_iter(sources.filter_map(|own| route(own, target as usize)));
            routes.sort_by(|a, b| a.size.total_cmp(&b.size));
            routes
        };
        let into = habitat.patch_numbers().map(routes_to).collect();
        Routes::new(habitat, peers, into, transit.ranges.clone())
    }

    fn new(
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        into: Vec<Vec<Route>>,
        ranges: Vec<f64>,
    ) -> Routes<'a> {
        Routes {
            habitat,
            peers,
            into,
            numbers: habitat.patch_numbers().map(|patch| patch as usize).collect(),
            ranges,
            movers: Vec::new(),
            nearness: Vec::new(),
            sent: vec![Lanes::ZERO; (habitat.patches as usize).next_multiple_of(WIDTH)],
            own: vec![Lanes::ZERO; habitat.own_patches().next_multiple_of(WIDTH)],
        }
    }

    /// Chooses the species that travel.
    pub fn carry(&mut self, movers: &[usize]) {
        self.movers = movers.to_vec();
        let inverse = |species: &usize| self.ranges.get(*species).map(|range| 1.0 / range);
        let nearness = |group: &[usize]| {
            Lanes::from_fn(|lane| group.get(lane).and_then(inverse).unwrap_or(0.0))
        };
        self.nearness = movers.chunks(WIDTH).map(nearness).collect();
    }

    /// Σ (1 − u) over the targets of each patch, which are also its sources.
    pub fn attraction(&self, species: usize) -> Vec<f64> {
        let nearness = 1.0 / self.ranges[species];
        let share = |route: &Route| (1.0 - route.size * nearness).max(0.0);
        self.into.iter().map(|routes| routes.iter().map(share).sum()).collect()
    }

    /// The factor between what a group sends and what arrives along one route.
    #[inline(always)]
    pub fn weight(&self, route: Route, group: usize) -> Lanes {
        if self.ranges.is_empty() {
            return Lanes::all(route.size);
        }
        let share = self.nearness[group].mul_add(-route.size, Lanes::all(1.0)).max(Lanes::ZERO);
        share * share
    }

    /// Adds what arrives to `sums`. All ranks must call it together.
    pub fn add_arrivals(&mut self, layout: Layout, sent: &[Lanes], sums: &mut [Lanes]) {
        let mut own = std::mem::take(&mut self.own);
        for (group, movers) in self.movers.chunks(WIDTH).enumerate() {
            if self.habitat.cut.block_count() == 1 {
                transpose::by_patch(layout, movers, sent, &mut self.sent);
            } else {
                transpose::by_patch(layout, movers, sent, &mut own);
                self.sent.fill(Lanes::ZERO);
                self.numbers.iter().zip(&own).for_each(|(&patch, &row)| self.sent[patch] = row);
                self.peers.combine(bytemuck::cast_slice_mut(&mut self.sent), Combine::Sum);
            }
            self.travel(group, &mut own);
            transpose::by_species(layout, movers, &own, sums, |sum, arrived| sum + arrived);
        }
        self.own = own;
    }

    /// Sets what arrives of one group in each patch.
    fn travel(&self, group: usize, arrivals: &mut [Lanes]) {
        let movers = self.movers[group * WIDTH..].iter().take(WIDTH);
        let ranges = movers.filter_map(|&species| self.ranges.get(species).copied());
        let longest = ranges.reduce(f64::max).unwrap_or(f64::INFINITY);
        let sent = &self.sent[..];
        vectorized(
            #[inline(always)]
            move || {
                for (routes, arrival) in self.into.iter().zip(arrivals) {
                    let mut sum = Lanes::ZERO;
                    for &route in routes {
                        if route.size > longest {
                            break;
                        }
                        sum = self.weight(route, group).mul_add(sent[route.source as usize], sum);
                    }
                    *arrival = sum;
                }
            },
        );
    }
}

/// This rank's patches as points in space.
fn points(habitat: &Habitat, metric: Metric) -> Vec<[f64; 3]> {
    let point = |&[x, y]: &[f64; 2]| match metric {
        Metric::Sphere => unit_vector([x, y]).map(|part| part * EARTH_RADIUS / 1000.0),
        _ => [x, y, 0.0],
    };
    match &habitat.space {
        Space::Grid(grid) => {
            let cells = habitat.blocks.iter().flat_map(|block| grid.cells(block.number));
            cells.map(|cell| cell.map(|index| index as f64)).collect()
        }
        Space::Graph(graph) => graph.positions.iter().flatten().map(point).collect(),
        Space::Mixed => Vec::new(),
    }
}

fn length(chord: f64, metric: Metric) -> f64 {
    let diameter = 2.0 * EARTH_RADIUS / 1000.0;
    if metric == Metric::Sphere {
        diameter * libm::asin((chord / diameter).min(1.0))
    } else {
        chord
    }
}
