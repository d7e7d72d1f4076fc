//! Cuts a network into blocks with few links between them.

use super::network::Network;
use crate::error::{Error, Result};
use std::sync::Mutex;

/// The patches of each block, ascending. Blocks with close numbers are close in the network.
pub fn blocks(network: &Network, count: usize) -> Result<Vec<Vec<u32>>> {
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
        None => blocks = by_metis(network, count)?,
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

fn by_metis(network: &Network, count: usize) -> Result<Vec<Vec<u32>>> {
    // METIS keeps its random generator in a global variable.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let failed = |cause: String| Error::Failure(format!("cannot cut the habitat: {cause}"));
    let ends = network.links.iter().map(|link| (link.source as i32, link.target as i32));
    let mut pairs: Vec<(i32, i32)> = ends.flat_map(|(a, b)| [(a, b), (b, a)]).collect();
    pairs.sort_unstable();
    pairs.dedup();
    if pairs.len().max(network.patches) > i32::MAX as usize {
        return Err(failed("METIS takes at most 2^31 patches and 2^30 links".into()));
    }
    let first_pair = |patch| pairs.partition_point(|pair| pair.0 < patch) as i32;
    let starts: Vec<i32> = (0..=network.patches as i32).map(first_pair).collect();
    let neighbours: Vec<i32> = pairs.iter().map(|pair| pair.1).collect();
    let mut block_of = vec![0; network.patches];
    let _guard = ONE_AT_A_TIME.lock();
    metis::Graph::new(1, count as i32, &starts, &neighbours)
        .map_err(|error| failed(error.to_string()))?
        .set_option(metis::option::Seed(1))
        .part_recursive(&mut block_of)
        .map_err(|error| failed(error.to_string()))?;
    let mut blocks = vec![Vec::new(); count];
    for (patch, block) in block_of.into_iter().enumerate() {
        blocks[block as usize].push(patch as u32);
    }
    Ok(blocks)
}
