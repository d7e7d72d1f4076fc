//! Every small web that the niche model can give, as in Hayes and Anderson (2023).
//!
//! A consumer eats a run of the species on the niche axis, which starts no higher than itself. A
//! run that reaches above its owner also holds its owner. So the webs are listed, not sampled.
//! None has two species that eat each other.

use super::diet::Diets;
use std::collections::HashSet;
use std::sync::LazyLock;

/// A bit for each prey of each species.
type Masks = Vec<u8>;

/// Which webs are let through.
#[derive(Clone, Copy)]
pub struct Filter {
    /// Those in which two species have the same prey and the same consumers.
    pub twins: bool,
    pub cycles: bool,
}

/// The distinct webs of 4 to 6 species with one resource. First come those without a cannibal,
/// and then the others, less their cannibal links. Each part is ordered by species, by links, and
/// by diets.
pub fn webs(filter: Filter) -> impl Iterator<Item = &'static Diets> {
    static PLAIN: LazyLock<Vec<Diets>> =
        LazyLock::new(|| (4..=6).flat_map(plain).map(diets).collect());
    static OTHERS: LazyLock<Vec<Diets>> =
        LazyLock::new(|| (4..=6).flat_map(others).map(diets).collect());
    let all = [&PLAIN, &OTHERS].into_iter().flat_map(|part| part.iter());
    all.filter(move |web| {
        (filter.twins || !has_twins(web)) && (filter.cycles || web.feeding_order().is_some())
    })
}

fn diets(web: Masks) -> Diets {
    Diets::numbered(prey_lists(&web))
}

fn prey_lists(web: &[u8]) -> Vec<Vec<usize>> {
    web.iter().map(|mask| (0..web.len()).filter(|prey| mask >> prey & 1 == 1).collect()).collect()
}

fn has_twins(web: &Diets) -> bool {
    let place = |species: usize| {
        (&web.prey[species], Vec::from_iter(web.prey.iter().map(|diet| diet.contains(&species))))
    };
    HashSet::<_>::from_iter((0..web.species_count()).map(place)).len() < web.species_count()
}

fn sort(webs: &mut [Masks]) {
    webs.sort_by_cached_key(|web| {
        (web.iter().map(|mask| mask.count_ones()).sum::<u32>(), prey_lists(web))
    });
}

/// The webs in which each consumer eats a run of the species before it.
fn plain(species: usize) -> Vec<Masks> {
    let mut webs = along_axis(species, 0, |consumer| consumer);
    sort(&mut webs);
    let orders = orders(species);
    let mut seen = HashSet::new();
    webs.retain(|web| is_new(web, 0, &orders, &mut seen));
    webs
}

/// The webs that only a cannibal makes possible, each numbered so that it has the fewest links
/// from a later species to an earlier one.
fn others(species: usize) -> Vec<Masks> {
    let orders = orders(species);
    let mut seen = HashSet::new();
    plain(species).iter().for_each(|web| _ = is_new(web, 0, &orders, &mut seen));
    let mut webs = Vec::new();
    for resource in 0..species {
        for web in along_axis(species, resource, |_| species) {
            if is_fed(&web, resource) && is_new(&web, resource, &orders, &mut seen) {
                let backward = |web: &Masks| {
                    (0..).zip(web).map(|(own, mask)| (mask >> own).count_ones()).sum::<u32>()
                };
                let all = orders.iter().map(|order| renumbered(&web, resource, order));
                webs.extend(all.min_by_key(|web| (backward(web), web.clone())));
            }
        }
    }
    sort(&mut webs);
    webs
}

/// Every choice of runs, which end before the place that `limit` gives for their owner.
fn along_axis(species: usize, resource: usize, limit: impl Fn(usize) -> usize) -> Vec<Masks> {
    let mut webs = vec![Masks::new()];
    for own in 0..species {
        let runs = (0..=own)
            .flat_map(|first| (first..limit(own)).map(move |last| (2u8 << last) - (1 << first)));
        let mut diets: Vec<u8> =
            runs.map(|run| run & !(1 << own)).filter(|&diet| diet != 0).collect();
        diets.sort_unstable();
        diets.dedup();
        let diets = if own == resource { vec![0] } else { diets };
        let is_mutual = |web: &Masks, diet: u8| {
            (0..own).any(|other| diet >> other & web[other] >> own & 1 == 1)
        };
        let grown = |web: &Masks| {
            let allowed = diets.iter().filter(|&&diet| !is_mutual(web, diet));
            Vec::from_iter(allowed.map(|&diet| [web, &[diet][..]].concat()))
        };
        webs = webs.iter().flat_map(grown).collect();
    }
    webs
}

