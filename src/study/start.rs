//! The `[start]` table.

use super::files::Files;
use super::habitat::inputs::{self, Source};
use super::keys;
use crate::case::patch_model::{PatchModel, PatchWeb};
use crate::engine::start::{Population, Start, settler};
use crate::error::{Result, require};
use crate::habitat::spec::HabitatSpec;
use crate::web::Web;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StartTable {
    occupancy: Option<f64>,
    from: Option<Draw>,
    file: Option<Source>,
    without: Option<Vec<String>>,
    /// The rows of the file.
    #[serde(skip)]
    listed: Option<Vec<Population>>,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Draw {
    Random,
    Full,
    MeanField,
}

impl StartTable {
    /// Checks the keys and reads the file. This comes before the other methods.
    pub fn load(&mut self, names: &[String], habitat: &HabitatSpec, files: &Files) -> Result<()> {
        let is_drawn = self.from.is_some_and(|from| from != Draw::Random);
        let given = [self.occupancy.is_some(), is_drawn, self.file.is_some()];
        require!(
            given.into_iter().filter(|&is| is).count() <= 1,
            "[start] takes only one of `occupancy`, `from` and `file`"
        );
        let read = |source| inputs::populations(source, names, habitat, files);
        self.listed = self.file.as_ref().map(read).transpose()?;
        Ok(())
    }

    /// The only populations at the start, if the study lists them.
    pub fn listed(&self) -> Option<Vec<Population>> {
        self.listed.clone()
    }

    pub fn populations(&self, _: &[String], _: u64, _: &Files) -> Result<Option<Vec<Population>>> {
        Ok(self.listed())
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
        let starts_at_mean_field = self.from == Some(Draw::MeanField);
        require!(
            !starts_at_mean_field || web.web.links.iter().all(|link| link.guild.is_none()),
            "start.from = \"mean_field\" cannot draw consumers that coexist; remove it, or \
             web.coexist"
        );
        let start = match &self.listed {
            Some(populations) => by_patch(populations, &web.web, files),
            None if self.from == Some(Draw::Full) => Start::Random { occupancy: 1.0 },
            None => Start::Random {
                occupancy: keys::probability("start.occupancy", self.occupancy.unwrap_or(0.5))?,
            },
        };
        Ok(PatchModel { web, start, starts_at_mean_field })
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
