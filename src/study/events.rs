//! The `[[events]]` tables.

pub mod maps;
mod settings;
mod timing;

use super::destruction::{ChoiceTable, Surroundings};
use super::keys::{self, positive};
use super::web::{WebSpec, species_named};
use crate::case::Case;
use crate::case::events::{Event, Events, Stocking, Timing};
use crate::engine::events::Change;
use crate::error::{Result, bad_input, require};
use maps::{MapKeys, Series};
use serde::Deserialize;
pub use settings::check_settings;
use timing::{Horizon, TimeKeys};
use toml::Table;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ActionKeys {
    duration: Option<f64>,
    restore: Option<ChoiceTable>,
    destroy: Option<ChoiceTable>,
    #[serde(default)]
    set: Table,
    remove: Option<Table>,
    introduce: Option<Table>,
}

#[derive(Deserialize)]
struct StockingKeys {
    species: Option<Names>,
    biomass: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected the name of a species in quotes, or a list of names")]
enum Names {
    One(String),
    Several(Vec<String>),
}

pub struct EventTable {
    key: String,
    times: TimeKeys,
    pub maps: MapKeys,
    actions: ActionKeys,
}

impl EventTable {
    pub fn new(place: usize, mut table: Table) -> Result<EventTable> {
        let key = format!("events.{place}");
        // A name only serves to address the event in a scan.
        table.remove("name");
        let times = keys::take(&key, &mut table)?;
        let maps = keys::take(&key, &mut table)?;
        let others = [keys::of::<TimeKeys>(), keys::of::<MapKeys>(), &["name"]].concat();
        Ok(EventTable { actions: keys::parse(&key, table, &others)?, key, times, maps })
    }

    fn resolve(&self, horizon: &Horizon, series: &Series, scene: Scene) -> Result<Event> {
        let EventTable { key, actions, .. } = self;
        let maps = series.absent_patches(&self.maps, scene.surroundings)?;
        let restore = |table: &ChoiceTable| {
            table.resolve(&format!("{key}.restore"), "restoration", scene.surroundings)
        };
        let destroy =
            |table: &ChoiceTable| table.to_destroy(&format!("{key}.destroy"), scene.surroundings);
        let stockings = [("remove", &actions.remove), ("introduce", &actions.introduce)];
        let stockings = stockings.into_iter().filter_map(|(action, table)| {
            Some(stocking(&format!("{key}.{action}"), action == "remove", table.clone()?, scene))
        });
        let event = Event {
            timing: self.times.resolve(key, horizon, maps.len())?,
            duration: actions
                .duration
                .map(|d| positive(&format!("{key}.duration"), d))
                .transpose()?,
            maps,
            restore: actions.restore.as_ref().map(restore).transpose()?,
            destroy: actions.destroy.as_ref().map(destroy).transpose()?,
            set: settings::flattened("", &actions.set),
            stockings: stockings.collect::<Result<_>>()?,
        };
        let can_end = event.destroy.is_some() || !event.set.is_empty();
        require!(
            can_end || event.restore.is_some() || event.maps.len() + event.stockings.len() > 0,
            "{key} does nothing; give `destroy`, `restore`, `map`, `set`, `remove` or `introduce`"
        );
        require!(
            can_end || event.duration.is_none(),
            "{key}.duration undoes `destroy` and `set`, and the event has neither"
        );
        Ok(event)
    }
}

/// What events act on.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub surroundings: Surroundings<'a>,
    pub web: &'a WebSpec,
}

impl Scene<'_> {
    pub fn species(&self, key: &str, names: &[String]) -> Result<Vec<usize>> {
        require!(
            names.is_empty() || !self.web.table.is_auto(),
            "{key} names species, which web.chain = \"auto\" leaves open"
        );
        names.iter().map(|name| species_named(&self.web.diets.names, key, name)).collect()
    }
}

fn stocking(key: &str, removes: bool, mut table: Table, scene: Scene) -> Result<Stocking> {
    let StockingKeys { species, biomass } = keys::take(key, &mut table)?;
    let choice: ChoiceTable = keys::parse(key, table, keys::of::<StockingKeys>())?;
    require!(!removes || biomass.is_none(), "{key} takes all of a population, and no `biomass`");
    let biomass =
        biomass.map(|biomass| positive(&format!("{key}.biomass"), biomass)).transpose()?;
    let species = match species {
        None => None,
        Some(Names::One(name)) => Some(scene.species(key, &[name])?),
        Some(Names::Several(names)) => Some(scene.species(key, &names)?),
    };
    Ok(Stocking {
        change: if removes { Change::Remove } else { Change::Introduce { biomass } },
        species,
        patches: choice.resolve(key, key, scene.surroundings)?,
    })
}

/// The events of a case that is otherwise complete. `without` is `start.without`, where that is
/// given or the start is listed.
pub fn resolve(
    tables: &[EventTable],
    without: Option<&[String]>,
    series: &Series,
    case: &Case,
    scene: Scene,
) -> Result<Events> {
    let horizon = Horizon::of(case).ok_or_else(|| {
        bad_input!(
            "[[events]] and start.without need a run through time; add [gillespie], [biomass] or \
             ode.time"
        )
    })?;
    let list = tables.iter().map(|table| table.resolve(&horizon, series, scene));
    let mut events =
        Events { list: list.collect::<Result<_>>()?, held_back: Vec::new(), end: horizon.latest };
    events.held_back = match without {
        Some(names) => scene.species("start.without", names)?,
        None => newcomers(&events, scene),
    };
    note_what_ignores_them(&events, case, scene);
    Ok(events)
}

/// The species that an event introduces by name, and none removes by name before.
fn newcomers(events: &Events, scene: Scene) -> Vec<usize> {
    let names = &scene.web.diets.names;
    let mut first: Vec<Option<(f64, Change)>> = vec![None; names.len()];
    for event in &events.list {
        let time = match event.timing {
            Timing::Fixed(ref times) => times[0],
            Timing::Random { from, .. } => from,
        };
        for Stocking { change, species, .. } in &event.stockings {
            for &species in species.iter().flatten() {
                if first[species].is_none_or(|(earlier, _)| time < earlier) {
                    first[species] = Some((time, *change));
                }
            }
        }
    }
    let is_new = |&species: &usize| first[species].is_some_and(|(_, own)| own != Change::Remove);
    let newcomers: Vec<usize> = (0..names.len()).filter(is_new).collect();
    if !newcomers.is_empty() {
        let listed: Vec<&str> = newcomers.iter().map(|&species| names[species].as_str()).collect();
        scene.surroundings.files.note(format!(
            "the start leaves out the species that events introduce ({}); start.without = [] \
             keeps them in",
            keys::abridged(&listed.join(", "))
        ));
    }
    newcomers
}

fn note_what_ignores_them(events: &Events, case: &Case, scene: Scene) {
    let files = scene.surroundings.files;
    let ode = case.ode.as_ref();
    if ode.is_some_and(|ode| ode.equilibrium)
        || case.thresholds.is_some()
        || case.stability.is_some()
    {
        files.note("equilibria, thresholds and stability are those before any event".into());
    }
    if events.has_random_times() && ode.is_some_and(|ode| ode.course.is_some()) {
        files.note(
            "the ODE's course follows one draw of the random events, that of replicate 0".into(),
        );
    }
}
