//! The tasks that sort an ensemble of random webs by the shape of their stability function.

use super::size::Demand;
use super::stability::aside::{agree, aside};
use super::stability::members::Ensemble;
use super::stability::{KAPPA, KAPPA_IMAGINARY, VERDICT, is_dense, search_seconds};
use super::task::Task;
use super::variable::{Estimate, Variable, estimate};
use super::{Case, Kind};
use crate::analysis::stability::forbidden::{Shape, ranges};
use crate::analysis::stability::master::{StabilityFunction, Watched};
use crate::analysis::stability::share::Tally;
use crate::error::Result;
use faer::c64;

pub const MEMBER: &str = "member";
pub const SHAPE: &str = "shape";

pub const MEMBER_SEED: Variable = Variable::count(
    "stability_member_seed",
    &[MEMBER],
    "the seed with which the study has the member as its own web",
);
pub const MEMBER_SHAPE: Variable = Variable::real(
    "stability_member_shape",
    &[MEMBER],
    "shape of a member's master stability function: 0 unstable_alone, 1 always_stable, 2 threshold, 3 band, 4 several_ranges",
);
pub const MEMBER_STABLE: Variable = Variable::real(
    "stability_member_stable",
    &[MEMBER],
    "1 if the member is stable on the habitat",
);

pub const SHAPE_SHARE: Estimate =
    estimate!("stability_shape_share", &[SHAPE], "share of the ensemble with the shape");
pub const STABLE_SHARE: Estimate =
    estimate!("stability_stable_share", &[], "share of the ensemble that is stable on the habitat");

/// The members in one task: enough to outweigh its bookkeeping.
const BATCH: usize = 50;

pub const MEMBERS: Kind = Kind {
    code: 14,
    name: "ensemble",
    stage: 1,
    count: |case| size(case).div_ceil(BATCH),
    declare: |case, schema| {
        schema.grow(MEMBER, size(case));
        schema.add(&MEMBER_SEED);
        schema.add(&MEMBER_SHAPE);
        if is_dense(case) {
            schema.add(&MEMBER_STABLE);
        }
    },
    demand: |case, _| {
        Ok(Demand { seconds: BATCH as f64 * search_seconds(case), ..Demand::default() })
    },
    run: |task| on_first_rank(task, sort_batch),
};

pub const SHARES: Kind = Kind {
    code: 15,
    name: "ensemble_shares",
    stage: 2,
    count: |case| (size(case) > 0).into(),
    declare: |case, schema| {
        schema.label(SHAPE, &Shape::NAMES);
        schema.add_estimate(&SHAPE_SHARE);
        if is_dense(case) {
            schema.add_estimate(&STABLE_SHARE);
        }
    },
    demand: |_, _| Ok(Demand::default()),
    run: |task| on_first_rank(task, count_members),
};

fn table(case: &Case) -> Option<&Ensemble> {
    case.stability.as_ref()?.ensemble.as_ref()
}

fn size(case: &Case) -> usize {
    table(case).map_or(0, |ensemble| ensemble.size)
}

fn members(case: &Case, batch: usize) -> std::ops::Range<usize> {
    batch * BATCH..size(case).min((batch + 1) * BATCH)
}

fn on_first_rank(task: &mut Task, work: fn(&mut Task) -> Result<()>) -> Result<()> {
    agree(task.peers, if task.peers.rank() == 0 { work(task) } else { Ok(()) })
}

/// The eigenvalues of the habitat's Laplacian, unless it is too large for them.
fn kappas(task: &Task) -> Result<Vec<c64>> {
    let count = if is_dense(task.case) { task.habitat.patches as usize } else { 0 };
    let read = |part| task.results.read(VERDICT.task(task.case.index, 0), part, &[], count);
    let parts = read(&KAPPA)?.into_iter().zip(read(&KAPPA_IMAGINARY)?);
    Ok(parts.map(|(real, imaginary)| c64::new(real, imaginary)).collect())
}

/// The shape of a member's function, and whether none of the `kappas` is forbidden.
fn judge(function: &dyn StabilityFunction, kappas: &[c64]) -> Result<(Shape, bool)> {
    if function.leading(0.0.into())?.is_unstable() {
        return Ok((Shape::UnstableAlone, false));
    }
    let ranges = ranges(function)?;
    for &kappa in kappas {
        let is_forbidden = match kappa.im == 0.0 {
            true => ranges.iter().any(|[from, to]| from.kappa < kappa.re && kappa.re < to.kappa),
            false => function.leading(kappa)?.is_unstable(),
        };
        if is_forbidden {
            return Ok((Shape::of(&ranges), false));
        }
    }
    Ok((Shape::of(&ranges), true))
}

fn sort_batch(task: &mut Task) -> Result<()> {
    let ensemble = table(task.case).expect("it has members").clone();
    let members = members(task.case, task.replicate);
    let first = [members.start];
    let seeds: Vec<f64> = members.clone().map(|member| ensemble.seed(member) as f64).collect();
    let kappas = kappas(task)?;
    let (shapes, stable): (Vec<f64>, Vec<f64>) = aside(task.interrupt, move |check| {
        let sort = |member| {
            let function = Watched { function: &ensemble.member(member)?, check };
            let (shape, is_stable) = judge(&function, &kappas)?;
            Ok((shape as usize as f64, f64::from(is_stable)))
        };
        members.map(sort).collect()
    })?;
    task.results.put(&MEMBER_SEED, &first, &seeds);
    task.results.put(&MEMBER_SHAPE, &first, &shapes);
    task.results.put(&MEMBER_STABLE, &first, &stable);
    Ok(())
}

fn count_members(task: &mut Task) -> Result<()> {
    let mut shapes = [Tally::default(); Shape::NAMES.len()];
    let mut stable = Tally::default();
    for batch in 0..(MEMBERS.count)(task.case) {
        task.interrupt.check_alone()?;
        let source = MEMBERS.task(task.case.index, batch);
        let members = members(task.case, batch);
        let read = |variable| task.results.read(source, variable, &[members.start], members.len());
        for found in read(&MEMBER_SHAPE)? {
            (0..).zip(&mut shapes).for_each(|(shape, tally)| tally.add(found as usize == shape));
        }
        let flags = read(&MEMBER_STABLE)?;
        flags.iter().filter(|flag| !flag.is_nan()).for_each(|&flag| stable.add(flag == 1.0));
    }
    task.results.put(&SHAPE_SHARE.value, &[], &shapes.map(|tally| tally.share()));
    task.results.put(&SHAPE_SHARE.error, &[], &shapes.map(|tally| tally.error()));
    task.results.put(&STABLE_SHARE.value, &[], &[stable.share()]);
    task.results.put(&STABLE_SHARE.error, &[], &[stable.error()]);
    Ok(())
}
