//! The chains with which a random start fills its patches.

use super::Web;
use super::chain::Chain;

impl Web {
    /// Long chains that hold every species between them. A simple food chain has one: all of it.
    ///
    /// Settling the whole web instead would never place an omnivore or a weaker competitor.
    pub fn founders(&self) -> Vec<Chain> {
        // A short chain that ends in each species.
        let mut ending_in = vec![Chain::default(); self.species_count()];
        for &species in &self.order {
            let diet = self.links.iter().filter(|link| link.consumer == species);
            let below = diet.filter_map(|link| link.prey).map(|prey| &ending_in[prey]);
            let longest = below.max_by_key(|chain| chain.members.len());
            let present: Vec<usize> =
                longest.into_iter().flat_map(Chain::species).chain([species]).collect();
            let mut chain = self.settle(&present);
            let length = chain.species().position(|member| member == species).expect("it can feed");
            if length + 1 < chain.members.len() {
                chain = self.settle(&Vec::from_iter(chain.species().take(length + 1)));
            }
            ending_in[species] = chain;
        }
        let mut founders: Vec<Chain> = Vec::new();
        for &species in self.order.iter().rev() {
            if !founders.iter().any(|chain| chain.holds(species)) {
                founders.push(std::mem::take(&mut ending_in[species]));
            }
        }
        founders
    }
}

#[cfg(test)]
mod tests {
    use crate::web::samples::{chain, random};

    #[test]
    fn every_species_has_a_founder() {
        assert_eq!(chain(5, 1.0).founders(), [chain(5, 1.0).settle(&[0, 1, 2, 3, 4])]);
        for seed in 0..300 {
            let founders = random(9, true, seed).founders();
            assert!((0..9).all(|species| founders.iter().any(|chain| chain.holds(species))));
        }
    }
}
