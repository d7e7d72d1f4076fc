//! A first guess at which species of a large web live, from an even habitat of two patches.
//!
//! Under the one-chain rule most species of a real web lose their prey to a rival, and a single
//! sweep of the whole web costs more than solving the rest. The guess only saves time: a species
//! that it drops in error is found by the test for invaders.

use super::community::{Community, DYING};
use super::relaxation::{self, Pace};
use crate::engine::Model;
use crate::engine::ode::field_equations::FieldEquations;
use crate::engine::ode::state;
use crate::engine::ode::stop::StopCheck;
use crate::engine::start::Start;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::graph::AreaScaling;
use crate::habitat::network::{Link, Network};
use crate::peers::Alone;

const LEAST_LINKS: usize = 100;
const TOLERANCE: f64 = 1e-6;

/// Whether the web is large, and its habitat enough like an even one.
pub fn is_worthwhile(model: Model) -> bool {
    let Model { web, habitat, .. } = model;
    let is_even = web.suitability.is_none() && habitat.extinction_factors.is_none();
    let has_links = habitat.reference_degrees.iter().all(|&degree| degree > 0.0);
    !web.is_any_prey() && web.links.len() >= LEAST_LINKS && is_even && has_links
}

/// Every rank finds the same by itself, so all check for a stop together.
pub fn community(equations: &FieldEquations, slowest: f64, stop: StopCheck) -> Result<Community> {
    let habitat = equations.model.habitat;
    let pair = pair_like(habitat)?;
    let model = Model { habitat: &pair, peers: &Alone, ..equations.model };
    let mut even = FieldEquations::new(model, equations.kinetics.clone(), stop);
    let start = state::expected(model, &even.kinetics, &Start::Random { occupancy: 0.5 });
    let mut community = Community::whole(&even, start);
    let mut changes = Vec::new();
    while let Pace::Converging = relaxation::pace(&changes, TOLERANCE) {
        let before = community.sizes(&mut even);
        changes.push(relaxation::sweep(&mut even, &mut community.state, slowest)?);
        community.drop_dying(&mut even, &before, DYING);
    }
    let field = |pair: &[f64]| {
        let mut field = vec![pair[0]; equations.patches];
        habitat.clear_destroyed(&mut field);
        field
    };
    Ok(Community { state: community.state.chunks(2).flat_map(field).collect(), ..community })
}

/// Two patches, each of which gets as many colonists as one far from any edge of a habitat.
fn pair_like(habitat: &Habitat) -> Result<Habitat> {
    let layer = |&weight: &f64| {
        let links = vec![Link { source: 0, target: 1, weight }];
        Network { patches: 2, links, ..Network::default() }
    };
    let layers: Vec<Network> = habitat.reference_degrees.iter().map(layer).collect();
    Habitat::network(&Vec::from_iter(&layers), AreaScaling::default(), 1, &Alone)
}
