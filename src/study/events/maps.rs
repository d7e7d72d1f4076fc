//! Events that switch to another map of the habitat.
//!
//! Patches keep their numbers throughout a run. So the patches of a grid are the cells that are
//! habitat in any of the maps, and each map says which of them are destroyed.

use crate::error::{Result, bad_input, require};
use crate::habitat::map::Map;
use crate::habitat::spec::HabitatSpec;
use crate::study::destruction::Surroundings;
use crate::study::files::Files;
use crate::study::habitat::inputs::{self, Source};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::sync::Arc;
use toml::Table;

#[derive(Deserialize)]
pub struct MapKeys {
    map: Option<Source>,
    #[serde(default)]
    maps: Vec<Source>,
}

impl MapKeys {
    fn sources(&self) -> impl Iterator<Item = &Source> {
        self.map.iter().chain(&self.maps)
    }
}

/// The maps of a habitat that is a grid of cells. Empty for any other habitat.
#[derive(Default)]
pub struct Series {
    /// The patches that the habitat's own map lacks.
    latent: Arc<Vec<u64>>,
    /// By file, the patches that it lacks.
    absent: BTreeMap<String, Arc<Vec<u64>>>,
}

impl Series {
    /// Reads each map with the keys of `[habitat]`, and widens the habitat to hold them all.
    pub fn new<'a>(
        events: impl Iterator<Item = &'a MapKeys>,
        habitat_keys: &Table,
        habitat: &mut HabitatSpec,
        seed: u64,
        files: &Files,
    ) -> Result<Series> {
        let mut sources = events.flat_map(MapKeys::sources).peekable();
        let HabitatSpec::Map { map: own, patches, .. } = habitat else {
            require!(
                sources.peek().is_none() || habitat_keys["kind"].as_str() != Some("raster"),
                "events: a series of maps needs a raster whose square cells are the patches, all \
                 alike; give `destroy` and `restore` files that mark the patches instead"
            );
            return Ok(Series::default());
        };
        let mut maps = BTreeMap::new();
        for source in sources {
            maps.insert(source.file.clone(), read(source, habitat_keys, own, seed, files)?);
        }
        if maps.is_empty() {
            return Ok(Series::default());
        }
        let mut widest = Map::clone(own);
        for map in maps.values() {
            widest.habitat.iter_mut().zip(&map.habitat).for_each(|(is, other)| *is |= other);
        }
        let lacking = |map: &Map| {
            let numbered = widest.patch_cells().zip(0..);
            Arc::new(numbered.filter(|&(cell, _)| !map.habitat[cell]).map(|(_, p)| p).collect())
        };
        let series = Series {
            latent: lacking(own),
            absent: maps.iter().map(|(file, map)| (file.clone(), lacking(map))).collect(),
        };
        if !series.latent.is_empty() {
            files.note(format!(
                "{} cells are habitat in a later map only; they are patches that start as destroyed",
                series.latent.len()
            ));
            *patches += series.latent.len() as u64;
            *own = Arc::new(widest);
        }
        Ok(series)
    }

    pub fn latent(&self) -> Option<Arc<Vec<u64>>> {
        (!self.latent.is_empty()).then(|| self.latent.clone())
    }

    /// For each map of an event, the patches that are no habitat in it. Unless the habitat is a
    /// grid of cells, a map is a file that lists or marks the patches that are.
    pub fn absent_patches(
        &self,
        keys: &MapKeys,
        context: Surroundings,
    ) -> Result<Vec<Arc<Vec<u64>>>> {
        let absent = |source: &Source| {
            if let Some(absent) = self.absent.get(&source.file) {
                return Ok(absent.clone());
            }
            let mut present = inputs::listed_patches(source, context.habitat, context.files)?;
            present.sort_unstable();
            let all = 0..context.habitat.patches();
            Ok(Arc::new(all.filter(|patch| present.binary_search(patch).is_err()).collect()))
        };
        keys.sources().map(absent).collect()
    }
}

fn read(source: &Source, keys: &Table, first: &Map, seed: u64, files: &Files) -> Result<Arc<Map>> {
    let file = &source.file;
    require!(
        *source == Source::plain(file),
        "events: the map {file} is read with the keys of [habitat]; give its path alone"
    );
    let mut keys = keys.clone();
    keys.insert("file".into(), file.as_str().into());
    match HabitatSpec::new(keys, &[], seed, files)? {
        HabitatSpec::Map { map, .. } if map.frame.has_cells_of(&first.frame) => Ok(map),
        _ => Err(bad_input!(
            "events: the map {file} has other cells than habitat.file; give all maps as rasters of \
             one extent and cell size"
        )),
    }
}
