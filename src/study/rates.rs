//! The `[rates]` table, and the keys of `[web]` that bear on rates and rankings.

use super::keys::{not_negative, probability};
use super::web::{LinkTable, WebSpec, species_named};
use crate::case::patch_model::PatchWeb;
use crate::error::{Result, bad_input, require};
use crate::web::{Rates, Web};
use serde::Deserialize;

/// The key under which basal species are ranked.
const BARE_HABITAT: &str = "habitat";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RatesTable {
    total_colonization: Option<f64>,
    colonization: Option<f64>,
    extinction: Option<f64>,
    top_down: Option<f64>,
}

impl RatesTable {
    pub fn validate(&self) -> Result<()> {
        let rates = [
            ("rates.total_colonization", self.total_colonization),
            ("rates.colonization", self.colonization),
            ("rates.extinction", self.extinction),
            ("rates.top_down", self.top_down),
        ];
        rates
            .into_iter()
            .try_for_each(|(key, rate)| not_negative(key, rate.unwrap_or(0.0)).map(drop))
    }
}

impl PatchWeb {
    pub fn new(spec: &WebSpec, rates: &RatesTable, layers: Vec<usize>) -> Result<PatchWeb> {
        let colonization = rates.total_colonization.xor(rates.colonization).ok_or_else(|| {
            bad_input!("[rates] takes exactly one of `total_colonization` (C) and `colonization` (c, per neighbour)")
        })?;
        let base = Rates {
            colonization,
            extinction: rates.extinction.unwrap_or(1.0),
            top_down: rates.top_down.unwrap_or(0.0),
        };
        let mut web = Web::new(&spec.diets, base).ok_or_else(|| cycle_error(spec))?;
        web.layers = layers;
        let table = &spec.table;
        let displacement = probability("web.displacement", table.displacement.unwrap_or(1.0))?;
        for link in &mut web.links {
            link.displacement = displacement;
            link.rates.top_down = if link.prey.is_some() { base.top_down } else { 0.0 };
            if let Some(entry) =
                table.species.iter().find(|entry| entry.name == web.names[link.consumer])
            {
                let key = format!("web.species.{}", entry.name);
                link.rates = with_factors(
                    link.rates,
                    base,
                    &key,
                    entry.colonization_factor,
                    entry.extinction_factor,
                )?;
            }
        }
        // Conditional rates start from the plain ones, so those come first.
        for conditional in [false, true] {
            for (place, entry) in table
                .links
                .iter()
                .enumerate()
                .filter(|(_, entry)| entry.when.is_some() == conditional)
            {
                let key = format!("web.links.{place}");
                let is_same = |other: &LinkTable| {
                    (&other.prey, &other.consumer, &other.when)
                        == (&entry.prey, &entry.consumer, &entry.when)
                };
                require!(
                    !table.links[..place].iter().any(is_same),
                    "{key} repeats an earlier link"
                );
                set_link(&mut web, base, &key, entry)?;
            }
        }
        if spec.is_from_file || table.connectance().is_some() {
            // Neither a file's rows nor niche values say who wins, so the lower species does.
            let order = web.order.clone();
            order.iter().for_each(|&prey| web.rank(Some(prey), &order));
        }
        for (prey, names) in &table.ranking {
            let (prey, links) = links_on(&web, "web.ranking", prey, names)?;
            web.rank(prey, &links.iter().map(|&link| web.links[link].consumer).collect::<Vec<_>>());
        }
        for (prey, guilds) in &table.coexist {
            links_on(&web, "web.coexist", prey, &guilds.concat())?;
            for (guild, names) in guilds.iter().enumerate() {
                links_on(&web, "web.coexist", prey, names)?
                    .1
                    .into_iter()
                    .for_each(|link| web.links[link].guild = Some(guild));
            }
        }
        Ok(PatchWeb {
            web,
            base,
            totals: rates.total_colonization.is_some(),
            is_auto: table.is_auto(),
        })
    }
}

fn cycle_error(spec: &WebSpec) -> crate::error::Error {
    let cycle = spec.diets.find_cycle().unwrap_or_default();
    let names: Vec<&str> = cycle
        .iter()
        .chain(cycle.first())
        .map(|&species| spec.diets.names[species].as_str())
        .collect();
    let remedy =
        if spec.is_from_file { "set web.cycles = \"break\"" } else { "remove one of these links" };
    bad_input!(
        "the web has a feeding cycle, which the patch models cannot hold: {}; {remedy}",
        names.join(" -> ")
    )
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

fn set_link(web: &mut Web, base: Rates, key: &str, entry: &LinkTable) -> Result<()> {
    let prey = entry.prey.as_ref().map(|prey| species_named(&web.names, key, prey)).transpose()?;
    let index = find_link(web, key, prey, &entry.consumer)?;
    let mut rates = with_factors(
        web.links[index].rates,
        base,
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
    let prey = match species_named(&web.names, &key, prey) {
        Err(_) if prey == BARE_HABITAT => None,
        found => Some(found?),
    };
    for (place, name) in consumers.iter().enumerate() {
        require!(!consumers[..place].contains(name), "{key} lists \"{name}\" twice");
    }
    Ok((
        prey,
        consumers.iter().map(|name| find_link(web, &key, prey, name)).collect::<Result<_>>()?,
    ))
}
