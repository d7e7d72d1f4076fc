//! Random webs from the niche model of Williams and Martinez (2000).

use super::diet::Diets;
use crate::error::{Result, bad_input, require};
use crate::random::{Key, Stream, open_unit};
use rand::Rng;

const MOST_SPECIES: usize = 2000;
const ATTEMPTS: usize = 2000;
/// How often the strays of one attempt are replaced before it is given up.
const REPAIRS: usize = 50;

/// A species' place on the niche axis, and the stretch of the axis that it eats.
#[derive(Clone, Copy)]
struct Niche {
    value: f64,
    centre: f64,
    width: f64,
}

impl Niche {
    fn draw(connectance: f64, stream: &mut Stream) -> Niche {
        let mut uniform = || open_unit(stream.next_u64());
        let value = uniform();
        // Beta(1, β) with mean 2C, by inversion.
        let beta = 0.5 / connectance - 1.0;
        let width = value * (1.0 - libm::pow(uniform(), 1.0 / beta));
        let (lowest, highest) = (width / 2.0, value.min(1.0 - width / 2.0));
        Niche { value, centre: lowest + uniform() * (highest - lowest), width }
    }
}

/// A connected web in which every species has a food chain down to a basal one, sorted by niche
/// value. Its links number `connectance`·`species`² to within 3% or one link.
pub fn draw(species: usize, connectance: f64, key: Key) -> Result<Diets> {
    require!(
        (2..=MOST_SPECIES).contains(&species),
        "species = {species} is out of range; the niche model takes 2 to {MOST_SPECIES}"
    );
    require!(
        connectance > 0.0 && connectance < 0.5,
        "connectance = {connectance} is out of range; the niche model needs more than 0 and less \
         than 0.5"
    );
    let wanted = connectance * (species * species) as f64;
    let slack = (0.03 * wanted).max(1.0);
    require!(
        wanted + slack >= (species - 1) as f64,
        "connectance = {connectance} gives too few links to connect {species} species; use more \
         than {:.3}",
        1.0 / species as f64
    );
    let mut stream = key.stream();
    (0..ATTEMPTS)
        .filter_map(|_| connected_web(species, connectance, &mut stream))
        .find(|web| (web.links().count() as f64 - wanted).abs() <= slack)
        .ok_or_else(|| {
            bad_input!(
                "connectance = {connectance} gave no connected web of {species} species in \
                 {ATTEMPTS} draws; raise it"
            )
        })
}

/// Draws species, and replaces those that are cut off until none is.
fn connected_web(species: usize, connectance: f64, stream: &mut Stream) -> Option<Diets> {
    let mut niches: Vec<Niche> = (0..species).map(|_| Niche::draw(connectance, stream)).collect();
    for _ in 0..REPAIRS {
        niches.sort_by(|a, b| a.value.total_cmp(&b.value));
        let web = web_of(&niches);
        let strays = strays(&web);
        if strays.is_empty() {
            return Some(web);
        }
        strays.into_iter().for_each(|stray| niches[stray] = Niche::draw(connectance, stream));
    }
    None
}

fn web_of(niches: &[Niche]) -> Diets {
    let below = |bound: f64| niches.partition_point(|niche| niche.value < bound);
    let diet = |eater: &Niche| {
        (below(eater.centre - eater.width / 2.0)..below(eater.centre + eater.width / 2.0)).collect()
    };
    let mut prey: Vec<Vec<usize>> = niches.iter().map(diet).collect();
    // The smallest species eats nothing, so that the web has a base.
    prey[0].clear();
    let niche_values = Some(niches.iter().map(|niche| niche.value).collect());
    Diets { niche_values, ..Diets::numbered(prey) }
}

/// The species outside the largest connected part, or without a chain down to a species that
/// eats nothing.
fn strays(web: &Diets) -> Vec<usize> {
    let count = web.species_count();
    let mut parts: Vec<usize> = (0..count).collect();
    let mut fed: Vec<bool> = web.prey.iter().map(Vec::is_empty).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (prey, consumer) in web.links() {
            changed |= parts[prey] != parts[consumer] || (fed[prey] && !fed[consumer]);
            let part = parts[prey].min(parts[consumer]);
            (parts[prey], parts[consumer]) = (part, part);
            fed[consumer] |= fed[prey];
        }
    }
    let mut sizes = vec![0; count];
    parts.iter().for_each(|&part| sizes[part] += 1);
    let largest = (0..count).max_by_key(|&part| sizes[part]);
    (0..count).filter(|&species| !fed[species] || Some(parts[species]) != largest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many species can be reached from `start` along `arcs`.
    fn reached(mut start: Vec<usize>, arcs: &[(usize, usize)]) -> usize {
        let mut next = 0;
        while let Some(&from) = start.get(next) {
            for &(_, to) in arcs.iter().filter(|arc| arc.0 == from) {
                if !start.contains(&to) {
                    start.push(to);
                }
            }
            next += 1;
        }
        start.len()
    }

    #[test]
    fn webs_are_connected_fed_and_interval_with_the_asked_connectance() {
        for (species, connectance) in [(2, 0.25), (4, 0.2), (20, 0.1), (20, 0.45), (180, 0.03)] {
            for seed in 0..10 {
                let web = draw(species, connectance, Key::new(seed)).unwrap();
                assert_eq!(web, draw(species, connectance, Key::new(seed)).unwrap());
                let mut arcs: Vec<_> = web.links().collect();
                let wanted = connectance * (species * species) as f64;
                assert!((arcs.len() as f64 - wanted).abs() <= (0.03 * wanted).max(1.0));
                let basal = (0..species).filter(|&s| web.prey[s].is_empty()).collect();
                assert_eq!(reached(basal, &arcs), species);
                arcs.extend(web.links().map(|(prey, consumer)| (consumer, prey)));
                assert_eq!(reached(vec![0], &arcs), species);
                assert!(web.prey.iter().all(|diet| diet.windows(2).all(|w| w[1] == w[0] + 1)));
                assert!(web.niche_values.unwrap().is_sorted());
            }
        }
    }

    #[test]
    fn the_mean_width_of_a_niche_is_the_connectance() {
        let mut stream = Key::new(1).stream();
        let total: f64 = (0..100_000).map(|_| Niche::draw(0.15, &mut stream).width).sum();
        assert!((total / 1e5 - 0.15).abs() < 0.002);
    }

    #[test]
    fn impossible_webs_are_refused_by_name() {
        for (species, connectance, name) in
            [(1, 0.2, "species"), (9, 0.5, "connectance"), (50, 0.001, "too few links")]
        {
            let error = draw(species, connectance, Key::new(1)).unwrap_err();
            assert!(error.to_string().contains(name), "{error}");
        }
    }
}
