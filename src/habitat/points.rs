//! Patches at known distances, linked by a dispersal kernel.

use super::kernel::Dispersal;
use super::network::{Link, Network};
use super::ruler::{ROUNDING, Ruler, Visit};
use super::terrain::Terrain;
use crate::error::{Result, require};

/// Patches that are not linked yet.
#[derive(Clone, Debug, PartialEq)]
pub struct Patches {
    /// All that the network will have but its links.
    pub unlinked: Network,
    pub distances: Distances,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Distances {
    /// Between the patches' positions.
    Straight(Ruler),
    /// As a source, a target and their distance. In an undirected network the source is the lower.
    Listed(Vec<(u32, u32, f64)>),
    /// Between the nearest cells of patches on a map.
    Across(Terrain),
}

impl Patches {
    /// Links the patches within the cut-off of each other, in order of source and target.
    pub fn link(
        &self,
        dispersal: &Dispersal,
        max_links: usize,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Network> {
        let reach = dispersal.cutoff() * ROUNDING;
        let from_list = |pairs: &[(u32, u32, f64)]| {
            let near = || pairs.iter().filter(|pair| pair.2 <= reach);
            gather(
                |visit| _ = near().all(|pair| visit(pair.0, pair.1, pair.2)),
                dispersal,
                max_links,
            )
        };
        let links = match &self.distances {
            Distances::Straight(ruler) => {
                let near = ruler.near(self.unlinked.positions.iter().flatten().copied(), reach);
                gather(|visit| near.visit(visit), dispersal, max_links)?
            }
            Distances::Listed(pairs) => from_list(pairs)?,
            Distances::Across(terrain) => {
                from_list(&terrain.pairs_within(reach, max_links, is_stopped)?)?
            }
        };
        Ok(Network { links, ..self.unlinked.clone() })
    }
}

/// Counts the pairs before it stores them, so that too wide a range costs no memory.
fn gather(pairs: impl Fn(Visit), dispersal: &Dispersal, max_links: usize) -> Result<Vec<Link>> {
    let mut count = 0;
    pairs(&mut |_, _, _| {
        count += 1;
        count <= max_links
    });
    require!(
        count <= max_links,
        "the patches would have more than the limit of {max_links} links; lower `range` or `cutoff`"
    );
    let mut links = Vec::with_capacity(count);
    pairs(&mut |source, target, distance| {
        links.push(Link { source, target, weight: dispersal.weight(distance) });
        true
    });
    links.retain(|link| link.weight > 0.0);
    links.sort_unstable_by_key(|link| u64::from(link.source) << 32 | u64::from(link.target));
    Ok(links)
}
