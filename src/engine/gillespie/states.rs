//! All that a patch can hold, numbered, with what can happen to each state. A table is made of it.

use super::catalogue::Catalogue;
use super::cells::RESERVED;
use super::community::Community;
use super::local_web::LocalWeb;
use super::rule::Measures;
use super::sets::{holds, members, set_of, words_for};
use crate::web::Web;
use crate::web::chain::Chain;
use crate::web::chains::Chains;

/// The number of a state is a byte.
const MOST_STATES: usize = 256;
/// Where other species can speed up an event by more than this, the direct method may be called
/// for, and that needs sets.
const MOST_FACTOR: f64 = 30.0;

/// Something that can happen to a patch.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub rate: f64,
    pub next: u8,
}

/// All lists are by state.
pub struct States {
    pub catalogue: Catalogue,
    pub losses: Vec<Vec<Outcome>>,
    /// By colonist too. Here the rate is the factor on its arrivals.
    pub arrivals: Vec<Vec<Option<Outcome>>>,
    /// The species that send colonists, each with its rate.
    pub senders: Vec<Vec<(usize, f64)>>,
}

impl States {
    /// Of the living species. `None` if there are too many.
    pub fn new(web: &Web, is_living: &[bool]) -> Option<States> {
        match web.any_prey() {
            Some(rule) => States::of_sets(LocalWeb::new(web, &rule.among(is_living)), is_living),
            None => States::of_chains(web, is_living),
        }
    }

    fn of_chains(web: &Web, is_living: &[bool]) -> Option<States> {
        let chains = Chains::among(web, is_living, RESERVED, MOST_STATES)?;
        let mut catalogue = Catalogue::new(web.species_count());
        chains.iter().for_each(|chain| catalogue.add_chain(chain));
        let outcome = |rate, next: Chain| Outcome { rate, next: chains.known(&next) as u8 };
        let losses = |chain: &Chain| {
            chain.members.iter().map(|m| outcome(m.loss, web.without(chain, m.species))).collect()
        };
        let arrival = |chain: &Chain, colonist: usize| {
            let (next, chance) = is_living[colonist].then(|| web.colonized(chain, colonist))??;
            Some(outcome(chance, next))
        };
        let arrivals = |chain| (0..web.species_count()).map(|s| arrival(chain, s)).collect();
        let senders =
            |chain: &Chain| chain.members.iter().map(|m| (m.species, m.colonization)).collect();
        Some(States {
            catalogue,
            losses: chains.iter().map(losses).collect(),
            arrivals: chains.iter().map(arrivals).collect(),
            senders: chains.iter().map(senders).collect(),
        })
    }

    /// It looks at every subset of the living species, so they must be few.
    fn of_sets(mut web: LocalWeb, is_living: &[bool]) -> Option<States> {
        let living = Vec::from_iter((0..is_living.len()).filter(|&s| is_living[s]));
        let is_mild = |&species: &usize| {
            let bounds = web.bounds(species);
            bounds.leaving <= MOST_FACTOR * bounds.extinction && bounds.establishment <= MOST_FACTOR
        };
        living.iter().all(is_mild).then_some(())?;
        let catalogue = settled_sets(&mut web, &living, is_living.len())?;
        let (mut losses, mut arrivals, mut senders) = (Vec::new(), Vec::new(), Vec::new());
        for set in (0..catalogue.count() as u32).map(|number| catalogue.species(number)) {
            let cell = set_of(members(set), 64 * web.width());
            let mut toggled = |species: usize| {
                let mut next = cell.clone();
                let arrives = !holds(set, species);
                web.toggle(species, arrives, &mut next);
                let rate = match arrives {
                    true => {
                        f64::from(web.has_food(species, &cell)) * web.establishment(species, &cell)
                    }
                    false => web.leaving(species, &cell),
                };
                let next = catalogue.find(&next[..set.len()]).filter(|_| rate > 0.0)? as u8;
                Some(Outcome { rate, next })
            };
            losses.push(members(set).filter_map(&mut toggled).collect());
            let arrival = |s: usize| (is_living[s] && !holds(set, s)).then(|| toggled(s))?;
            arrivals.push((0..is_living.len()).map(arrival).collect());
            senders.push(members(set).map(|s| (s, web.bounds(s).colonization)).collect());
        }
        Some(States { catalogue, losses, arrivals, senders })
    }
}

/// The sets of living species in which none starves.
fn settled_sets(web: &mut LocalWeb, living: &[usize], species: usize) -> Option<Catalogue> {
    let mut catalogue = Catalogue::new(species);
    for _ in 0..=RESERVED {
        catalogue.add(vec![0; words_for(species)], [].into_iter(), Measures::default());
    }
    for choice in 1..1u64 << living.len() {
        let set = set_of(members(&[choice]).map(|index| living[index]), species);
        let mut cell = vec![0; web.width()];
        web.settle(&set, &mut cell);
        if cell.starts_with(&set) {
            let mut links = Vec::new();
            web.for_each_link(&set, |link| links.push(link));
            catalogue.add(set, links.into_iter(), web.measure(&cell));
        }
        (catalogue.count() <= MOST_STATES).then_some(())?;
    }
    Some(catalogue)
}
