//! The `[web.suitability]` table.

use super::WebSpec;
use super::names::species_named;
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use crate::habitat::values::PatchValues;
use crate::random::Key;
use crate::study::files::Files;
use crate::study::habitat::inputs::{self, Source};
use crate::study::keys::{finite, positive};
use crate::study::per_species::{PerSpecies, Roster};
use crate::web::suitability::{Response, Suitability};
use serde::Deserialize;
use toml::{Table, Value};

const KEY: &str = "web.suitability";

/// A species takes its suitability from `species`, or else from `file`, or else from its niche.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SuitabilityTable {
    #[serde(default)]
    species: Table,
    file: Option<Source>,
    environment: Option<Value>,
    optimum: Option<PerSpecies>,
    breadth: Option<PerSpecies>,
}

/// How each species responds, and the values that its fields are made from.
pub fn resolve(
    spec: &WebSpec,
    habitat: &HabitatSpec,
    seed: u64,
    files: &Files,
) -> Result<(Option<Suitability>, Vec<PatchValues>)> {
    let names = &spec.diets.names;
    let table = spec.table.suitability.as_ref();
    let has_niches = spec.traits.iter().any(|own| own.optimum.or(own.breadth).is_some())
        || table.is_some_and(|table| table.optimum.is_some() || table.breadth.is_some());
    let environment = table.and_then(|table| table.environment.as_ref());
    require!(
        !has_niches || environment.is_some(),
        "`optimum` and `breadth` need {KEY}.environment, such as {{ from = 0, to = 1 }}"
    );
    let Some(table) = table else { return Ok((None, Vec::new())) };
    let mut responses = vec![Response::Indifferent; names.len()];
    let mut sources = Vec::new();
    if let Some(given) = environment {
        sources.push(inputs::patch_values(&format!("{KEY}.environment"), given, habitat, files)?);
        responses = table.niches(spec, seed)?;
    }
    for (species, values) in table.given(names, habitat, files)?.into_iter().enumerate() {
        let Some(values) = values else { continue };
        let [least, greatest] = values.bounds();
        require!(
            least >= 0.0 && greatest <= 1.0,
            "{KEY}: the values of \"{}\" run from {least} to {greatest}; each is the chance that a \
             colonist settles, so scale them to between 0 and 1",
            names[species]
        );
        responses[species] = Response::Given { field: sources.len() };
        sources.push(values);
    }
    let mut indifferent =
        names.iter().zip(&responses).filter(|own| *own.1 == Response::Indifferent);
    let first = indifferent.next().map(|(name, _)| name);
    let count = usize::from(first.is_some()) + indifferent.count();
    require!(
        count < names.len(),
        "{KEY} says nothing of any species; give `file`, `species`, or `environment` with `optimum` \
         and `breadth`"
    );
    if let Some(name) = first {
        files.note(format!("{KEY}: every patch suits {count} of the species, such as \"{name}\""));
    }
    Ok((Some(Suitability { responses: responses.into(), fields: Default::default() }), sources))
}

impl SuitabilityTable {
    /// Responses to the environment, which is field 0.
    fn niches(&self, spec: &WebSpec, seed: u64) -> Result<Vec<Response>> {
        let names = &spec.diets.names;
        let roster = Roster { names, key: Key::new(seed) };
        let optima = roster.values(&format!("{KEY}.optimum"), self.optimum.as_ref(), finite)?;
        let breadths = roster.values(&format!("{KEY}.breadth"), self.breadth.as_ref(), positive)?;
        let niche = |species: usize| {
            let own = spec.traits[species];
            match (own.optimum.or(optima[species]), own.breadth.or(breadths[species])) {
                (Some(optimum), Some(breadth)) => {
                    Ok(Response::Gaussian { field: 0, optimum, breadth })
                }
                (Some(_), None) => Err(bad_input!(
                    "{KEY}: \"{}\" has an `optimum` and no `breadth`",
                    names[species]
                )),
                (None, _) => Ok(Response::Indifferent),
            }
        };
        (0..names.len()).map(niche).collect()
    }

    fn given(
        &self,
        names: &[String],
        habitat: &HabitatSpec,
        files: &Files,
    ) -> Result<Vec<Option<PatchValues>>> {
        let mut all = match &self.file {
            Some(source) => inputs::species_by_patch(source, names, habitat, files)?,
            None => vec![None; names.len()],
        };
        for (name, given) in &self.species {
            let key = format!("{KEY}.species.{name}");
            all[species_named(names, &key, name)?] =
                Some(inputs::patch_values(&key, given, habitat, files)?);
        }
        Ok(all)
    }
}
