//! One order of strength for all consumers, as far as the rankings on their prey allow.

use crate::web::Web;

/// The living consumers of a prey, the strongest first.
pub fn living_ranking(
    web: &Web,
    prey: Option<usize>,
    is_living: &[bool],
) -> impl Iterator<Item = usize> {
    web.ranking(prey).iter().map(|&link| web.links[link].consumer).filter(|&s| is_living[s])
}

/// The living species, in an order that agrees with all rankings if these agree with each other.
pub fn strongest_first(web: &Web, is_living: &[bool]) -> Vec<usize> {
    let living = || (0..web.species_count()).filter(|&s| is_living[s]);
    let mut next_weaker = vec![Vec::new(); web.species_count()];
    let mut stronger = vec![0; web.species_count()];
    for prey in [None].into_iter().chain(living().map(Some)) {
        let ranking = || living_ranking(web, prey, is_living);
        for (winner, loser) in ranking().zip(ranking().skip(1)) {
            next_weaker[winner].push(loser);
            stronger[loser] += 1;
        }
    }
    let mut order: Vec<usize> = living().filter(|&s| stronger[s] == 0).collect();
    let mut done = 0;
    while let Some(&winner) = order.get(done) {
        for &loser in &next_weaker[winner] {
            stronger[loser] -= 1;
            order.extend((stronger[loser] == 0).then_some(loser));
        }
        done += 1;
    }
    order.extend(living().filter(|&s| stronger[s] > 0));
    order
}
