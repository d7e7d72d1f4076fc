//! Builds a case's habitat and web.

use crate::engine::Model;
use crate::engine::ode::{self, Closure};
use crate::error::Result;
use crate::habitat::cut::Share;
use crate::habitat::graph::AreaScaling;
use crate::habitat::{Habitat, destroyed, random_graphs};
use crate::input::case::Case;
use crate::input::destruction::Destruction;
use crate::input::habitat::{HabitatSpec, RandomModel};
use crate::input::readers::limits::MAX_SPECIES;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::{Web, modules};
use std::rc::Rc;

/// This rank's part of a habitat, before any destruction.
pub fn build(spec: &HabitatSpec, blocks: usize, peers: &dyn Peers) -> Result<Habitat> {
    let share = Share::among(peers, blocks);
    Ok(match spec {
        HabitatSpec::Lattice { sides, periodic, ranges } => {
            Habitat::lattice(sides, *periodic, ranges, share)
        }
        HabitatSpec::Map { map, ranges, .. } => Habitat::mapped(map.clone(), ranges, share),
        HabitatSpec::Mixed { patches } => Habitat::mixed(*patches, share),
        &HabitatSpec::Random { model, patches, mean_degree, seed } => {
            let key = Key::new(seed).named("habitat");
            let network = match model {
                RandomModel::Geometric { periodic } => {
                    return Ok(Habitat::geometric(
                        patches,
                        mean_degree,
                        periodic,
                        key,
                        blocks,
                        peers,
                    ));
                }
                RandomModel::ErdosRenyi => {
                    random_graphs::erdos_renyi(patches as usize, mean_degree, key)
                }
                RandomModel::BarabasiAlbert => {
                    random_graphs::barabasi_albert(patches as usize, mean_degree, key)
                }
            };
            Habitat::network(&[&network], AreaScaling::default(), blocks, peers)?
        }
        HabitatSpec::Network { layers, scaling, .. } => Habitat::network(
            &layers.iter().map(|layer| &**layer).collect::<Vec<_>>(),
            *scaling,
            blocks,
            peers,
        )?,
    })
}

/// The whole habitat on this rank alone, as a plain graph: nothing destroyed, no extinction factors.
pub fn whole(spec: &HabitatSpec) -> Result<Habitat> {
    Ok(Habitat { extinction_factors: None, ..build(spec, 1, &Alone)? })
}

/// The habitat that was built last. Scans mostly vary something else.
#[derive(Default)]
pub struct HabitatCache(Option<(HabitatSpec, Option<Destruction>, Rc<Habitat>)>);

impl HabitatCache {
    pub fn get(&mut self, case: &Case, blocks: usize, peers: &dyn Peers) -> Result<Rc<Habitat>> {
        self.0.take_if(|(spec, destruction, _)| {
            *spec != case.habitat || *destruction != case.destruction
        });
        if let Some((_, _, habitat)) = &self.0 {
            return Ok(habitat.clone());
        }
        let mut habitat = build(&case.habitat, blocks, peers)?;
        habitat.destroyed = case.destruction.as_ref().map(|destruction| match destruction {
            &Destruction::Share { share, clustering, seed } => destroyed::share(
                &habitat,
                peers,
                share,
                clustering,
                Key::new(seed).named("destruction"),
            ),
            Destruction::Listed(patches) => destroyed::listed(&habitat, patches),
        });
        Ok(self
            .0
            .insert((case.habitat.clone(), case.destruction.clone(), Rc::new(habitat)))
            .2
            .clone())
    }
}

/// The web with rates per neighbour. A random graph that has no links carries no colonists.
pub fn per_neighbour(web: &Web, totals: bool, habitat: &Habitat) -> Web {
    web.with_colonization_scaled(|species| match habitat.reference_degrees[web.layers[species]] {
        degree if totals && degree > 0.0 => 1.0 / degree,
        _ => 1.0,
    })
}

/// The levels of `chain = "auto"`: those that hold more than one patch in the mean field (von
/// Prillwitz 2020, Section 6.2), and at least one. `None` for any other web.
pub fn automatic_levels(
    case: &Case,
    habitat: &Habitat,
    peers: &dyn Peers,
) -> Result<Option<usize>> {
    let Some(model) = case.patch_model.as_ref().filter(|model| model.web.is_auto) else {
        return Ok(None);
    };
    let (totals, mut tried) = (model.web.totals, 8);
    loop {
        let web = per_neighbour(&model.web.chain(tried), totals, habitat);
        let settings = ode::Settings { tolerance: 1e-8, ..ode::Settings::default() };
        let (fields, _) = ode::solve(
            Model { web: &web, habitat, peers, start: &model.start },
            Closure::Links,
            &settings,
        )?;
        let levels = fields
            .iter()
            .take_while(|field| habitat.mean(peers, field) * habitat.patches as f64 > 1.0)
            .count();
        if levels < tried {
            return Ok(Some(levels.max(1)));
        }
        crate::error::require!(
            2 * tried <= MAX_SPECIES,
            "web.chain = \"auto\" finds more than {tried} levels; give their number"
        );
        tried *= 2;
    }
}

/// Gives `chain = "auto"` its length.
pub fn set_levels(case: &mut Case, levels: usize) {
    if let Some(model) = case.patch_model.as_mut().filter(|model| model.web.is_auto) {
        model.web.web = model.web.chain(levels);
        case.diets = Some(modules::chain(levels));
    }
}
