//! Clusters of patches whose biomass moves in step (Hayes and Anderson 2023, section 2.3).

use crate::engine::biomass::record::Fields;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};

/// Each cluster costs a pass over the habitat, so more than this many are not counted.
pub const MOST_CLUSTERS: usize = 2000;

pub struct Clusters {
    pub count: usize,
    /// A field of cluster numbers, from 0 in the order of their first patches. Destroyed patches
    /// have none.
    pub membership: Vec<Option<usize>>,
}

/// Two patches are in step if no species differs by more than `tolerance` at any of the
/// `moments`. That is not transitive, so each patch joins the first cluster with whose first
/// patch it is in step. `None` if there are too many clusters. All ranks must call it.
pub fn clusters(
    moments: &[Fields],
    tolerance: f64,
    habitat: &Habitat,
    peers: &dyn Peers,
    check: &dyn Fn() -> Result<()>,
) -> Result<Option<Clusters>> {
    let fields: Vec<&Vec<f64>> = moments.iter().flatten().collect();
    let mut left: Vec<(u64, usize)> = habitat.patch_numbers().zip(0..).collect();
    left.retain(|&(_, place)| !habitat.is_destroyed(place));
    left.sort_unstable();
    let mut membership = vec![None; habitat.own_patches()];
    for cluster in 0..=MOST_CLUSTERS {
        check()?;
        let own_first = left.first().map_or(habitat.patches, |&(patch, _)| patch);
        let first = -peers.max(-(own_first as f64)) as u64;
        if first == habitat.patches {
            return Ok(Some(Clusters { count: cluster, membership }));
        }
        let of_first = |field: &&Vec<f64>| if first == own_first { field[left[0].1] } else { 0.0 };
        let mut pattern: Vec<f64> = fields.iter().map(of_first).collect();
        peers.combine(&mut pattern, Combine::Sum);
        left.retain(|&(_, place)| {
            let near =
                |(field, value): (&&Vec<f64>, &f64)| (field[place] - value).abs() <= tolerance;
            membership[place] = fields.iter().zip(&pattern).all(near).then_some(cluster);
            membership[place].is_none()
        });
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::habitat::samples::{gather, sample};
    use crate::peers::{Alone, threads::on_ranks};

    #[test]
    fn planted_clusters_are_found_on_any_number_of_ranks() {
        for ranks in [1, 3] {
            let parts = on_ranks(ranks, |peers| {
                let habitat = sample(8, 5, peers);
                let field = |value: fn(u64) -> f64| habitat.patch_numbers().map(value).collect();
                // The two moments tell patches apart by their remainders after 2 and 3.
                let moments = [
                    vec![field(|patch| (patch % 2) as f64), field(|patch| patch as f64 * 5e-5)],
                    vec![field(|_| 1.0), field(|patch| (patch % 3) as f64 * 0.011)],
                ];
                let found = clusters(&moments, 0.01, &habitat, peers, &|| Ok(())).unwrap().unwrap();
                assert_eq!(found.count, 6);
                habitat.patch_numbers().zip(found.membership).collect()
            });
            assert!(gather(parts).into_iter().zip(0..).all(|(found, i)| found == Some(i % 6)));
        }
    }

    #[test]
    fn too_many_clusters_are_not_given_a_count() {
        for (patches, count) in [(2000, Some(2000)), (2001, None)] {
            let habitat = Habitat::mixed(patches, Share::WHOLE);
            let moments = [vec![(0..patches).map(|patch| patch as f64).collect()]];
            let found = clusters(&moments, 0.01, &habitat, &Alone, &|| Ok(())).unwrap();
            assert_eq!(found.map(|found| found.count), count);
        }
    }
}
