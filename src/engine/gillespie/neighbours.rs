//! The neighbours of a given patch, in a habitat of one block. Each list is made when first needed.

use super::candidates::Shape;
use super::choice::Choice;
use super::fan::Fan;
use super::rule::Cause;
use crate::habitat::graph::{Arcs, starts_of};
use crate::habitat::{Habitat, Space};
use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The cap on the factors of extinction, over their median.
const CAP: f64 = 8.0;
/// The work of putting an arc into a fan, in candidates of the dense method.
const WEIGHTED_ARC_COST: f64 = 1.0;

pub struct Neighbours<'a> {
    habitat: &'a Habitat,
    /// Of a graph.
    layers: Vec<Layer<'a>>,
    /// By cause, and by whether they lead to the targets.
    fans: RefCell<BTreeMap<(Cause, bool), Rc<Fan>>>,
    areas: OnceCell<Option<Areas>>,
}

/// The factors on extinction, each in two parts. Patches with a large one are mostly empty.
pub struct Areas {
    /// Up to a few times the median.
    pub capped: Choice,
    /// The rest, if any patch has one.
    pub excess: Option<Rc<Fan>>,
}

struct Layer<'a> {
    incoming: &'a Arcs,
    reversed: OnceCell<Arcs>,
    most: OnceCell<Most>,
    /// By patch: the weight of the arcs into it.
    degrees: OnceCell<Vec<f64>>,
}

/// The most that leaves any patch along a layer.
#[derive(Clone, Copy)]
pub struct Most {
    pub arcs: u32,
    /// The weight of one arc, and that of all.
    pub weight: f64,
    pub sum: f64,
}

impl<'a> Neighbours<'a> {
    pub fn new(habitat: &'a Habitat) -> Neighbours<'a> {
        let layers = match &habitat.space {
            Space::Graph(graph) => graph.arcs.first().map_or(&[][..], Vec::as_slice),
            _ => &[],
        };
        let layer = |incoming| Layer {
            incoming,
            reversed: OnceCell::new(),
            most: OnceCell::new(),
            degrees: OnceCell::new(),
        };
        let layers = layers.iter().map(layer).collect();
        Neighbours { habitat, layers, fans: RefCell::default(), areas: OnceCell::new() }
    }

    /// `None` unless patches differ in their rates of extinction.
    pub fn areas(&self) -> Option<&Areas> {
        let split = |factors: &Vec<f64>| {
            let median =
                *factors.clone().select_nth_unstable_by(factors.len() / 2, f64::total_cmp).1;
            let parts = factors.iter().map(|&f| (f.min(CAP * median), (f - CAP * median).max(0.0)));
            let (capped, excess): (Vec<f64>, Vec<f64>) = parts.unzip();
            let has_excess = excess.iter().any(|&part| part > 0.0);
            Areas {
                capped: Choice::weighted(&capped),
                excess: has_excess.then(|| Fan::itself(Some(&excess)).into()),
            }
        };
        self.areas.get_or_init(|| self.habitat.extinction_factors.as_ref().map(split)).as_ref()
    }

    pub fn extinction_factors(&self) -> Option<&[f64]> {
        self.habitat.extinction_factors.as_deref()
    }

    /// The arcs into the patches of a graph, and their weight on each.
    pub fn incoming(&self, layer: usize) -> (&Arcs, &[f64]) {
        let Layer { incoming, degrees, .. } = &self.layers[layer];
        let all = || (0..incoming.ends.len()).map(|patch| incoming.weight_into(patch)).collect();
        (incoming, degrees.get_or_init(all))
    }

    /// The work of making the fans.
    pub fn outlay(&self) -> f64 {
        let arcs: usize = self.layers.iter().map(|layer| layer.incoming.weights.len()).sum();
        WEIGHTED_ARC_COST * arcs as f64
    }

    /// Whether the same fan leads to a patch's sources and to its targets.
    pub fn are_symmetric(&self) -> bool {
        self.habitat.is_symmetric()
    }

    /// Leads from a patch to the sources of its candidates, or to the targets of its colonists.
    pub fn fan(&self, cause: Cause, is_outward: bool, shape: &Shape) -> Rc<Fan> {
        let graph = cause.layer().and_then(|layer| self.layers.get(layer));
        let is_outward = is_outward && !self.are_symmetric();
        let new = || match (cause, graph) {
            (Cause::Extinction, _) => Fan::itself(self.extinction_factors()),
            (Cause::Immigration, _) => Fan::itself(None),
            (Cause::Colonization(layer), None) => Fan::regular(layer, shape),
            (_, Some(graph)) if is_outward => Fan::of_arcs(&reversed(graph.incoming)),
            (_, Some(graph)) => Fan::of_arcs(graph.incoming),
        };
        self.fans.borrow_mut().entry((cause, is_outward)).or_insert_with(|| new().into()).clone()
    }

    pub fn most(&self, shape: &Shape, layer: usize) -> Most {
        let Some(graph) = self.layers.get(layer) else {
            let arcs = shape.arcs_of_cell(layer);
            return Most { arcs, weight: 1.0, sum: arcs.into() };
        };
        *graph.most.get_or_init(|| {
            let arcs = graph.incoming;
            let mut sums = vec![0.0; arcs.ends.len()];
            let mut heaviest = f64::from(arcs.weights.is_empty());
            arcs.inner().for_each(|(source, _, weight)| {
                sums[source as usize] += weight;
                heaviest = if weight > heaviest { weight } else { heaviest };
            });
            Most {
                arcs: out_degrees(arcs).into_iter().max().unwrap_or(0) as u32,
                weight: heaviest,
                sum: sums.into_iter().fold(0.0, f64::max),
            }
        })
    }

    /// Calls `visit(target, weight)` for each arc that leaves a patch. A target may be void.
    #[inline(always)]
    pub fn for_each_target(
        &self,
        shape: &Shape,
        layer: usize,
        cell: u32,
        mut visit: impl FnMut(u32, f64),
    ) {
        let Some(graph) = self.layers.get(layer) else {
            let arcs = 0..shape.arcs_of_cell(layer);
            return arcs.for_each(|arc| visit(shape.neighbour(layer, cell, arc), 1.0));
        };
        let arcs = graph.reversed.get_or_init(|| reversed(graph.incoming));
        for arc in arcs.of_target(cell as usize) {
            visit(arcs.sources[arc], arcs.weight(arc));
        }
    }
}

fn out_degrees(arcs: &Arcs) -> Vec<usize> {
    let mut degrees = vec![0; arcs.ends.len()];
    arcs.sources.iter().for_each(|&source| degrees[source as usize] += 1);
    degrees
}

/// The same arcs, each pointing the other way.
fn reversed(arcs: &Arcs) -> Arcs {
    let mut next = out_degrees(arcs);
    starts_of(&mut next);
    let mut sources = vec![0; arcs.sources.len()];
    let mut weights = vec![0.0; arcs.weights.len()];
    arcs.inner().for_each(|(source, target, weight)| {
        let place = &mut next[source as usize];
        sources[*place] = target;
        if let Some(own) = weights.get_mut(*place) {
            *own = weight;
        }
        *place += 1;
    });
    Arcs { ends: next, sources, weights, crossings: Vec::new() }
}
