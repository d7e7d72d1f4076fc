//! The declaration of a result. Each is a constant beside the code that computes it, and whatever
//! writes, shows or draws the result names that constant.

/// How a variable is stored, and with it how it is padded where cases differ in size.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Storage {
    /// Padded with NaN.
    Real,
    /// A whole number, padded with 0.
    Count,
    /// 0 or 1, padded with 0.
    Flag,
}

impl Storage {
    pub fn fill(self) -> f64 {
        if self == Storage::Real { f64::NAN } else { 0.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variable {
    pub name: &'static str,
    /// Those after `case`, which every variable has first. `patch` is last, or followed by one.
    pub dimensions: &'static [&'static str],
    pub meaning: &'static str,
    pub storage: Storage,
}

type Dimensions = &'static [&'static str];

impl Variable {
    pub const fn real(name: &'static str, dimensions: Dimensions, meaning: &'static str) -> Self {
        Variable { name, dimensions, meaning, storage: Storage::Real }
    }

    pub const fn count(name: &'static str, dimensions: Dimensions, meaning: &'static str) -> Self {
        Variable { name, dimensions, meaning, storage: Storage::Count }
    }

    pub const fn flag(name: &'static str, dimensions: Dimensions, meaning: &'static str) -> Self {
        Variable { name, dimensions, meaning, storage: Storage::Flag }
    }

    /// Rows that one task leaves for a later one, and that no archive holds. The name starts with
    /// an underscore, and a row has up to two indices.
    pub const fn intermediate(name: &'static str, meaning: &'static str) -> Self {
        assert!(name.as_bytes()[0] == b'_');
        Variable::real(name, &[], meaning)
    }

    pub fn is_intermediate(&self) -> bool {
        self.name.starts_with('_')
    }
}

/// A stochastic result and its standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: Variable,
    pub error: Variable,
}

/// A result that the mean field gives exactly, and the stochastic engine with an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ByEngine {
    pub ode: Variable,
    pub gillespie: Estimate,
}

/// The two engines of the patch models.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Ode,
    Gillespie,
}

impl ByEngine {
    pub const fn of(&self, engine: Engine) -> &Variable {
        match engine {
            Engine::Ode => &self.ode,
            Engine::Gillespie => &self.gillespie.value,
        }
    }
}

/// Declares `NAME` and `NAME_se`.
macro_rules! estimate {
    ($name:expr, $dimensions:expr, $meaning:expr $(,)?) => {
        $crate::case::variable::Estimate {
            value: $crate::case::variable::Variable::real($name, $dimensions, $meaning),
            error: $crate::case::variable::Variable::real(
                concat!($name, "_se"),
                $dimensions,
                concat!("standard error of the ", $meaning),
            ),
        }
    };
}

/// Declares `ode_NAME`, `gillespie_NAME` and `gillespie_NAME_se`.
macro_rules! by_engine {
    ($name:expr, $dimensions:expr, $meaning:expr $(,)?) => {
        $crate::case::variable::ByEngine {
            ode: $crate::case::variable::Variable::real(
                concat!("ode_", $name),
                $dimensions,
                $meaning,
            ),
            gillespie: $crate::case::variable::estimate!(
                concat!("gillespie_", $name),
                $dimensions,
                $meaning
            ),
        }
    };
}

pub(crate) use {by_engine, estimate};
