//! Cuts a network into blocks with few links between them.

use super::network::Network;
use super::signals::keeping_handlers;
use crate::error::{Error, Result};
use crate::peers::{Peers, pack, unpack};
use std::sync::Mutex;

/// The most patches whose blocks go into one message.
const MOST_SENT: usize = 1 << 24;

/// The patches of each block, ascending. Blocks with close numbers are close in the network. All
/// ranks must call this.
pub fn blocks(network: &Network, count: usize, peers: &dyn Peers) -> Result<Vec<Vec<u32>>> {
    let count = count.min(network.patches);
    let mut all: Vec<u32> = (0..network.patches as u32).collect();
    if count <= 1 {
        return Ok(vec![all]);
    }
    if count == network.patches {
        return Ok(all.into_iter().map(|patch| vec![patch]).collect());
    }
    let mut blocks = Vec::new();
    match &network.positions {
        Some(positions) => by_geometry(positions, &mut all, count, &mut blocks),
        None => {
            blocks.resize(count, Vec::new());
            for (patch, block) in all.into_iter().zip(cut_once(network, count, peers)?) {
                blocks[block as usize].push(patch);
            }
        }
    }
    Ok(blocks)
}

/// Recursive bisection across the longer side.
fn by_geometry(at: &[[f64; 2]], patches: &mut [u32], count: usize, blocks: &mut Vec<Vec<u32>>) {
    if count == 1 {
        patches.sort_unstable();
        return blocks.push(patches.to_vec());
    }
    let width = |axis: usize| {
        let along = patches.iter().map(|&patch| at[patch as usize][axis]);
        along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
    };
    let axis = usize::from(width(1) > width(0));
    let middle = patches.len() * (count / 2) / count;
    patches.select_nth_unstable_by(middle, |&a, &b| {
        at[a as usize][axis].total_cmp(&at[b as usize][axis]).then(a.cmp(&b))
    });
    let (low, high) = patches.split_at_mut(middle);
    by_geometry(at, low, count / 2, blocks);
    by_geometry(at, high, count - count / 2, blocks);
}

/// The block of each patch. Only the first rank cuts: METIS needs several times the graph's memory,
/// and draws from the C library's generator, which may differ between nodes.
fn cut_once(network: &Network, count: usize, peers: &dyn Peers) -> Result<Vec<i32>> {
    let own = match peers.rank() {
        0 => by_metis(network, count),
        _ => Ok(vec![0; network.patches]),
    };
    let failed = |cause: &str| Error::Failure(format!("cannot cut the habitat: {cause}"));
    if peers.any(own.is_err()) {
        let cause = broadcast(own.err().unwrap_or_default().into_bytes(), peers);
        return Err(failed(&String::from_utf8_lossy(&cause)));
    }
    let mut block_of = own.map_err(|cause| failed(&cause))?;
    for part in block_of.chunks_mut(MOST_SENT) {
        let sent = broadcast(pack(part), peers);
        part.iter_mut().zip(unpack(&sent)).for_each(|(block, sent)| *block = sent);
    }
    Ok(block_of)
}

/// Gives every rank the first one's message. In each round, all that have it pass it on.
fn broadcast(own: Vec<u8>, peers: &dyn Peers) -> Vec<u8> {
    let rank = peers.rank();
    let message = if rank == 0 { own } else { peers.receive(rank - (1 << rank.ilog2())) };
    let mut informed = (rank + 1).next_power_of_two();
    while rank + informed < peers.count() {
        peers.send(rank + informed, message.clone());
        informed *= 2;
    }
    message
}

/// The block of each patch, or the cause of a failure.
fn by_metis(network: &Network, count: usize) -> std::result::Result<Vec<i32>, String> {
    // METIS keeps its random generator in a global variable.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    if network.patches.max(2 * network.links.len()) > i32::MAX as usize {
        return Err("METIS takes at most 2^31 patches and 2^30 links".into());
    }
    let (starts, neighbours) = adjacency(network);
    let graph = metis::Graph::new(1, count as i32, &starts, &neighbours);
    let graph = graph.map_err(|error| error.to_string())?.set_option(metis::option::Seed(1));
    let mut block_of = vec![0; network.patches];
    let _guard = ONE_AT_A_TIME.lock();
    keeping_handlers(|| graph.part_recursive(&mut block_of)).map_err(|error| error.to_string())?;
    Ok(block_of)
}

/// Where each patch's neighbours start in the list of all, and that list. Links count both ways.
fn adjacency(network: &Network) -> (Vec<i32>, Vec<i32>) {
    let mut pairs = Vec::with_capacity(2 * network.links.len());
    for link in &network.links {
        let [a, b] = [link.source as i32, link.target as i32];
        pairs.extend([(a, b), (b, a)]);
    }
    pairs.sort_unstable();
    pairs.dedup();
    let first_pair = |patch| pairs.partition_point(|pair| pair.0 < patch) as i32;
    let starts = (0..=network.patches as i32).map(first_pair).collect();
    (starts, pairs.iter().map(|pair| pair.1).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::random_graphs::erdos_renyi;
    use crate::peers::Alone;
    use crate::peers::threads::on_ranks;
    use crate::random::Key;

    #[test]
    fn every_rank_gets_the_first_ones_cut() {
        let network = |rank: usize| erdos_renyi(200, 4.0, Key::new(rank as u64));
        let first = blocks(&network(0), 7, &Alone).unwrap();
        for ranks in [2, 3, 6, 9] {
            // Each rank has another graph, so a cut of its own would show.
            let cuts = on_ranks(ranks, |peers| blocks(&network(peers.rank()), 7, peers).unwrap());
            assert!(cuts.iter().all(|cut| *cut == first));
        }
    }
}
