//! A habitat before it is built.

use super::cover::Cover;
use super::cut::Share;
use super::graph::AreaScaling;
use super::map::Map;
use super::network::Network;
use super::{Habitat, random_graphs};
use crate::error::Result;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use std::sync::Arc;

/// A habitat that is known to be buildable. `ranges` and `layers` have one entry for each layer.
#[derive(Clone, PartialEq)]
pub enum HabitatSpec {
    Lattice {
        sides: Vec<usize>,
        periodic: bool,
        ranges: Vec<f64>,
    },
    Map {
        map: Arc<Map>,
        patches: u64,
        ranges: Vec<f64>,
    },
    Mixed {
        patches: u64,
    },
    Random {
        model: RandomModel,
        patches: u64,
        mean_degree: f64,
        seed: u64,
    },
    /// `is_landscape` marks a patch table, whose metapopulation capacity is reported.
    Network {
        layers: Vec<Arc<Network>>,
        scaling: AreaScaling,
        is_landscape: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum RandomModel {
    Geometric { periodic: bool },
    ErdosRenyi,
    BarabasiAlbert,
}

impl HabitatSpec {
    pub fn patches(&self) -> u64 {
        match self {
            HabitatSpec::Lattice { sides, .. } => sides.iter().product::<usize>() as u64,
            HabitatSpec::Map { patches, .. }
            | HabitatSpec::Mixed { patches }
            | HabitatSpec::Random { patches, .. } => *patches,
            HabitatSpec::Network { layers, .. } => layers[0].patches as u64,
        }
    }

    /// The patches' own ids, where a file gives them.
    pub fn ids(&self) -> Option<&[String]> {
        match self {
            HabitatSpec::Network { layers, .. } => layers[0].ids.as_deref(),
            _ => None,
        }
    }

    /// The patches' positions, where a file gives them.
    pub fn known_positions(&self) -> Option<Box<dyn Iterator<Item = [f64; 2]> + '_>> {
        match self {
            HabitatSpec::Map { map, .. } => Some(Box::new(map.positions())),
            HabitatSpec::Network { layers, .. } => {
                Some(Box::new(layers[0].positions.as_ref()?.iter().copied()))
            }
            _ => None,
        }
    }

    /// The cells of each patch, for a habitat that lies on a map.
    pub fn cover(&self) -> Option<Arc<Cover>> {
        match self {
            HabitatSpec::Map { map, .. } => Some(Arc::new(Cover::of_cells(map))),
            HabitatSpec::Network { layers, .. } => layers[0].cover.clone(),
            _ => None,
        }
    }

    /// Whether every layer gives patches neighbours, as far as can be told without building it.
    pub fn has_links(&self) -> bool {
        match self {
            HabitatSpec::Lattice { periodic: true, .. } | HabitatSpec::Mixed { .. }
                if self.patches() == 1 =>
            {
                false
            }
            HabitatSpec::Lattice { ranges, .. } | HabitatSpec::Map { ranges, .. } => {
                ranges.iter().all(|&range| range >= 1.0)
            }
            HabitatSpec::Network { layers, .. } => {
                layers.iter().all(|layer| !layer.links.is_empty())
            }
            _ => true,
        }
    }

    /// This rank's part of a habitat, before any destruction.
    pub fn build(&self, blocks: usize, peers: &dyn Peers) -> Result<Habitat> {
        let share = Share::among(peers, blocks);
        Ok(match self {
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
    pub fn whole(&self) -> Result<Habitat> {
        Ok(Habitat { extinction_factors: None, ..self.build(1, &Alone)? })
    }
}
