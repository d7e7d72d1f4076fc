//! The tasks that sort an ensemble of random webs by the shape of their stability function.

use super::Case;
use super::Kind;
use super::size::Demand;
use super::stability::search_seconds;
use super::task::Task;
use super::variable::Variable;
use crate::analysis::stability::forbidden::{Shape, ranges};
use crate::error::Result;
use crate::study::stability::Ensemble;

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
pub const SHAPE_SHARE: Variable =
    Variable::real("stability_shape_share", &[SHAPE], "share of the ensemble with the shape");

/// The members in one task: enough to outweigh its bookkeeping.
const BATCH: usize = 50;

pub const MEMBERS: Kind = Kind {
    code: 14,
    name: "ensemble",
    stage: 0,
    count: |case| size(case).div_ceil(BATCH),
    declare: |case, schema| {
        schema.grow(MEMBER, size(case));
        schema.add(&MEMBER_SEED);
        schema.add(&MEMBER_SHAPE);
    },
    demand: |case, _| {
        Ok(Demand { seconds: BATCH as f64 * search_seconds(case), ..Demand::default() })
    },
    run: sort_batch,
};

pub const SHARES: Kind = Kind {
    code: 15,
    name: "ensemble_shares",
    stage: 1,
    count: |case| (size(case) > 0).into(),
    declare: |_, schema| {
        schema.label(SHAPE, &Shape::NAMES);
        schema.add(&SHAPE_SHARE);
    },
    demand: |_, _| Ok(Demand::default()),
    run: count_shapes,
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

fn sort_batch(task: &mut Task) -> Result<()> {
    let (ensemble, members) =
        (table(task.case).expect("it has members"), members(task.case, task.replicate));
    let shape = |member| {
        let master = ensemble.member(member)?;
        let shape = match master.leading(0.0.into())?.is_unstable() {
            true => Shape::UnstableAlone,
            false => Shape::of(&ranges(&master)?),
        };
        Ok(shape as usize as f64)
    };
    let shapes = members.clone().map(shape).collect::<Result<Vec<f64>>>()?;
    let seeds: Vec<f64> = members.clone().map(|member| ensemble.seed(member) as f64).collect();
    task.results.put(&MEMBER_SEED, &[members.start], &seeds);
    task.results.put(&MEMBER_SHAPE, &[members.start], &shapes);
    Ok(())
}

fn count_shapes(task: &mut Task) -> Result<()> {
    let (case, mut counts) = (task.case, [0.0; Shape::NAMES.len()]);
    if task.peers.rank() == 0 {
        for batch in 0..(MEMBERS.count)(case) {
            let (source, members) = (MEMBERS.task(case.index, batch), members(case, batch));
            for shape in
                task.results.read(source, &MEMBER_SHAPE, &[members.start], members.len())?
            {
                counts[shape as usize] += 1.0;
            }
        }
    }
    task.results.put(&SHAPE_SHARE, &[], &counts.map(|count| count / size(case) as f64));
    Ok(())
}
