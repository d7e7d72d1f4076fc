//! The `[rates]` table, and the web of the patch models that follows from it and `[web]`.

use super::destruction::Surroundings;
use super::keys::not_negative;
use super::web::{RuleName, WebSpec, suitability};
use crate::case::patch_model::PatchWeb;
use crate::error::{Error, Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use crate::web::{Needs, Rates, Web};
use serde::Deserialize;

/// The most that all of a species' partners may multiply one of its rates by.
const LARGEST_PRODUCT: f64 = 1e100;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RatesTable {
    total_colonization: Option<f64>,
    colonization: Option<f64>,
    extinction: Option<f64>,
    top_down: Option<f64>,
    immigration: Option<f64>,
    starvation: Option<f64>,
    diet_loss: Option<f64>,
}

impl RatesTable {
    pub fn validate(&self) -> Result<()> {
        let rates = [
            ("rates.total_colonization", self.total_colonization),
            ("rates.colonization", self.colonization),
            ("rates.extinction", self.extinction),
            ("rates.top_down", self.top_down),
            ("rates.immigration", self.immigration),
            ("rates.starvation", self.starvation),
            ("rates.diet_loss", self.diet_loss),
        ];
        rates
            .into_iter()
            .try_for_each(|(key, rate)| not_negative(key, rate.unwrap_or(0.0)).map(drop))
    }

    /// The rates that species have unless their traits say otherwise.
    fn base(&self, spec: &WebSpec, habitat: &HabitatSpec) -> Result<Rates> {
        let has_mainland =
            self.immigration.is_some() || spec.traits.iter().any(|own| own.immigration.is_some());
        let is_island = has_mainland && habitat.patches() == 1;
        let colonization = match (self.total_colonization, self.colonization) {
            (Some(rate), None) | (None, Some(rate)) => rate,
            (None, None) if is_island => 0.0,
            _ => {
                return Err(bad_input!(
                    "[rates] takes exactly one of `total_colonization` (C) and `colonization` (c, \
                     per neighbour)"
                ));
            }
        };
        require!(
            self.total_colonization.is_none() || habitat.has_links() || is_island,
            "rates.total_colonization is shared among a patch's neighbours, and this habitat has \
             no links; lengthen the range, or give rates.colonization"
        );
        Ok(Rates {
            colonization,
            extinction: self.extinction.unwrap_or(1.0),
            top_down: self.top_down.unwrap_or(0.0),
        })
    }

    /// The web under its rule, with the same rates for all species.
    fn uniform_web(&self, spec: &WebSpec, base: Rates) -> Result<Web> {
        if spec.table.rule == RuleName::AnyPrey {
            spec.link_keys.check_for_any_prey()?;
            let needs = Needs {
                starvation: self.starvation,
                diet_loss: self.diet_loss.unwrap_or(0.0),
                interactions: spec.interactions.clone(),
            };
            return Ok(Web::under_any_prey(&spec.diets, base, needs));
        }
        for (key, is_given) in [
            ("rates.starvation", self.starvation.is_some()),
            ("rates.diet_loss", self.diet_loss.is_some_and(|rate| rate > 0.0)),
            ("web.interactions", !spec.interactions.is_empty()),
        ] {
            require!(!is_given, "{key} needs whole local webs; set web.rule = \"any_prey\"");
        }
        Web::new(&spec.diets, base).ok_or_else(|| cycle_error(spec))
    }

    /// Gives each species its own rates. Returns them as they are before its factors.
    fn set_own_rates(&self, spec: &WebSpec, base: Rates, web: &mut Web) -> Result<Vec<Rates>> {
        let mut plain = Vec::new();
        let mut with_factors = Vec::new();
        for (species, (own, scale)) in spec.traits.iter().zip(&spec.factors).enumerate() {
            let name = &spec.diets.names[species];
            let checked = |rate: &str, value| not_negative(&format!("{rate} of \"{name}\""), value);
            let colonization = own.colonization_rate(name, self.total_colonization.is_some())?;
            let rates = Rates {
                colonization: colonization.unwrap_or(base.colonization * scale.colonization),
                extinction: own.extinction.unwrap_or(base.extinction * scale.extinction),
                ..base
            };
            with_factors.push([
                checked(
                    "colonization",
                    rates.colonization * own.colonization_factor.unwrap_or(1.0),
                )?,
                checked("extinction", rates.extinction * own.extinction_factor.unwrap_or(1.0))?,
            ]);
            plain.push(rates);
            let scaled = self.immigration.unwrap_or(0.0) * scale.immigration;
            let immigration = own.immigration.unwrap_or(scaled);
            web.immigration[species] =
                checked("immigration", immigration * own.immigration_factor.unwrap_or(1.0))?;
        }
        for link in &mut web.links {
            [link.rates.colonization, link.rates.extinction] = with_factors[link.consumer];
        }
        Ok(plain)
    }

    /// `layers` has the layer of the habitat for each species.
    pub fn web(&self, spec: &WebSpec, layers: &[usize], context: Surroundings) -> Result<PatchWeb> {
        let Surroundings { habitat, seed, files } = context;
        let base = self.base(spec, habitat)?;
        let mut web = self.uniform_web(spec, base)?;
        web.layers = layers.to_vec();
        let own_rates = self.set_own_rates(spec, base, &mut web)?;
        spec.link_keys.set_links(&mut web, &own_rates)?;
        if !web.is_any_prey() && (spec.is_from_file || spec.table.connectance().is_some()) {
            // Neither a file's rows nor niche values say who wins, so the lower species does.
            let order = web.order.clone();
            order.iter().for_each(|&prey| web.rank(Some(prey), &order));
        }
        spec.link_keys.set_rankings(&mut web)?;
        check_products(&web)?;
        let environment;
        (web.suitability, environment) = suitability::resolve(spec, habitat, seed, files)?;
        let ranked_by_rows = match spec.is_from_file && !web.is_any_prey() {
            true => spec.link_keys.left_open(&web),
            false => Vec::new(),
        };
        Ok(PatchWeb {
            web,
            base,
            totals: self.total_colonization.is_some(),
            is_auto: spec.table.is_auto(),
            ranked_by_rows,
            environment,
        })
    }
}

fn check_products(web: &Web) -> Result<()> {
    let Some(rule) = web.any_prey() else { return Ok(()) };
    for (species, name) in web.names.iter().enumerate() {
        let partners = rule.species[species].partners.iter();
        let extinction: f64 = partners.map(|partner| partner.extinction_factor.max(1.0)).product();
        require!(
            rule.most_establishment(species).max(extinction) <= LARGEST_PRODUCT,
            "web.interactions: the factors of all partners multiply, and together raise a rate of \
             \"{name}\" more than {LARGEST_PRODUCT:e} times; bring them nearer to 1"
        );
    }
    Ok(())
}

fn cycle_error(spec: &WebSpec) -> Error {
    let cycle = spec.diets.find_cycle().unwrap_or_default();
    let names: Vec<&str> = cycle
        .iter()
        .chain(cycle.first())
        .map(|&species| spec.diets.names[species].as_str())
        .collect();
    let remedy =
        if spec.is_from_file { "set web.cycles = \"break\"" } else { "remove one of these links" };
    bad_input!(
        "the web has a feeding cycle, which the one-chain rule cannot hold: {}; {remedy}, or set \
         web.rule = \"any_prey\"",
        names.join(" -> ")
    )
}
