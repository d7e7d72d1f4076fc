//! The `[destruction]` table.

use super::files::Files;
use super::keys;
use crate::error::{Result, bad_input, require};
use crate::formats::patch_list;
use crate::habitat::destroyed::Destruction;
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;
use std::sync::Arc;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DestructionTable {
    share: Option<f64>,
    clustering: Option<u32>,
    seed: Option<u64>,
    patches: Option<Vec<u64>>,
    file: Option<String>,
}

impl DestructionTable {
    pub fn resolve(self, habitat: &HabitatSpec, seed: u64, files: &Files) -> Result<Destruction> {
        let is_random = self.clustering.is_some() || self.seed.is_some();
        let listed = match (self.share, self.patches, self.file) {
            (Some(share), None, None) => {
                let clustering = self.clustering.unwrap_or(0);
                require!(
                    clustering == 0 || !matches!(habitat, HabitatSpec::Mixed { .. }),
                    "destruction.clustering has no meaning in mixed space, where all patches are neighbours"
                );
                let share = keys::probability("destruction.share", share)?;
                return Ok(Destruction::Share {
                    share,
                    clustering,
                    seed: self.seed.unwrap_or(seed),
                });
            }
            (None, Some(patches), None) if !is_random => Arc::new(patches),
            (None, None, Some(file)) if !is_random => files.read(&file, &(), patch_list::read)?,
            _ => {
                return Err(bad_input!(
                    "[destruction] takes one of `share` (with `clustering` and `seed`), `patches` and `file`"
                ));
            }
        };
        let count = habitat.patches();
        if let Some(patch) = listed.iter().find(|&&patch| patch >= count) {
            return Err(bad_input!(
                "destruction: there is no patch {patch}; the habitat has patches 0 to {}",
                count - 1
            ));
        }
        Ok(Destruction::Listed(listed))
    }
}
