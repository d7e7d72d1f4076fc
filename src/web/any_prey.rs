//! The rule for a patch that holds a whole local web: the trophic theory of island biogeography
//! (Gravel et al. 2011), with starvation as in Saravia et al. (2022).
//!
//! A local web is a flag for each species. This is the definition, written to be read. The engines
//! derive their own forms from it, and are tested against it.

use super::{Rule, Web};

#[derive(Clone, Debug, PartialEq)]
pub struct AnyPrey {
    pub species: Vec<Species>,
    /// The rate at which a consumer without prey leaves. `None` for at once.
    pub starvation: Option<f64>,
    /// The rate at which a consumer leaves, for the share of its diet that is absent.
    pub diet_loss: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Species {
    /// The rate at which it sends colonists along an arc of weight 1.
    pub colonization: f64,
    pub immigration: f64,
    pub extinction: f64,
    /// The layer of the habitat along which it colonizes.
    pub layer: usize,
    /// Its whole trophic level, from 1.
    pub level: usize,
    /// Ascending, and without itself.
    pub prey: Vec<usize>,
    pub predators: Vec<Predator>,
    /// The species that act on this one.
    pub partners: Vec<Partner>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Predator {
    pub species: usize,
    pub top_down: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partner {
    pub species: usize,
    pub establishment_factor: f64,
    pub extinction_factor: f64,
}

impl AnyPrey {
    /// The same rule for local webs of the living species, whose rates no other can raise.
    pub fn among(mut self, is_living: &[bool]) -> AnyPrey {
        for own in &mut self.species {
            own.predators.retain(|predator| is_living[predator.species]);
            own.partners.retain(|partner| is_living[partner.species]);
        }
        self
    }

    pub fn is_fed(&self, species: usize, present: &[bool]) -> bool {
        let prey = &self.species[species].prey;
        prey.is_empty() || prey.iter().any(|&prey| present[prey])
    }

    /// The factor on the rate at which its immigrants and colonists arrive.
    pub fn establishment(&self, species: usize, present: &[bool]) -> f64 {
        let would_starve = self.starvation.is_none() && !self.is_fed(species, present);
        if present[species] || would_starve {
            return 0.0;
        }
        self.partners_in(species, present).map(|partner| partner.establishment_factor).product()
    }

    /// The rate at which it leaves a patch of unit area.
    pub fn leaving(&self, species: usize, present: &[bool]) -> f64 {
        if !present[species] {
            return 0.0;
        }
        let own = &self.species[species];
        let factor: f64 =
            self.partners_in(species, present).map(|partner| partner.extinction_factor).product();
        let absent_prey = own.prey.iter().filter(|&&prey| !present[prey]).count();
        let absent_share = absent_prey as f64 / own.prey.len().max(1) as f64;
        let predators = own.predators.iter().filter(|predator| present[predator.species]);
        let top_down: f64 = predators.map(|predator| predator.top_down).sum();
        let starvation = self.starvation.filter(|_| !self.is_fed(species, present));
        own.extinction * factor
            + self.diet_loss * absent_share
            + top_down
            + starvation.unwrap_or(0.0)
    }

    /// Takes out the species that starve at once, in a cascade. A cycle can feed itself.
    pub fn settle(&self, present: &mut [bool]) {
        let mut has_changed = self.starvation.is_none();
        while std::mem::take(&mut has_changed) {
            for species in 0..present.len() {
                if present[species] && !self.is_fed(species, present) {
                    present[species] = false;
                    has_changed = true;
                }
            }
        }
    }

    /// The patch after one of its species has left.
    pub fn without(&self, present: &[bool], species: usize) -> Vec<bool> {
        let mut left = present.to_vec();
        left[species] = false;
        self.settle(&mut left);
        left
    }

    /// No local web gives a larger `establishment`.
    pub fn most_establishment(&self, species: usize) -> f64 {
        let partners = self.species[species].partners.iter();
        partners.map(|partner| partner.establishment_factor.max(1.0)).product()
    }

    /// No local web gives a larger `leaving`.
    pub fn most_leaving(&self, species: usize) -> f64 {
        let own = &self.species[species];
        let factor: f64 =
            own.partners.iter().map(|partner| partner.extinction_factor.max(1.0)).product();
        let top_down: f64 = own.predators.iter().map(|predator| predator.top_down).sum();
        let is_consumer = f64::from(!own.prey.is_empty());
        let starvation = is_consumer * self.starvation.unwrap_or(0.0);
        own.extinction * factor + self.diet_loss * is_consumer + top_down + starvation
    }

    /// The number of trophic levels of which the patch holds a species.
    pub fn chain_length(&self, present: &[bool]) -> usize {
        let mut levels: Vec<usize> = self.residents(present).map(|own| own.level).collect();
        levels.sort_unstable();
        levels.dedup();
        levels.len()
    }

    /// The number of feeding links between different species of the patch.
    pub fn local_links(&self, present: &[bool]) -> usize {
        self.residents(present).flat_map(|own| &own.prey).filter(|&&prey| present[prey]).count()
    }

    fn residents(&self, present: &[bool]) -> impl Iterator<Item = &Species> {
        self.species.iter().zip(present).filter_map(|(own, &is)| is.then_some(own))
    }

    fn partners_in(&self, species: usize, present: &[bool]) -> impl Iterator<Item = &Partner> {
        self.species[species].partners.iter().filter(|partner| present[partner.species])
    }
}

impl Web {
    /// The rule with this web's rates, species by species. `None` under the one-chain rule.
    pub fn any_prey(&self) -> Option<AnyPrey> {
        let Rule::AnyPrey(needs) = &self.rule else { return None };
        let alone = |(index, level): (usize, usize)| Species {
            immigration: self.immigration[index],
            layer: self.layers[index],
            level,
            ..Species::default()
        };
        let mut species: Vec<Species> =
            self.whole_levels().into_iter().enumerate().map(alone).collect();
        for link in &self.links {
            species[link.consumer].colonization = link.rates.colonization;
            species[link.consumer].extinction = link.rates.extinction;
            if let Some(prey) = link.prey {
                let predator = Predator { species: link.consumer, top_down: link.rates.top_down };
                species[link.consumer].prey.push(prey);
                species[prey].predators.push(predator);
            }
        }
        for interaction in &needs.interactions {
            species[interaction.to].partners.push(Partner {
                species: interaction.from,
                establishment_factor: interaction.establishment_factor,
                extinction_factor: interaction.extinction_factor,
            });
        }
        Some(AnyPrey { species, starvation: needs.starvation, diet_loss: needs.diet_loss })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::web::diet::Diets;
    use crate::web::samples::{self, random_any_prey, web_w};
    use crate::web::{Interaction, Needs, Rates, modules};

    fn flags(bits: usize, count: usize) -> Vec<bool> {
        (0..count).map(|species| bits >> species & 1 == 1).collect()
    }

    /// The stationary occupancies of one island, from its master equation.
    fn island(diets: &Diets, immigration: f64, top_down: f64, needs: Needs) -> Vec<f64> {
        let rates = Rates { colonization: 0.0, extinction: 1.0, top_down };
        let rule = Web::under_any_prey(diets, rates, needs).any_prey().unwrap();
        let count = diets.species_count();
        let bits =
            |present: Vec<bool>| present.iter().rev().fold(0, |b, &is| 2 * b + usize::from(is));
        let mut transitions = Vec::new();
        for (state, species) in (0..1 << count).flat_map(|x| (0..count).map(move |s| (x, s))) {
            let present = flags(state, count);
            let arrival = immigration * rule.establishment(species, &present);
            transitions.push((state, state | 1 << species, arrival));
            let left = bits(rule.without(&present, species));
            transitions.push((state, left, rule.leaving(species, &present)));
        }
        let mut chances = vec![0.0; 1 << count];
        chances[0] = 1.0;
        for _ in 0..3000 {
            let before = chances.clone();
            for &(from, to, rate) in &transitions {
                chances[from] -= 0.02 * rate * before[from];
                chances[to] += 0.02 * rate * before[from];
            }
        }
        let holding = |species| (0..1usize << count).filter(move |state| state >> species & 1 == 1);
        (0..count).map(|species| holding(species).map(|state| chances[state]).sum()).collect()
    }

    fn assert_near(found: Vec<f64>, exact: &[f64]) {
        assert_eq!(found.len(), exact.len());
        assert!(found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
    }

    #[test]
    fn islands_have_their_exact_occupancies() {
        let plain = Needs::default;
        assert_near(island(&modules::chain(3), 2.0, 0.0, plain()), &[2. / 3., 1. / 3., 2. / 15.]);
        assert_near(
            island(&web_w(), 2.0, 0.0, plain()),
            &[0.666667, 0.666667, 0.512821, 0.419319, 0.311427],
        );
        assert_near(
            island(&web_w(), 2.0, 0.0, Needs { starvation: Some(3.0), ..plain() }),
            &[0.666667, 0.666667, 0.616667, 0.602547, 0.590836],
        );
        assert_near(
            island(&web_w(), 2.0, 0.4, Needs { diet_loss: 1.5, ..plain() }),
            &[0.597277, 0.628237, 0.379567, 0.286063, 0.175279],
        );
        let interactions = vec![
            Interaction { from: 0, to: 1, establishment_factor: 3.0, extinction_factor: 0.5 },
            Interaction { from: 1, to: 0, establishment_factor: 1.0, extinction_factor: 0.25 },
        ];
        assert_near(
            island(&modules::competition(2), 0.5, 0.0, Needs { interactions, ..plain() }),
            &[0.527778, 0.555556],
        );
    }

    #[test]
    fn a_cycle_feeds_itself_and_a_cannibal_does_not() {
        let diets = Diets::numbered(vec![vec![], vec![0, 2], vec![1], vec![0, 3]]);
        let rule = samples::any_prey(&diets, 1.0).any_prey().unwrap();
        assert_eq!(rule.without(&[true; 4], 0), [false, true, true, false]);
        assert_eq!(rule.without(&[false, true, true, false], 2), [false; 4]);
        assert_eq!(rule.local_links(&[true; 4]), 4);
    }

    #[test]
    fn on_a_plain_chain_both_rules_agree() {
        let rates = Rates { colonization: 1.0, extinction: 0.7, top_down: 0.2 };
        let web = Web::new(&modules::chain(5), rates).unwrap();
        let whole = Web::under_any_prey(&modules::chain(5), rates, Needs::default());
        let rule = whole.any_prey().unwrap();
        for bits in 0..32 {
            let mut present = flags(bits, 5);
            let chain = web.settle(&Vec::from_iter((0..5).filter(|&species| present[species])));
            rule.settle(&mut present);
            assert_eq!(rule.chain_length(&present), chain.members.len());
            for species in 0..5 {
                let loss = chain.members.get(species).map_or(0.0, |member| member.loss);
                let chance = web.colonized(&chain, species).map_or(0.0, |(_, chance)| chance);
                assert_eq!(rule.leaving(species, &present), loss);
                assert_eq!(rule.establishment(species, &present), chance);
            }
        }
    }

    #[test]
    fn the_bounds_hold_in_every_local_web() {
        for seed in 0..100 {
            let rule = random_any_prey(6, seed).any_prey().unwrap();
            for (bits, species) in (0..64).flat_map(|bits| (0..6).map(move |s| (bits, s))) {
                let present = flags(bits, 6);
                assert!(rule.establishment(species, &present) <= rule.most_establishment(species));
                assert!(rule.leaving(species, &present) <= rule.most_leaving(species));
            }
        }
    }
}
