//! Builds a case's habitat and web.

use super::Case;
use super::patch_model::{AwaitedStart, PatchModel, per_neighbour};
use super::seams::Interrupt;
use crate::engine::Model;
use crate::engine::ode::{self, Closure, Equilibrium, Outcome};
use crate::engine::start::{Occupancies, Population, Start};
use crate::error::{Result, require};
use crate::habitat::Habitat;
use crate::habitat::destroyed::Destruction;
use crate::habitat::spec::HabitatSpec;
use crate::peers::Peers;
use crate::web::{Web, modules};
use std::rc::Rc;
use std::sync::Arc;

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
        if let Some(occupancies) = awaited_start(&case, &habitat, interrupt)? {
            let model = case.patch_model.as_mut().expect("only a patch model awaits a start");
            model.start = Start::Occupancies(Arc::new(occupancies));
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

fn awaited_start(
    case: &Case,
    habitat: &Habitat,
    interrupt: Interrupt,
) -> Result<Option<Occupancies>> {
    let Some(model) = &case.patch_model else { return Ok(None) };
    match &model.awaited {
        None => Ok(None),
        Some(AwaitedStart::Equilibrium) => equilibrium(case, model, habitat, interrupt).map(Some),
        Some(AwaitedStart::Occupancies(listed)) => {
            Ok(Some(spread(listed, &model.web.web, habitat)))
        }
    }
}

/// The mean-field equilibrium of the species that are there from the start.
fn equilibrium(
    case: &Case,
    model: &PatchModel,
    habitat: &Habitat,
    interrupt: Interrupt,
) -> Result<Occupancies> {
    let peers = interrupt.peers;
    let held_back = &case.events.held_back;
    let is_present = |species| f64::from(!held_back.contains(&species));
    let mut web = model.web.on(habitat).with_colonization_scaled(is_present);
    held_back.iter().for_each(|&species| web.immigration[species] = 0.0);
    let closure = case.ode.as_ref().map_or(Closure::default(), |own| own.closure);
    let settings = case.ode.as_ref().map_or(ode::Settings::default(), |own| own.settings);
    let stop = || interrupt.check();
    let residents = Model { web: &web, habitat, peers, start: &model.start };
    let found = Equilibrium::find(residents, closure, &settings, &stop)?;
    require!(
        found.convergence().outcome == Outcome::Stable,
        "start.from = \"mean_field\", and no stable equilibrium was found; start from \"full\""
    );
    let mut links = vec![Vec::new(); if web.is_any_prey() { 0 } else { web.links.len() }];
    for block in (0..habitat.blocks.len()).filter(|_| !web.is_any_prey()) {
        let rows = found.read(block, true).links;
        links.iter_mut().zip(rows).for_each(|(field, row)| field.extend(row));
    }
    Ok(Occupancies { species: found.fields(), links })
}

/// Lays listed occupancies out as fields.
fn spread(listed: &[Population], web: &Web, habitat: &Habitat) -> Occupancies {
    let mut species = vec![vec![0.0; habitat.own_patches()]; web.species_count()];
    for population in listed {
        if let Some(place) = habitat.place_of(population.patch) {
            species[population.species][place] = population.biomass.unwrap_or(1.0);
        }
    }
    species.iter_mut().for_each(|field| habitat.clear_destroyed(field));
    let links = if web.is_any_prey() { Vec::new() } else { species.clone() };
    Occupancies { species, links }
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
    let stop = || interrupt.check();
    let settings = ode::Settings { tolerance: 1e-8, ..ode::Settings::default() };
    let mut tried = 8;
    loop {
        let web = per_neighbour(&model.web.chain(tried), model.web.totals, habitat);
        let chain = Model { web: &web, habitat, peers, start: &model.start };
        let fields = Equilibrium::find(chain, Closure::Links, &settings, &stop)?.fields();
        let levels = fields
            .iter()
            .take_while(|field| habitat.mean(peers, field) * habitat.patches as f64 > 1.0)
            .count();
        if levels < tried {
            return Ok(Some(levels.max(1)));
        }
        require!(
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
