//! Small habitats of every kind, for tests.

use super::Habitat;
use super::cut::Share;
use super::graph::AreaScaling;
use super::map::{Frame, Map};
use super::network::{Link, Network};
use super::random_graphs::{barabasi_albert, erdos_renyi};
use crate::peers::Peers;
use crate::random::Key;
use std::sync::Arc;

pub const KINDS: usize = 12;

/// This rank's part of sample habitat `kind`.
pub fn sample(kind: usize, blocks: usize, peers: &dyn Peers) -> Habitat {
    let (share, key) = (Share::among(peers, blocks), Key::new(7));
    match kind {
        0 => Habitat::lattice(&[150], false, &[41.0], share),
        1 => Habitat::lattice(&[12, 9], true, &[3.0], share),
        2 => Habitat::lattice(&[4, 6], true, &[5.0], share),
        3 => Habitat::lattice(&[5, 4, 6], false, &[2.3], share),
        4 => Habitat::mapped(Arc::new(ragged_map(17, 23)), &[3.0], share),
        5 => Habitat::mixed(37, share),
        6 => Habitat::geometric(300, 9.0, false, key, blocks, peers),
        7 => Habitat::geometric(200, 12.0, true, key, blocks, peers),
        8 => of_network(&barabasi_albert(120, 5.0, key), blocks, peers),
        9 => of_network(&erdos_renyi(90, 1.5, key), blocks, peers),
        10 => {
            let mut network = erdos_renyi(60, 8.0, key);
            for (index, link) in network.links.iter_mut().enumerate() {
                link.weight = 0.2 + key.with(index as u64).uniform();
                if index % 3 == 0 {
                    (link.source, link.target) = (link.target, link.source);
                }
            }
            let areas = Some((0..60).map(|patch| 0.5 + key.with(patch).uniform()).collect());
            of_network(&Network { directed: true, areas, ..network }, blocks, peers)
        }
        _ => Habitat::lattice(&[3, 40], false, &[19.5], share),
    }
}

pub fn of_network(network: &Network, blocks: usize, peers: &dyn Peers) -> Habitat {
    Habitat::network(&[network], AreaScaling::default(), blocks, peers).unwrap()
}

/// A directed network from (source, target, weight).
pub fn directed(patches: usize, arcs: &[(u32, u32, f64)]) -> Network {
    let links = arcs.iter().map(|&(source, target, weight)| Link { source, target, weight });
    Network { patches, links: links.collect(), directed: true, ..Network::default() }
}

/// A map with a bay and scattered holes.
pub fn ragged_map(rows: usize, columns: usize) -> Map {
    let is_patch = |cell: usize| {
        let in_bay = cell / columns < rows / 2 && cell % columns < columns / 3;
        !in_bay && Key::new(3).with(cell as u64).uniform() < 0.93
    };
    let frame = Frame {
        rows,
        columns,
        west: 0.0,
        north: 0.0,
        cell_width: 1.0,
        cell_height: 1.0,
        crs: Default::default(),
    };
    Map { frame, habitat: (0..rows * columns).map(is_patch).collect() }
}

/// Joins the ranks' (patch number, value) pairs into one list in the order of the patches.
pub fn gather<T>(parts: Vec<Vec<(u64, T)>>) -> Vec<T> {
    let mut all: Vec<(u64, T)> = parts.into_iter().flatten().collect();
    all.sort_by_key(|pair| pair.0);
    assert!(all.iter().zip(0..).all(|(pair, patch)| pair.0 == patch), "each patch once");
    all.into_iter().map(|pair| pair.1).collect()
}
