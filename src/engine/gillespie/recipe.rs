//! What a process is built from. It outlasts the processes of a run, which change as species go.

use super::arcs::ArcChoice;
use super::neighbours::Neighbours;
use super::settings::Method;
use crate::engine::Model;
use crate::habitat::Space;
use crate::habitat::graph::Arcs;
use std::rc::Rc;

pub struct Recipe<'a> {
    pub model: Model<'a>,
    pub method: Method,
    /// By species: whether it gets candidates. Those that immigrate must.
    pub is_living: Vec<bool>,
    /// Whether the run has gone on long enough to pay for a table of many local webs.
    pub is_long: bool,
    /// By block of a graph, and layer.
    pub arcs: Vec<Rc<[ArcChoice]>>,
    pub neighbours: Rc<Neighbours<'a>>,
}

impl<'a> Recipe<'a> {
    /// With all species living.
    pub fn new(model: Model<'a>, method: Method) -> Recipe<'a> {
        let choices = |layers: &Vec<Arcs>| layers.iter().map(ArcChoice::new).collect();
        Recipe {
            model,
            method,
            is_living: vec![true; model.web.species_count()],
            is_long: false,
            arcs: match &model.habitat.space {
                Space::Graph(graph) => graph.arcs.iter().map(choices).collect(),
                _ => Vec::new(),
            },
            neighbours: Rc::new(Neighbours::new(model.habitat)),
        }
    }

    pub fn living(&self) -> usize {
        self.is_living.iter().filter(|&&is| is).count()
    }
}
