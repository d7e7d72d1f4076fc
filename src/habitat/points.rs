//! Patches at known distances, linked by a dispersal kernel.

use super::graph::starts_of;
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
        let gather = |pairs: &dyn Fn(Visit)| self.gather(pairs, dispersal, max_links);
        let from_list = |pairs: &[(u32, u32, f64)]| {
            let near = || pairs.iter().filter(|pair| pair.2 <= reach);
            gather(&|visit| _ = near().all(|pair| visit(pair.0, pair.1, pair.2)))
        };
        let links = match &self.distances {
            Distances::Straight(ruler) => {
                let near = ruler.near(self.unlinked.positions.iter().flatten().copied(), reach);
                gather(&|visit| near.visit(visit))?
            }
            Distances::Listed(pairs) => from_list(pairs)?,
            Distances::Across(terrain) => {
                from_list(&terrain.pairs_within(reach, max_links, is_stopped)?)?
            }
        };
        Ok(Network { links, ..self.unlinked.clone() })
    }

    /// Counts the pairs before it stores them, so that too wide a range costs no memory.
    fn gather(
        &self,
        pairs: &dyn Fn(Visit),
        dispersal: &Dispersal,
        max_links: usize,
    ) -> Result<Vec<Link>> {
        // By source: the number of its links, and later the place of the next.
        let mut next = vec![0; self.unlinked.patches];
        let mut count = 0;
        pairs(&mut |source, _, _| {
            next[source as usize] += 1;
            count += 1;
            count <= max_links
        });
        require!(
            count <= max_links,
            "the patches would have more than the limit of {max_links} links; lower `range` or \
             `cutoff`"
        );
        starts_of(&mut next);
        let mut links = vec![Link { source: 0, target: 0, weight: 0.0 }; count];
        pairs(&mut |source, target, distance| {
            let place = &mut next[source as usize];
            links[*place] = Link { source, target, weight: dispersal.weight(distance) };
            *place += 1;
            true
        });
        for own in links.chunk_by_mut(|a, b| a.source == b.source) {
            own.sort_unstable_by_key(|link| link.target);
        }
        links.retain(|link| link.weight > 0.0);
        Ok(links)
    }
}
