//! Builds a case's habitat and web.

use super::Case;
pub use super::patch_model::per_neighbour;
use super::task::Interrupt;
use crate::engine::Model;
use crate::engine::ode::{self, Closure};
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::destroyed::Destruction;
use crate::habitat::spec::HabitatSpec;
use crate::peers::Peers;
use crate::web::modules;
use std::rc::Rc;

/// The longest chain that `chain = "auto"` tries.
const MOST_LEVELS: usize = 4096;

/// A case with this rank's part of its habitat.
pub struct Prepared {
    pub case: Case,
    pub habitat: Rc<Habitat>,
    /// Whether the habitat is one block by the study's choice, whatever the ranks.
    pub is_uncut: bool,
}

impl Prepared {
    /// `blocks` is `None` for a habitat that is left uncut. All ranks of a team must call this.
    pub fn new(
        mut case: Case,
        blocks: Option<usize>,
        habitats: &mut HabitatCache,
        interrupt: Interrupt,
    ) -> Result<Prepared> {
        let habitat = habitats.get(&case, blocks.unwrap_or(1), interrupt.peers)?;
        if let Some(levels) = automatic_levels(&case, &habitat, interrupt)? {
            set_levels(&mut case, levels);
        }
        Ok(Prepared { case, habitat, is_uncut: blocks.is_none() })
    }
}

/// The habitat that was built last. Scans mostly vary something else.
#[derive(Default)]
pub struct HabitatCache(Option<(HabitatSpec, Option<Destruction>, Rc<Habitat>)>);

impl HabitatCache {
    pub fn get(&mut self, case: &Case, blocks: usize, peers: &dyn Peers) -> Result<Rc<Habitat>> {
        self.0.take_if(|(spec, destruction, _)| {
            *spec != case.habitat || *destruction != case.destruction
        });
        if let Some((_, _, habitat)) = &self.0 {
            return Ok(habitat.clone());
        }
        let mut habitat = case.habitat.build(blocks, peers)?;
        habitat.destroyed =
            case.destruction.as_ref().map(|destruction| destruction.marks(&habitat, peers));
        Ok(self
            .0
            .insert((case.habitat.clone(), case.destruction.clone(), Rc::new(habitat)))
            .2
            .clone())
    }
}

/// The levels of `chain = "auto"`: those that hold more than one patch in the mean field (von
/// Prillwitz 2020, Section 6.2), and at least one. `None` for any other web.
pub fn automatic_levels(
    case: &Case,
    habitat: &Habitat,
    interrupt: Interrupt,
) -> Result<Option<usize>> {
    let peers = interrupt.peers;
    let Some(model) = case.patch_model.as_ref().filter(|model| model.web.is_auto) else {
        return Ok(None);
    };
    let (totals, mut tried) = (model.web.totals, 8);
    loop {
        interrupt.check()?;
        let web = per_neighbour(&model.web.chain(tried), totals, habitat);
        let settings = ode::Settings { tolerance: 1e-8, ..ode::Settings::default() };
        let (fields, _) = ode::solve(
            Model { web: &web, habitat, peers, start: &model.start },
            Closure::Links,
            &settings,
        )?;
        let levels = fields
            .iter()
            .take_while(|field| habitat.mean(peers, field) * habitat.patches as f64 > 1.0)
            .count();
        if levels < tried {
            return Ok(Some(levels.max(1)));
        }
        crate::error::require!(
            2 * tried <= MOST_LEVELS,
            "web.chain = \"auto\" finds more than {tried} levels; give their number"
        );
        tried *= 2;
    }
}

/// Gives `chain = "auto"` its length.
pub fn set_levels(case: &mut Case, levels: usize) {
    if let Some(model) = case.patch_model.as_mut().filter(|model| model.web.is_auto) {
        model.web.web = model.web.chain(levels);
        case.diets = Some(modules::chain(levels));
    }
}
