//! The keys of `[web]` that set rates on single links, and say who wins a shared prey.

use super::names::species_named;
use crate::error::{Result, bad_input, require};
use crate::study::keys::{not_negative, probability};
use crate::web::{Rates, Web};
use serde::Deserialize;
use std::collections::{BTreeMap, HashSet};

/// The key under which basal species are ranked.
const BARE_HABITAT: &str = "habitat";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct LinkKeys {
    links: Vec<LinkTable>,
    ranking: BTreeMap<String, Vec<String>>,
    coexist: BTreeMap<String, Vec<Vec<String>>>,
    displacement: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkTable {
    prey: Option<String>,
    consumer: String,
    when: Option<String>,
    colonization_factor: Option<f64>,
    extinction_factor: Option<f64>,
    top_down: Option<f64>,
    displacement: Option<f64>,
}

impl LinkKeys {
    pub fn names_nobody(&self) -> bool {
        self.links.is_empty() && self.ranking.is_empty() && self.coexist.is_empty()
    }

    pub fn check_for_any_prey(&self) -> Result<()> {
        let in_a_link = |has: fn(&LinkTable) -> bool| self.links.iter().any(has);
        for (key, is_given) in [
            ("web.ranking", !self.ranking.is_empty()),
            ("web.coexist", !self.coexist.is_empty()),
            ("web.displacement", self.displacement.is_some()),
            ("`displacement` in web.links", in_a_link(|link| link.displacement.is_some())),
            ("`when` in web.links", in_a_link(|link| link.when.is_some())),
            (
                "a factor in web.links",
                in_a_link(|link| link.colonization_factor.or(link.extinction_factor).is_some()),
            ),
        ] {
            require!(
                !is_given,
                "{key} belongs to the one-chain rule; under web.rule = \"any_prey\", say what one \
                 species does to another in [[web.interactions]]"
            );
        }
        Ok(())
    }

    /// `own_rates` has the rates of each species that a link's factors multiply.
    pub fn set_links(&self, web: &mut Web, own_rates: &[Rates]) -> Result<()> {
        let displacement = probability("web.displacement", self.displacement.unwrap_or(1.0))?;
        web.links.iter_mut().for_each(|link| link.displacement = displacement);
        let mut entries: Vec<_> = self.links.iter().enumerate().collect();
        // Conditional rates start from the plain ones, so those come first.
        entries.sort_by_key(|(_, entry)| entry.when.is_some());
        let mut seen = HashSet::new();
        for (place, entry) in entries {
            let key = format!("web.links.{place}");
            require!(
                seen.insert((&entry.prey, &entry.consumer, &entry.when)),
                "{key} repeats an earlier link"
            );
            set_link(web, own_rates, &key, entry)?;
        }
        Ok(())
    }

    pub fn set_rankings(&self, web: &mut Web) -> Result<()> {
        for (prey, names) in &self.ranking {
            let (prey, links) = links_on(web, "web.ranking", prey, names)?;
            web.rank(prey, &links.iter().map(|&link| web.links[link].consumer).collect::<Vec<_>>());
        }
        for (prey, guilds) in &self.coexist {
            links_on(web, "web.coexist", prey, &guilds.concat())?;
            for (guild, names) in guilds.iter().enumerate() {
                let (_, links) = links_on(web, "web.coexist", prey, names)?;
                links.into_iter().for_each(|link| web.links[link].guild = Some(guild));
            }
        }
        Ok(())
    }

    /// The links that lose their prey to a rival which `web.ranking` does not put ahead of them.
    pub fn left_open(&self, web: &Web) -> Vec<usize> {
        let mut ranked = vec![0; web.species_count() + 1];
        for (prey, names) in &self.ranking {
            if let Ok(prey) = resource_named(web, "web.ranking", prey) {
                ranked[crate::web::resource(prey)] = names.len();
            }
        }
        let resources = [None].into_iter().chain((0..web.species_count()).map(Some));
        let open = resources.zip(ranked).flat_map(|(prey, ranked)| {
            let rivals = &web.ranking(prey)[ranked..];
            let is_displaced = |link: &usize| {
                let guild = web.links[*link].guild;
                guild.is_none() || guild != web.links[rivals[0]].guild
            };
            rivals.iter().copied().skip(1).filter(is_displaced)
        });
        open.collect()
    }
}

/// A prey, or `None` for the bare habitat.
fn resource_named(web: &Web, key: &str, name: &str) -> Result<Option<usize>> {
    match species_named(&web.names, key, name) {
        Err(_) if name == BARE_HABITAT => Ok(None),
        found => found.map(Some),
    }
}

fn with_factors(
    rates: Rates,
    base: Rates,
    key: &str,
    colonization: Option<f64>,
    extinction: Option<f64>,
) -> Result<Rates> {
    let scaled = |name: &str, factor: Option<f64>, base: f64, so_far: f64| {
        let key = format!("{key}.{name}_factor");
        factor.map_or(Ok(so_far), |factor| not_negative(&key, not_negative(&key, factor)? * base))
    };
    Ok(Rates {
        colonization: scaled("colonization", colonization, base.colonization, rates.colonization)?,
        extinction: scaled("extinction", extinction, base.extinction, rates.extinction)?,
        ..rates
    })
}

fn find_link(web: &Web, key: &str, prey: Option<usize>, consumer: &str) -> Result<usize> {
    web.link(prey, species_named(&web.names, key, consumer)?).ok_or_else(|| match prey {
        Some(prey) => bad_input!("{key}: \"{consumer}\" does not eat \"{}\"", web.names[prey]),
        None => bad_input!("{key}: \"{consumer}\" is not basal, so name its prey"),
    })
}

fn set_link(web: &mut Web, own_rates: &[Rates], key: &str, entry: &LinkTable) -> Result<()> {
    let prey = entry.prey.as_ref().map(|prey| species_named(&web.names, key, prey)).transpose()?;
    let index = find_link(web, key, prey, &entry.consumer)?;
    let mut rates = with_factors(
        web.links[index].rates,
        own_rates[web.links[index].consumer],
        key,
        entry.colonization_factor,
        entry.extinction_factor,
    )?;
    if let Some(top_down) = entry.top_down {
        require!(prey.is_some(), "{key}.top_down needs a prey to act on");
        rates.top_down = not_negative(&format!("{key}.top_down"), top_down)?;
    }
    if let Some(name) = &entry.when {
        let above = species_named(&web.names, key, name)?;
        require!(
            web.above()[web.links[index].consumer][above],
            "{key}.when: \"{name}\" is never further up a chain than \"{}\"",
            entry.consumer
        );
        require!(entry.displacement.is_none(), "{key}: `displacement` cannot depend on `when`");
        web.links[index].conditional.push((above, rates));
        return Ok(());
    }
    web.links[index].rates = rates;
    if let Some(chance) = entry.displacement {
        web.links[index].displacement = probability(&format!("{key}.displacement"), chance)?;
    }
    Ok(())
}

/// The prey that an entry of a table is about, and the links of the consumers that it lists.
fn links_on(
    web: &Web,
    table: &str,
    prey: &str,
    consumers: &[String],
) -> Result<(Option<usize>, Vec<usize>)> {
    let key = format!("{table}.{prey}");
    let prey = resource_named(web, &key, prey)?;
    for (place, name) in consumers.iter().enumerate() {
        require!(!consumers[..place].contains(name), "{key} lists \"{name}\" twice");
    }
    Ok((
        prey,
        consumers.iter().map(|name| find_link(web, &key, prey, name)).collect::<Result<_>>()?,
    ))
}
