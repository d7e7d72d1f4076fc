//! Who eats whom, without rates. Cycles and cannibals are allowed here.

/// The feeding links of a web. A species that eats nothing but itself is basal.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Diets {
    pub names: Vec<String>,
    /// The prey of each species, ascending and without repeats.
    pub prey: Vec<Vec<usize>>,
    /// The body mass of each species, where it is known.
    pub body_masses: Vec<Option<f64>>,
    /// The niche value of each species, in a web drawn from the niche model.
    pub niche_values: Option<Vec<f64>>,
}

impl Diets {
    /// A web whose species are named "1", "2" and so on.
    pub fn numbered(prey: Vec<Vec<usize>>) -> Diets {
        let names = (1..=prey.len()).map(|number| number.to_string()).collect();
        Diets::named(names, prey)
    }

    pub fn named(names: Vec<String>, mut prey: Vec<Vec<usize>>) -> Diets {
        for diet in &mut prey {
            diet.sort_unstable();
            diet.dedup();
        }
        Diets { body_masses: vec![None; names.len()], names, prey, niche_values: None }
    }

    pub fn species_count(&self) -> usize {
        self.names.len()
    }

    /// Every feeding link as (prey, consumer).
    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let diets = self.prey.iter().enumerate();
        diets.flat_map(|(consumer, diet)| diet.iter().map(move |&prey| (prey, consumer)))
    }

    pub fn is_basal(&self, species: usize) -> bool {
        self.prey[species].iter().all(|&prey| prey == species)
    }

    pub fn without_cannibalism(&self) -> Diets {
        let mut diets = self.clone();
        for (species, diet) in diets.prey.iter_mut().enumerate() {
            diet.retain(|&prey| prey != species);
        }
        diets
    }
}
