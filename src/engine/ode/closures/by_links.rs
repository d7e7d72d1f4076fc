//! The link closure at a cost of species × links (von Prillwitz 2020, Appendix A).
//!
//! A chain's probability is a product along it, so the species above one are independent of
//! those below it. When a species is lost or pushed off its prey, the patch settles by searching
//! up the old chain for the first consumer of what is now the top. Each link passed on the way
//! breaks, and all above the consumer stays. These searches are summed for all chains at once.

use super::kinetics::{Draft, Kinetics, Terms, Unknown};
use crate::engine::ode::formula::{Formula, ONE, Register};
use crate::web::{Link, Web};
use std::collections::HashMap;

/// Whether the first consumer up a chain is always the strongest, and rates depend on links alone.
pub fn suits(web: &Web) -> bool {
    let above = web.above();
    let bypassed = |prey: usize| {
        let consumers: Vec<usize> =
            web.ranking(Some(prey)).iter().map(|&l| web.links[l].consumer).collect();
        (0..consumers.len())
            .any(|weak| consumers[..weak].iter().any(|&strong| above[consumers[weak]][strong]))
    };
    web.links.iter().all(|link| link.is_plain()) && !(0..web.species_count()).any(bypassed)
}

pub fn kinetics(web: &Web) -> Kinetics {
    let unknown = |link: &Link| {
        Unknown::of(link.consumer, link.prey.into_iter().chain([link.consumer]).collect())
    };
    let mut draft = Draft::new(web, web.links.iter().map(unknown).collect());
    let Draft { emission, reading, change, terms, outputs, .. } = &mut draft;
    let present: Vec<Register> = (0..web.species_count()).map(|_| change.zero()).collect();
    for (index, link) in web.links.iter().enumerate() {
        let own = change.input(index);
        emission.add(emission.output(link.consumer), link.rates.colonization, own, ONE);
        reading.add(outputs.species + link.consumer, 1.0, own, ONE);
        reading.add(outputs.links + index, 1.0, own, ONE);
        change.add(present[link.consumer], 1.0, own, ONE);
    }
    Equations { web, terms: *terms, present, above: web.above() }.add_to(change);
    draft.add_up_chains(web);
    let numbers: HashMap<_, usize> =
        web.links.iter().map(|link| (link.prey, link.consumer)).zip(0..).collect();
    let unknowns_of = move |chain: &[usize]| {
        let prey = [None].into_iter().chain(chain.iter().copied().map(Some));
        prey.zip(chain).map(|(prey, &consumer)| numbers[&(prey, consumer)]).collect()
    };
    draft.finish(unknowns_of, |_, links| links.to_vec())
}

struct Equations<'a> {
    web: &'a Web,
    terms: Terms,
    /// The occupancy of each species.
    present: Vec<Register>,
    above: Vec<Vec<bool>>,
}

/// The rate at which searches for a consumer of one resource pass each species.
struct Search {
    resource: Option<usize>,
    passing: Vec<Option<Register>>,
}

