//! Species, links, and the one rule that settles a patch.

pub mod cycles;
pub mod diet;

pub mod chain;
pub mod chains;
pub mod enumeration;
pub mod founders;
pub mod modules;
pub mod niche;

#[cfg(test)]
pub mod samples;

use diet::Diets;

/// The rates that hold while a consumer eats one prey.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// The rate at which the consumer sends colonists to each neighbour.
    pub colonization: f64,
    pub extinction: f64,
    /// Added to the prey's extinction rate.
    pub top_down: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// `None` for a basal species, which lives on the bare habitat.
    pub prey: Option<usize>,
    pub consumer: usize,
    pub rates: Rates,
    /// Rates that hold instead while a given species lives further up the chain. The first
    /// match counts.
    pub conditional: Vec<(usize, Rates)>,
    /// The probability that a colonist succeeds where it has to push a resident off this prey.
    pub displacement: f64,
    /// Links on the same prey with the same number here can share a patch.
    pub guild: Option<usize>,
}

/// An acyclic food web with its rates and competitive rankings.
#[derive(Clone, Debug, PartialEq)]
pub struct Web {
    pub names: Vec<String>,
    pub links: Vec<Link>,
    /// The layer of the habitat along which each species colonizes.
    pub layers: Vec<usize>,
    /// The species, every prey before its consumers.
    pub order: Vec<usize>,
    /// The links on each resource, the strongest consumer first: the bare habitat, then each species.
    rankings: Vec<Vec<usize>>,
}

/// The index of a prey, or of the bare habitat, among all resources.
pub fn resource(prey: Option<usize>) -> usize {
    prey.map_or(0, |species| species + 1)
}

impl Web {
    /// The species listed first wins each prey. `None` if the web has a cycle.
    pub fn new(diets: &Diets, rates: Rates) -> Option<Web> {
        let species = diets.species_count();
        let (mut links, mut rankings) = (Vec::new(), vec![Vec::new(); species + 1]);
        for (consumer, diet) in diets.prey.iter().enumerate() {
            let bare = diet.is_empty().then_some(None);
            for prey in diet.iter().copied().map(Some).chain(bare) {
                rankings[resource(prey)].push(links.len());
                let conditional = Vec::new();
                links.push(Link {
                    prey,
                    consumer,
                    rates,
                    conditional,
                    displacement: 1.0,
                    guild: None,
                });
            }
        }
        let order = diets.feeding_order()?;
        Some(Web { names: diets.names.clone(), links, layers: vec![0; species], order, rankings })
    }

    pub fn species_count(&self) -> usize {
        self.names.len()
    }

    /// The links on a prey, the strongest consumer first.
    pub fn ranking(&self, prey: Option<usize>) -> &[usize] {
        &self.rankings[resource(prey)]
    }

    /// Puts the given consumers first in a prey's ranking. The others keep their order.
    pub fn rank(&mut self, prey: Option<usize>, strongest_first: &[usize]) {
        let place = |link: &usize| {
            let consumer = self.links[*link].consumer;
            strongest_first.iter().position(|&species| species == consumer).unwrap_or(usize::MAX)
        };
        self.rankings[resource(prey)].sort_by_cached_key(place);
    }

    pub fn link(&self, prey: Option<usize>, consumer: usize) -> Option<usize> {
        self.ranking(prey).iter().copied().find(|&link| self.links[link].consumer == consumer)
    }

    /// `above[a][b]` tells whether feeding links lead from species a up to species b.
    pub fn above(&self) -> Vec<Vec<bool>> {
        let mut above = vec![vec![false; self.species_count()]; self.species_count()];
        for &prey in self.order.iter().rev() {
            for &link in self.ranking(Some(prey)) {
                let consumer = self.links[link].consumer;
                let further = above[consumer].clone();
                above[prey].iter_mut().zip(further).for_each(|(is, further)| *is |= further);
                above[prey][consumer] = true;
            }
        }
        above
    }

    /// The web with each species' colonization rates multiplied by a factor.
    pub fn with_colonization_scaled(&self, factor: impl Fn(usize) -> f64) -> Web {
        let mut web = self.clone();
        for link in &mut web.links {
            let factor = factor(link.consumer);
            link.rates.colonization *= factor;
            link.conditional.iter_mut().for_each(|(_, rates)| rates.colonization *= factor);
        }
        web
    }
}

impl Link {
    /// The rates under every condition, and under none.
    pub fn all_rates(&self) -> impl Iterator<Item = &Rates> + Clone {
        self.conditional.iter().map(|(_, rates)| rates).chain([&self.rates])
    }

    /// Whether the link's rates are fixed and its consumer shares the prey with no other.
    pub fn is_plain(&self) -> bool {
        self.conditional.is_empty() && self.guild.is_none()
    }
}
