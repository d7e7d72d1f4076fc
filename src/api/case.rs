//! One case, built from values.

use super::Study;
use crate::error::Result;
use crate::study::keys;
use toml::{Table, Value};

/// The file under which an archive keeps the links of a [`Habitat::Network`].
const LINKS_FILE: &str = "links.csv";

/// The patches, and which are neighbours.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Habitat {
    /// A line, a plane or a block of patches.
    Lattice {
        /// One to three lengths.
        sides: Vec<usize>,
        /// How far colonists travel, in steps.
        range: f64,
    },
    /// This many patches, each a neighbour of all others.
    Mixed(usize),
    /// Links that carry colonists both ways: two patches, counted from 0, and a weight.
    Network(Vec<(usize, usize, f64)>),
}

/// Who eats whom.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Web {
    /// A food chain of this many levels.
    Chain(usize),
    /// Each species' name with the names of its prey.
    Diets(Vec<(String, Vec<String>)>),
}

/// The value of a key: a number, a flag, a text, or a list of such.
#[derive(Clone, Debug)]
pub struct Setting(Value);

macro_rules! setting_from {
    ($($kind:ty),*) => {$(
        impl From<$kind> for Setting {
            fn from(value: $kind) -> Setting {
                Setting(value.into())
            }
        }
    )*};
}

setting_from!(f64, i32, i64, bool, &str, String);

impl From<usize> for Setting {
    fn from(count: usize) -> Setting {
        Setting(Value::Integer(count.try_into().unwrap_or(i64::MAX)))
    }
}

impl<T: Into<Setting>> From<Vec<T>> for Setting {
    fn from(list: Vec<T>) -> Setting {
        Setting(Value::Array(list.into_iter().map(|item| item.into().0).collect()))
    }
}

/// Builds one case without a study file.
///
/// ```
/// use metaweb::{Case, Habitat, Options, Web};
///
/// let line = Habitat::Lattice { sides: vec![1000], range: 100.0 };
/// let case = Case::new(line, Web::Chain(5)).total_colonization(20.0).ode().validated()?;
/// let results = case.run(&Options::default())?;
/// assert!((results.values("ode_chain_length_max").unwrap()[0] - 3.249961).abs() < 1e-6);
///
/// let bad = Case::new(Habitat::Mixed(10), Web::Chain(2)).total_colonization(-1.0).ode();
/// assert!(matches!(bad.validated(), Err(metaweb::Error::Input(_))));
/// # Ok::<(), metaweb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Case {
    settings: Vec<(String, Value)>,
    files: Vec<(String, Vec<u8>)>,
}

impl Case {
    /// A case still needs a colonization rate and an engine.
    pub fn new(habitat: Habitat, web: Web) -> Case {
        let mut case = Case { settings: Vec::new(), files: Vec::new() };
        case = match habitat {
            Habitat::Lattice { sides, range } => case
                .set("habitat.kind", "lattice")
                .set("habitat.size", sides)
                .set("habitat.range", range),
            Habitat::Mixed(size) => case.set("habitat.kind", "mixed").set("habitat.size", size),
            Habitat::Network(links) => {
                let rows =
                    links.iter().map(|(from, to, weight)| format!("{from},{to},{weight:e}\n"));
                let table = format!("source,target,weight\n{}", rows.collect::<String>());
                case.files.push((LINKS_FILE.into(), table.into_bytes()));
                case.set("habitat.kind", "edges").set("habitat.file", LINKS_FILE)
            }
        };
        let species = |(name, eats): (String, Vec<String>)| {
            Setting(
                Table::from_iter([("name".into(), name.into()), ("eats".into(), eats.into())])
                    .into(),
            )
        };
        match web {
            Web::Chain(levels) => case.set("web.chain", levels),
            Web::Diets(diets) => {
                case.set("web.species", diets.into_iter().map(species).collect::<Vec<_>>())
            }
        }
    }

    /// C, the rate at which a species would colonize a patch from all its neighbours together.
    pub fn total_colonization(self, rate: f64) -> Case {
        self.set("rates.total_colonization", rate)
    }

    /// Finds the equilibrium of the mean field.
    pub fn ode(self) -> Case {
        self.set("ode.equilibrium", true)
    }

    /// Simulates the case exactly, and averages each replicate over this much time.
    pub fn gillespie(self, time: f64, replicates: usize) -> Case {
        self.set("gillespie.time", time).set("gillespie.replicates", replicates)
    }

    /// Sets any key of the manual, such as `"web.rule"` or `"seed"`.
    pub fn set(mut self, key: &str, value: impl Into<Setting>) -> Case {
        self.settings.push((key.into(), value.into().0));
        self
    }

    /// The study of this one case, or the first thing that is wrong with it.
    pub fn validated(self) -> Result<Study> {
        let mut table = Table::new();
        self.settings
            .into_iter()
            .try_for_each(|(key, value)| keys::set(&mut table, &key, value).map(drop))?;
        let study = Study::parse(&table.to_string(), None, self.files, &[])?;
        study.validate().map(|()| study)
    }
}