impl Equations<'_> {
    fn add_to(&self, formula: &mut Formula) {
        let web = self.web;
        let species = web.species_count();
        let top_down: Vec<Register> =
            (0..species).map(|prey| self.top_down(formula, prey)).collect();
        // Searches that can no longer find a consumer are merged into one, which breaks all links.
        let mut doomed = Search {
            resource: None,
            passing: (0..species).map(|_| Some(formula.zero())).collect(),
        };
        for resource in [None].into_iter().chain((0..species).map(Some)) {
            formula.scope(|formula| self.colonize(formula, resource));
            formula.scope(|formula| {
                let mut search = Search { resource, passing: vec![None; species] };
                for &link in web.ranking(resource) {
                    self.lose_consumer(
                        formula,
                        link,
                        top_down[web.links[link].consumer],
                        &mut search,
                        &doomed,
                    );
                }
                if let Some(colonist) = resource {
                    self.displace(formula, colonist, &mut search, &doomed);
                }
                self.climb(formula, &mut search, Some(&doomed));
            });
        }
        self.climb(formula, &mut doomed, None);
    }

    /// The mean top-down rate on a species.
    fn top_down(&self, formula: &mut Formula, prey: usize) -> Register {
        let sum = formula.zero();
        for &link in self.web.ranking(Some(prey)) {
            formula.add(
                sum,
                self.web.links[link].rates.top_down,
                formula.input(link),
                self.terms.extinction_factor,
            );
        }
        formula.ratio(sum, self.present[prey])
    }

    /// Colonists take a resource that is free, or held by a weaker consumer.
    fn colonize(&self, formula: &mut Formula, resource: Option<usize>) {
        let free = formula.product(1.0, resource.map_or(ONE, |prey| self.present[prey]), ONE);
        let ranking = self.web.ranking(resource);
        ranking.iter().for_each(|&link| formula.add(free, -1.0, formula.input(link), ONE));
        let weaker = formula.zero();
        let stronger = formula.zero();
        for &link in ranking.iter().rev() {
            let arrivals = self.terms.arrivals + self.web.links[link].consumer;
            formula.add(self.terms.gains + link, 1.0, arrivals, free);
            formula.add(
                self.terms.gains + link,
                self.web.links[link].displacement,
                arrivals,
                weaker,
            );
            formula.add(weaker, 1.0, formula.input(link), ONE);
        }
        for &link in ranking {
            formula.add(self.terms.losses + link, 1.0, stronger, formula.input(link));
            let arrivals = self.terms.arrivals + self.web.links[link].consumer;
            formula.add(stronger, self.web.links[link].displacement, arrivals, ONE);
        }
    }

    /// A link's consumer dies out, by itself or by the top-down effect of the link above it.
    fn lose_consumer(
        &self,
        formula: &mut Formula,
        link: usize,
        top_down: Register,
        search: &mut Search,
        doomed: &Search,
    ) {
        let own = formula.input(link);
        let lost = self.web.links[link].consumer;
        let rate = self.web.links[link].rates.extinction;
        let factor = self.terms.extinction_factor;
        formula.add(self.terms.losses + link, rate, own, factor);
        formula.add(self.terms.losses + link, 1.0, own, top_down);
        let passing = self.passing(formula, lost, search, Some(doomed));
        formula.add(passing, rate, own, factor);
        for &upper in self.web.ranking(Some(lost)) {
            let top_down = self.web.links[upper].rates.top_down;
            if top_down > 0.0 {
                let share = formula.ratio(own, self.present[lost]);
                let rate = formula.product(top_down, share, factor);
                self.break_link(formula, upper, rate, search, Some(doomed));
            }
        }
    }

    /// A colonist pushes weaker consumers off its prey, and what they carried looks to eat it.
    fn displace(
        &self,
        formula: &mut Formula,
        colonist: usize,
        search: &mut Search,
        doomed: &Search,
    ) {
        let arrivals = self.terms.arrivals + colonist;
        for (index, link) in
            self.web.links.iter().enumerate().filter(|(_, link)| link.consumer == colonist)
        {
            for &weaker in
                self.web.ranking(link.prey).iter().skip_while(|&&rival| rival != index).skip(1)
            {
                let resident = self.web.links[weaker].consumer;
                // A resident that eats the colonist just moves up, with all that it carries.
                let to = match self.web.link(Some(colonist), resident) {
                    Some(switched) => self.terms.gains + switched,
                    None => self.passing(formula, resident, search, Some(doomed)),
                };
                formula.add(to, link.displacement, arrivals, formula.input(weaker));
            }
        }
    }

    /// The register for the searches that go on from a species that has been lost.
    fn passing(
        &self,
        formula: &mut Formula,
        lost: usize,
        search: &mut Search,
        doomed: Option<&Search>,
    ) -> Register {
        let can_find = |&link: &usize| self.above[lost][self.web.links[link].consumer];
        match doomed.filter(|_| !self.web.ranking(search.resource).iter().any(can_find)) {
            Some(doomed) => doomed.passing[lost].expect("one for each species"),
            None => *search.passing[lost].get_or_insert_with(|| formula.zero()),
        }
    }

    /// Breaks a link at a rate. Its consumer switches to the search's resource, or is lost too.
    fn break_link(
        &self,
        formula: &mut Formula,
        link: usize,
        rate: Register,
        search: &mut Search,
        doomed: Option<&Search>,
    ) {
        let consumer = self.web.links[link].consumer;
        let to = match self.web.link(search.resource, consumer) {
            Some(switched) => self.terms.gains + switched,
            None => self.passing(formula, consumer, search, doomed),
        };
        formula.add(self.terms.losses + link, 1.0, rate, formula.input(link));
        formula.add(to, 1.0, rate, formula.input(link));
    }

    fn climb(&self, formula: &mut Formula, search: &mut Search, doomed: Option<&Search>) {
        for &lost in &self.web.order {
            let upper = self.web.ranking(Some(lost));
            if let Some(passing) = search.passing[lost].filter(|_| !upper.is_empty()) {
                let rate = formula.ratio(passing, self.present[lost]);
                upper.iter().for_each(|&link| self.break_link(formula, link, rate, search, doomed));
            }
        }
    }
}
