//! The state of the choice of steps and methods. Its fields are part of the checkpoint format.

use crate::engine::biomass::stiff::Memory;
use serde::{Deserialize, Serialize};

/// The least and the most explicit work between stints, in units of the work of a first stint.
pub(super) const PATIENCE: [f64; 2] = [1.0, 256.0];

/// Everything but the biomass that the next step depends on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Control {
    pub time: f64,
    pub steps: u64,
    pub rejected_steps: u64,
    pub stiff_steps: u64,
    /// The length of the next step.
    pub step: f64,
    pub(super) method: Method,
    /// The recent mean length of an explicit step.
    pub(super) explicit_step: f64,
    /// The explicit work since the last stint of the stiff method, and that of a first stint, in
    /// operations on rows.
    pub(super) waited: f64,
    pub(super) stint_work: f64,
    /// The recent mean work of a stiff step, with its rejected attempts.
    pub(super) stiff_work: f64,
    pub(super) patience: f64,
}

/// The order of the variants is part of the checkpoint format.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Method {
    Explicit,
    /// A checkpoint of version 0.2.0 in its stiff method, which had no past to save.
    Rosenbrock(u64),
    Stiff(Box<Stint>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stint {
    pub(super) memory: Memory,
    pub(super) steps: u64,
    pub(super) next_trial: u64,
    /// The recent mean length of a step.
    pub(super) mean_step: f64,
}

impl Control {
    /// Before the first step, or after one of an earlier release.
    pub fn new(time: f64, step: f64) -> Control {
        Control {
            time,
            steps: 0,
            rejected_steps: 0,
            stiff_steps: 0,
            step,
            method: Method::Explicit,
            explicit_step: step,
            waited: 0.0,
            stint_work: 0.0,
            stiff_work: 0.0,
            patience: PATIENCE[0],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::encoding::{decode, encode};

    #[test]
    fn both_methods_of_version_0_2_0_are_read() {
        for stint in [None, Some(300u64)] {
            let saved = (2.5, [40u64, 3, 20], 0.1, stint, [0.01, 7.0, 8.0, 9.0, 2.0]);
            let control: Control = decode(&encode(&saved)).unwrap();
            assert_eq!(matches!(control.method, Method::Explicit), stint.is_none());
            assert_eq!([control.time, control.explicit_step, control.patience], [2.5, 0.01, 2.0]);
        }
    }
}
