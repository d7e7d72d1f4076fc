//! Species, links, and the two rules for what can live together on a patch.

pub mod cycles;
pub mod diet;
mod levels;
pub mod suitability;

pub mod any_prey;
pub mod chain;
pub mod chains;
pub mod enumeration;
pub mod founders;
pub mod modules;
pub mod niche;

#[cfg(test)]
pub mod samples;

use diet::Diets;
use suitability::Suitability;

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

/// What one species does to another while they share a patch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interaction {
    pub from: usize,
    pub to: usize,
    pub establishment_factor: f64,
    pub extinction_factor: f64,
}

/// How the species of a whole local web depend on each other.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Needs {
    /// The rate at which a consumer without prey leaves. `None` for at once.
    pub starvation: Option<f64>,
    /// The rate at which a consumer leaves, for the share of its diet that is absent.
    pub diet_loss: f64,
    /// At most one for each ordered pair of different species.
    pub interactions: Vec<Interaction>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    /// A patch holds one food chain, as `chain.rs` defines. The web has no cycle.
    OneChain,
    /// A patch holds any set of species, as `any_prey.rs` defines. All links of a consumer have
    /// the same rates of colonization and extinction, and rankings play no part.
    AnyPrey(Needs),
}

/// A food web with its rates, and the rule by which it lives on a patch.
#[derive(Clone, Debug, PartialEq)]
pub struct Web {
    pub names: Vec<String>,
    pub rule: Rule,
    /// By consumer. None leads from a species to itself.
    pub links: Vec<Link>,
    /// The layer of the habitat along which each species colonizes.
    pub layers: Vec<usize>,
    /// The rate at which each species reaches each patch from a mainland.
    pub immigration: Vec<f64>,
    pub suitability: Option<Suitability>,
    /// The species, every prey before its consumers. In a web with cycles, by trophic level.
    pub order: Vec<usize>,
    /// The links on each resource, the strongest consumer first: the bare habitat, then each species.
    rankings: Vec<Vec<usize>>,
    levels: Vec<usize>,
}

/// The index of a prey, or of the bare habitat, among all resources.
pub fn resource(prey: Option<usize>) -> usize {
    prey.map_or(0, |species| species + 1)
}

impl Web {
    /// Under the one-chain rule. The species listed first wins each prey. `None` if the web has a
    /// cycle.
    pub fn new(diets: &Diets, rates: Rates) -> Option<Web> {
        Some(Web::under(Rule::OneChain, diets, rates, diets.feeding_order()?))
    }

    pub fn under_any_prey(diets: &Diets, rates: Rates, needs: Needs) -> Web {
        let diets = diets.without_cannibalism();
        let order = diets.feeding_order().unwrap_or_else(|| diets.order_by_level());
        Web::under(Rule::AnyPrey(needs), &diets, rates, order)
    }

    fn under(rule: Rule, diets: &Diets, rates: Rates, order: Vec<usize>) -> Web {
        let species = diets.species_count();
        let mut links = Vec::new();
        let mut rankings = vec![Vec::new(); species + 1];
        for (consumer, diet) in diets.prey.iter().enumerate() {
            let bare = diet.is_empty().then_some(None);
            for prey in diet.iter().copied().map(Some).chain(bare) {
                rankings[resource(prey)].push(links.len());
                let top_down = if prey.is_some() { rates.top_down } else { 0.0 };
                links.push(Link {
                    prey,
                    consumer,
                    rates: Rates { top_down, ..rates },
                    conditional: Vec::new(),
                    displacement: 1.0,
                    guild: None,
                });
            }
        }
        Web {
            names: diets.names.clone(),
            rule,
            links,
            layers: vec![0; species],
            immigration: vec![0.0; species],
            suitability: None,
            order,
            rankings,
            levels: diets.whole_levels(),
        }
    }

    pub fn is_any_prey(&self) -> bool {
        matches!(self.rule, Rule::AnyPrey(_))
    }

    pub fn has_immigration(&self) -> bool {
        self.immigration.iter().any(|&rate| rate > 0.0)
    }

    /// The whole trophic level of each species, from 1.
    pub fn whole_levels(&self) -> Vec<usize> {
        self.levels.clone()
    }

    /// Whether a species can ever settle on the patch at a place in this rank's fields.
    pub fn suits(&self, species: usize, place: usize) -> bool {
        self.suitability.as_ref().is_none_or(|suitability| suitability.at(species, place) > 0.0)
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
