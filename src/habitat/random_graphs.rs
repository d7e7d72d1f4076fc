//! Random and named networks without positions.

use super::network::{Link, Network};
use crate::random::{Key, open_unit};
use rand::{Rng, RngExt};

fn unweighted(patches: usize, pairs: impl IntoIterator<Item = (u32, u32)>) -> Network {
    let links = pairs.into_iter().map(|(source, target)| Link { source, target, weight: 1.0 });
    Network { patches, links: links.collect(), ..Network::default() }
}

/// Links each pair with the same probability, skipping from link to link (Batagelj and
/// Brandes 2005).
pub fn erdos_renyi(patches: usize, mean_degree: f64, key: Key) -> Network {
    let log_unlinked = libm::log1p(-mean_degree / (patches - 1) as f64);
    let mut stream = key.stream();
    let (mut later, mut earlier, mut pairs) = (1, 0u64, Vec::new());
    loop {
        let skipped = libm::log(open_unit(stream.next_u64())) / log_unlinked;
        earlier = earlier.saturating_add(skipped as u64);
        while earlier >= later && later < patches as u64 {
            earlier -= later;
            later += 1;
        }
        if later >= patches as u64 {
            return unweighted(patches, pairs);
        }
        pairs.push((earlier as u32, later as u32));
        earlier += 1;
    }
}

/// Preferential attachment to a small clique. Each new patch brings half the mean degree in
/// links; where that is no whole number, patches alternate between the two nearest.
pub fn barabasi_albert(patches: usize, mean_degree: f64, key: Key) -> Network {
    let half = mean_degree / 2.0;
    let founders = (half.ceil() as u32 + 1).min(patches as u32);
    let mut pairs: Vec<(u32, u32)> =
        (0..founders).flat_map(|later| (0..later).map(move |earlier| (earlier, later))).collect();
    let mut stream = key.stream();
    let mut last_linked_to = vec![0; patches];
    for patch in founders..patches as u32 {
        let links = (half * f64::from(patch + 1)) as usize - (half * f64::from(patch)) as usize;
        let earlier_links = pairs.len();
        while pairs.len() < earlier_links + links {
            // A random end of a random link is a patch drawn by its degree.
            let (a, b) = pairs[stream.random_range(0..earlier_links)];
            let partner = if stream.random() { a } else { b };
            if std::mem::replace(&mut last_linked_to[partner as usize], patch) != patch {
                pairs.push((partner, patch));
            }
        }
    }
    unweighted(patches, pairs)
}

/// Hayes and Anderson (2023), Fig. 1: two cliques of five, each with one link cut and its two
/// ends joined to the other clique.
pub fn ten_patches() -> Network {
    let clique = (0..5).flat_map(|b| (0..b).map(move |a| (a, b))).filter(|&pair| pair != (3, 4));
    let both = clique.flat_map(|(a, b)| [(a, b), (a + 5, b + 5)]);
    unweighted(10, both.chain([(3, 8), (4, 9)]))
}
