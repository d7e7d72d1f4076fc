//! The results of the stability analysis.

use crate::case::dimension;
use crate::case::variable::Variable;

pub const ROW: &str = "row";
pub const COLUMN: &str = "column";
pub const POINT: &str = "point";
pub const RANGE: &str = "range";
pub const EDGE: &str = "edge";
pub const MODE: &str = "mode";
pub const CHANGE: &str = "change";

pub const LOCAL_MATRIX: Variable =
    Variable::real("stability_local_matrix", &[ROW, COLUMN], "Jacobian P within a patch");
pub const COUPLING_MATRIX: Variable =
    Variable::real("stability_coupling_matrix", &[ROW, COLUMN], "coupling matrix C");
pub const CURVE_KAPPA: Variable = Variable::real(
    "stability_curve_kappa",
    &[POINT],
    "kappa at which the master stability function is tabulated",
);
pub const CURVE: Variable =
    Variable::real("stability_curve", &[POINT], "master stability function");
pub const SHAPE: Variable = Variable::real(
    "stability_shape",
    &[],
    "shape of the master stability function: 0 unstable_alone, 1 always_stable, 2 threshold, 3 band, 4 several_ranges",
);
pub const RANGE_COUNT: Variable =
    Variable::count("stability_range_count", &[], "number of forbidden ranges");
pub const FORBIDDEN: Variable =
    Variable::real("stability_forbidden", &[RANGE, EDGE], "kappa at the edge of a forbidden range");
pub const FORBIDDEN_FREQUENCY: Variable = Variable::real(
    "stability_forbidden_frequency",
    &[RANGE, EDGE],
    "angular frequency at the edge: 0 for a Turing instability, above 0 for a wave",
);
pub const STABLE: Variable =
    Variable::real("stability_stable", &[], "1 if the homogeneous state is stable on the habitat");
pub const STEADY_STATE: Variable = Variable::real(
    "stability_steady_state",
    &[dimension::SPECIES],
    "biomass in the homogeneous steady state",
);
pub const KAPPA: Variable =
    Variable::real("stability_kappa", &[MODE], "real part of the Laplacian eigenvalue");
pub const KAPPA_IMAGINARY: Variable = Variable::real(
    "stability_kappa_imaginary",
    &[MODE],
    "imaginary part of the Laplacian eigenvalue",
);
pub const GROWTH: Variable = Variable::real(
    "stability_growth",
    &[MODE],
    "master stability function at the Laplacian eigenvalue",
);
pub const FREQUENCY: Variable = Variable::real(
    "stability_frequency",
    &[MODE],
    "angular frequency of the mode: 0 for Turing type, above 0 for a wave",
);
pub const PARTICIPATION: Variable = Variable::real(
    "stability_participation",
    &[MODE],
    "participation number of the Laplacian eigenvector",
);
pub const EIGENVECTOR: Variable = Variable::real(
    "stability_eigenvector",
    &[dimension::PATCH],
    "Laplacian eigenvector of the mode that grows fastest",
);
pub const CHANGE_COUNT: Variable = Variable::count(
    "stability_change_count",
    &[],
    "number of coupling strengths at which the verdict changes",
);
pub const CRITICAL_STRENGTH: Variable = Variable::real(
    "stability_critical_strength",
    &[CHANGE],
    "coupling strength at which the verdict changes, first to unstable",
);
pub const GROWTH_ERROR: Variable = Variable::real(
    "stability_growth_se",
    &[MODE],
    "standard error of the growth of the mode, where the state is irregular",
);
pub const CURVE_ERROR: Variable = Variable::real(
    "stability_curve_se",
    &[POINT],
    "standard error of the master stability function, where the state is irregular",
);
pub const STATE: Variable = Variable::real(
    "stability_state",
    &[],
    "the homogeneous state: 0 steady, 1 a cycle, 2 irregular",
);
pub const PERIOD: Variable = Variable::real("stability_period", &[], "period of the cycle");
pub const SURVIVORS: Variable =
    Variable::real("stability_survivors", &[], "number of species in the homogeneous state");
pub const MEAN_BIOMASS: Variable = Variable::real(
    "stability_mean_biomass",
    &[dimension::SPECIES],
    "mean biomass in the homogeneous state",
);
pub const INVASION_RATE: Variable = Variable::real(
    "stability_invasion_rate",
    &[dimension::SPECIES],
    "growth rate of a lost species that is put back in small numbers",
);
