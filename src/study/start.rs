//! The `[start]` table.

pub mod archived;

use super::destruction::Surroundings;
use super::files::Files;
use super::habitat::inputs::{self, Source};
use super::keys;
use crate::case::patch_model::{AwaitedStart, PatchModel, PatchWeb};
use crate::engine::start::{Population, Start, settler};
use crate::error::{Result, require};
use crate::web::Web;
use archived::Simulator;
use serde::Deserialize;
use std::collections::BTreeMap;
use toml::Value;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StartTable {
    occupancy: Option<f64>,
    from: Option<Draw>,
    file: Option<Source>,
    archive: Option<Value>,
    without: Option<Vec<String>>,
    /// The populations of the file or the archive.
    #[serde(skip)]
    listed: Option<Vec<Population>>,
    /// Whether they come with occupancies.
    #[serde(skip)]
    is_of_mean_field: bool,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Draw {
    Random,
    Full,
    MeanField,
}

impl StartTable {
    /// Checks the keys and reads the files. This comes before the other methods. `engines` are
    /// the study's.
    pub fn load(
        &mut self,
        engines: &[Simulator],
        names: &[String],
        context: Surroundings,
    ) -> Result<()> {
        let is_drawn = self.from.is_some_and(|from| from != Draw::Random);
        let given =
            [self.occupancy.is_some(), is_drawn, self.file.is_some(), self.archive.is_some()];
        require!(
            given.into_iter().filter(|&is| is).count() <= 1,
            "[start] takes only one of `occupancy`, `from`, `file` and `archive`"
        );
        if let Some(source) = &self.file {
            self.listed = Some(inputs::populations(source, names, context.habitat, context.files)?);
        }
        if let Some(given) = &self.archive {
            let (engine, populations) = archived::read(given, engines, names, context)?;
            self.listed = Some(populations);
            self.is_of_mean_field = engine == Simulator::Ode;
            require!(
                !self.is_of_mean_field || !engines.contains(&Simulator::Biomass),
                "start.archive: [biomass] cannot start from the occupancies of the ODE"
            );
        }
        Ok(())
    }

    /// The only populations at the start, if the study lists them.
    pub fn listed(&self) -> Option<Vec<Population>> {
        self.listed.clone()
    }

    pub fn is_for_patch_models(&self) -> bool {
        self.from.is_some()
    }

    /// The species that are left out, unless that is for the events to decide.
    pub fn without(&self) -> Option<&[String]> {
        self.without.as_deref().or(self.listed.as_ref().map(|_| &[][..]))
    }

    /// Gives a web its start.
    pub fn patch_model(&self, web: PatchWeb, files: &Files) -> Result<PatchModel> {
        require!(
            !web.is_auto || self.listed.is_none(),
            "a listed start names species, which web.chain = \"auto\" leaves open"
        );
        let start = match &self.listed {
            Some(_) if self.is_of_mean_field => Start::Random { occupancy: 1.0 },
            Some(populations) => by_patch(populations, &web.web, files),
            None if self.from.is_some_and(|from| from != Draw::Random) => {
                Start::Random { occupancy: 1.0 }
            }
            None => Start::Random {
                occupancy: keys::probability("start.occupancy", self.occupancy.unwrap_or(0.5))?,
            },
        };
        Ok(PatchModel { awaited: self.awaited(&web.web)?, web, start })
    }

    fn awaited(&self, web: &Web) -> Result<Option<AwaitedStart>> {
        let awaited = match &self.listed {
            Some(populations) if self.is_of_mean_field => {
                require!(
                    web.is_any_prey() || web.links.len() == web.species_count(),
                    "start.archive: the ODE's occupancies do not say which prey a consumer eats; \
                     start from a run of [gillespie], or set start.from = \"mean_field\""
                );
                AwaitedStart::Occupancies(populations.clone())
            }
            None if self.from == Some(Draw::MeanField) => AwaitedStart::Equilibrium,
            _ => return Ok(None),
        };
        require!(
            web.links.iter().all(|link| link.guild.is_none()),
            "a start from the mean field cannot draw consumers that coexist; choose another \
             start, or remove web.coexist"
        );
        Ok(Some(awaited))
    }
}

fn by_patch(populations: &[Population], web: &Web, files: &Files) -> Start {
    let mut listed: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for population in populations.iter().filter(|population| population.biomass != Some(0.0)) {
        listed.entry(population.patch).or_default().push(population.species);
    }
    let settle = settler(web);
    let mut doomed = listed.iter().flat_map(|(patch, present)| {
        let mut left = present.clone();
        settle(&mut left);
        present.iter().filter(move |species| !left.contains(species)).map(move |&s| (patch, s))
    });
    if let Some((patch, species)) = doomed.next() {
        files.note(format!(
            "start: {} of the listed populations die as their patches settle, for lack of prey or \
             to a stronger rival; the first is \"{}\" on patch {patch}",
            1 + doomed.count(),
            web.names[species],
        ));
    }
    Start::Listed(listed.into_iter().collect())
}
