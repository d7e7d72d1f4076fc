//! Every small web that the niche model can give, as in Hayes and Anderson (2023).
//!
//! A niche that reaches above its owner also holds its owner. Without mutual feeding, of which
//! cannibalism is the shortest case, each consumer therefore eats a run of the species before
//! it, and every choice of runs has a positive probability. So the webs are listed, not sampled.

use super::diet::Diets;
use std::collections::HashSet;
use std::sync::LazyLock;

/// The distinct webs of 4, 5 and 6 species in turn, each with one resource. Within a size they
/// are ordered by their link count, then by their diets.
pub fn webs() -> &'static [Diets] {
    static WEBS: LazyLock<Vec<Diets>> = LazyLock::new(|| (4..=6).flat_map(distinct).collect());
    &WEBS
}

fn distinct(species: usize) -> Vec<Diets> {
    let mut webs: Vec<Vec<Vec<usize>>> = vec![vec![Vec::new()]];
    for consumer in 1..species {
        let runs = (0..consumer).flat_map(|last| (0..=last).map(move |first| first..=last));
        let grown = |run: std::ops::RangeInclusive<usize>| {
            webs.iter().map(move |web| [&web[..], &[run.clone().collect()]].concat())
        };
        webs = runs.flat_map(grown).collect();
    }
    webs.sort_by_cached_key(|web| (web.iter().map(Vec::len).sum::<usize>(), web.clone()));
    let mut seen = HashSet::new();
    webs.into_iter().filter(|web| seen.insert(shape(web))).map(Diets::numbered).collect()
}

/// A number that two webs share if and only if they differ by the species' names alone: the
/// least adjacency matrix over all orders in which prey come before their consumers.
fn shape(prey: &[Vec<usize>]) -> u64 {
    fn least(prey: &[Vec<usize>], order: &mut Vec<usize>) -> u64 {
        let rows = (0..prey.len()).filter_map(|next| {
            let place = |species: &usize| order.iter().position(|other| other == species);
            if place(&next).is_some() {
                return None;
            }
            let row = prey[next].iter().map(|p| Some(1 << place(p)?)).sum::<Option<u64>>()?;
            order.push(next);
            let rest = least(prey, order);
            order.pop();
            Some(rest << prey.len() | row)
        });
        rows.min().unwrap_or(0)
    }
    least(prey, &mut Vec::new())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::web::niche;

    #[test]
    fn sampling_the_niche_model_finds_the_listed_webs_and_no_others() {
        let listed: HashSet<u64> = distinct(4).iter().map(|web| shape(&web.prey)).collect();
        let sampled: HashSet<u64> = (0..20_000)
            .map(|seed| niche::draw(4, 0.22 + 0.1 * (seed % 2) as f64, Key::new(seed)).unwrap())
            .filter(|web| web.prey.iter().filter(|diet| diet.is_empty()).count() == 1)
            .filter(|web| web.links().all(|(prey, eater)| !web.prey[prey].contains(&eater)))
            .map(|web| shape(&web.prey))
            .collect();
        assert_eq!(sampled, listed);
    }

    /// NetworkX's isomorphism test gives the same counts.
    #[test]
    fn the_list_keeps_its_length_and_order() {
        let count = |size| webs().iter().filter(|web| web.species_count() == size).count();
        assert_eq!([count(4), count(5), count(6)], [14, 100, 1051]);
        assert_eq!(webs()[0].prey, [vec![], vec![0], vec![0], vec![0]]);
    }
}