/// Whether every species has a food chain down to the resource.
fn is_fed(web: &[u8], resource: usize) -> bool {
    let wider = |fed: u8| {
        (0..).zip(web).fold(fed, |all, (own, diet)| all | u8::from(diet & fed != 0) << own)
    };
    web.iter().fold(1 << resource, |fed, _| wider(fed)).count_ones() as usize == web.len()
}

/// Every order of the consumers, counted from 1.
fn orders(species: usize) -> Vec<Vec<usize>> {
    (1..species).fold(vec![Vec::new()], |orders, next| {
        let inserted =
            |order: &Vec<usize>, place| [&order[..place], &[next], &order[place..]].concat();
        orders.iter().flat_map(|order| (0..next).map(move |place| inserted(order, place))).collect()
    })
}

/// The web with the resource first, and its consumers at the places of an order.
fn renumbered(web: &[u8], resource: usize, order: &[usize]) -> Masks {
    code(web, resource, order).to_le_bytes()[..web.len()].to_vec()
}

/// The same, with each mask as a byte of one number.
fn code(web: &[u8], resource: usize, order: &[usize]) -> u64 {
    let mut places = [0; 8];
    places[..resource].copy_from_slice(&order[..resource]);
    places[resource + 1..web.len()].copy_from_slice(&order[resource..]);
    let mut code = 0;
    for (&diet, own) in web.iter().zip(places) {
        let mask: u64 = (0..6).map(|prey| u64::from(diet >> prey & 1) << places[prey]).sum();
        code |= mask << (8 * own);
    }
    code
}

/// Whether a web differs from those seen by more than the species' names. It is seen afterwards.
fn is_new(web: &[u8], resource: usize, orders: &[Vec<usize>], seen: &mut HashSet<u64>) -> bool {
    let is_new = !seen.contains(&code(web, resource, &orders[0]));
    if is_new {
        seen.extend(orders.iter().map(|order| code(web, resource, order)));
    }
    is_new
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::web::niche;

    const ALL: Filter = Filter { twins: true, cycles: true };

    /// The least of a web's numberings.
    fn shape(web: &Diets) -> Masks {
        let masks: Masks =
            web.prey.iter().map(|diet| diet.iter().map(|prey| 1 << prey).sum()).collect();
        let resource = masks.iter().position(|&mask| mask == 0).unwrap();
        orders(masks.len()).iter().map(|order| renumbered(&masks, resource, order)).min().unwrap()
    }

    #[test]
    fn sampling_the_niche_model_finds_the_listed_webs_and_no_others() {
        let mut without_cannibals = HashSet::new();
        let listed: HashSet<Masks> =
            webs(ALL).filter(|web| web.species_count() == 4).map(shape).collect();
        for seed in 0..20_000 {
            let mut web = niche::draw(4, 0.22 + 0.1 * (seed % 2) as f64, Key::new(seed)).unwrap();
            let links = web.links().count();
            (0..).zip(&mut web.prey).for_each(|(own, diet)| diet.retain(|&prey| prey != own));
            let has_one_resource = web.prey.iter().filter(|diet| diet.is_empty()).count() == 1;
            if has_one_resource && web.links().all(|(prey, eater)| !web.prey[prey].contains(&eater))
            {
                assert!(listed.contains(&shape(&web)));
                without_cannibals.extend((web.links().count() == links).then(|| shape(&web)));
            }
        }
        assert_eq!(without_cannibals, webs(ALL).take(14).map(shape).collect());
    }

    /// NetworkX's isomorphism test gives the same counts of the webs without a cannibal.
    #[test]
    fn the_list_keeps_its_length_and_order() {
        let count = |size| webs(ALL).take(1165).filter(|web| web.species_count() == size).count();
        assert_eq!([count(4), count(5), count(6)], [14, 100, 1051]);
        let diets = |index| webs(ALL).nth(index).unwrap().prey[1..].to_vec();
        assert_eq!(diets(7), [vec![0], vec![0, 1], vec![2]]);
        assert_eq!(diets(935), [vec![0], vec![1], vec![1, 2], vec![1, 2, 3], vec![1, 2, 3]]);
        assert_eq!(
            [webs(ALL).count(), webs(Filter { cycles: false, ..ALL }).count()],
            [6462, 3140]
        );
        let first = webs(Filter { twins: false, ..ALL }).next().unwrap();
        assert_eq!(first.prey, [vec![], vec![0], vec![0], vec![1]]);
    }
}
