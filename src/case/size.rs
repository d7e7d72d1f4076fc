//! Rough sizes of a case, and of the time and memory that its tasks take.

use super::Case;
use crate::habitat::spec::{HabitatSpec, RandomModel};
use crate::habitat::stencil::Stencil;

pub struct Size {
    pub patches: f64,
    /// The neighbours of a patch, over all layers.
    pub degree: f64,
    /// The cells of a grid with its margins, or else the patches.
    pub cells: f64,
    /// The arcs that are stored.
    pub arcs: f64,
    /// The additions in the neighbour sum of one patch.
    pub sum_cost: f64,
    pub species: f64,
    pub links: f64,
    /// The coordinates of a patch.
    pub axes: usize,
    /// A bound on the number of distances to the boundary. 0 if there is none.
    pub depth: usize,
    /// What the habitat itself takes.
    pub habitat: Demand,
}

#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// On one core. Only ratios matter, unless `check` is asked for a trial.
    pub seconds: f64,
    /// Bytes that the ranks of a split habitat divide among them.
    pub shared: f64,
    /// Bytes on every rank.
    pub each: f64,
}

impl Size {
    pub fn of(case: &Case) -> Size {
        let (patches, diets) = (case.habitat.patches() as f64, case.diets.as_ref());
        let mut size = Size {
            patches,
            degree: patches - 1.0,
            cells: patches,
            arcs: 0.0,
            sum_cost: 2.0,
            species: diets.map_or(0, |diets| diets.species_count()) as f64,
            links: diets.map_or(0, |diets| diets.prey.iter().map(|diet| diet.len().max(1)).sum())
                as f64,
            axes: 0,
            depth: 0,
            habitat: Demand::default(),
        };
        match &case.habitat {
            HabitatSpec::Lattice { sides, periodic, ranges } => {
                size.set_grid(sides, *periodic, ranges)
            }
            HabitatSpec::Map { map, ranges, .. } => {
                size.set_grid(&[map.frame.rows, map.frame.columns], false, ranges);
                size.habitat.each += map.habitat.len() as f64;
            }
            HabitatSpec::Mixed { .. } => {}
            &HabitatSpec::Random {
                model: RandomModel::Geometric { periodic },
                mean_degree,
                ..
            } => {
                size.set_graph(patches * mean_degree, false);
                (size.axes, size.depth) =
                    (2, if periodic { 0 } else { (patches.sqrt() / 2.0) as usize + 1 });
            }
            HabitatSpec::Random { mean_degree, .. } => size.set_graph(patches * mean_degree, true),
            HabitatSpec::Network { layers, .. } => {
                size.set_graph(
                    layers
                        .iter()
                        .map(|n| n.links.len() * if n.directed { 1 } else { 2 })
                        .sum::<usize>() as f64,
                    true,
                );
                size.axes = if layers[0].positions.is_some() { 2 } else { 0 };
            }
        }
        size.add_model(case);
        size
    }

    /// Counts with the habitat what events, suitability and the start keep for each patch.
    fn add_model(&mut self, case: &Case) {
        if !case.events.is_empty() {
            // A phase has a copy of the habitat, and a few fields of marks.
            self.habitat.shared = 2.0 * self.habitat.shared + 16.0 * self.patches;
        }
        let Some(model) = &case.patch_model else { return };
        let mut fields = model.web.environment.len() as f64;
        if model.awaited.is_some() {
            fields += self.species + if model.web.web.is_any_prey() { 0.0 } else { self.links };
        }
        self.habitat.shared += 8.0 * fields * self.patches;
        let sources = model.web.environment.iter();
        self.habitat.each += sources.map(|values| values.stored_bytes() as f64).sum::<f64>();
    }

    fn set_grid(&mut self, sides: &[usize], periodic: bool, ranges: &[f64]) {
        let range = ranges.iter().copied().fold(0.0, f64::max);
        let reach = |side: usize| range.floor().min((side - 1) as f64);
        let offsets: f64 = sides.iter().map(|&side| 2.0 * reach(side) + 1.0).product();
        self.degree =
            ranges.iter().map(|&range| Stencil::interior_count(sides.len(), range) as f64).sum();
        self.cells = sides.iter().map(|&side| side as f64 + 2.0 * reach(side)).product();
        self.sum_cost = 2.0 + offsets / (2.0 * reach(sides[sides.len() - 1]) + 1.0) / 4.0;
        self.axes = sides.len();
        let shortest = sides.iter().filter(|&&side| side > 1).min().unwrap_or(&1);
        self.depth = if periodic { 0 } else { shortest.div_ceil(2) };
        self.habitat.each = 16.0 * offsets * ranges.len() as f64;
    }

    fn set_graph(&mut self, arcs: f64, whole_on_each_rank: bool) {
        (self.arcs, self.degree, self.sum_cost) = (arcs, arcs / self.patches, arcs / self.patches);
        let each = if whole_on_each_rank { 24.0 * arcs + 60.0 * self.patches } else { 0.0 };
        let per_arc = if whole_on_each_rank { 40.0 } else { 14.0 };
        self.habitat =
            Demand { seconds: 2e-8 * arcs, shared: per_arc * arcs + 40.0 * self.patches, each };
    }

    /// The demand of a task that holds this many fields and makes this many neighbour sums.
    pub fn of_fields(&self, fields: f64, sums: f64) -> Demand {
        Demand {
            seconds: 1e-9 * sums * self.sum_cost * self.patches,
            shared: 8.0 * (fields * self.patches + self.cells),
            each: 0.0,
        }
    }
}
