//! The tasks that sort an ensemble of random webs by the shape of their stability function.

use super::Kind;
use super::size::Demand;
use super::stability::{search_seconds, shape_meaning};
use super::work::{Outcome, Work};
use crate::analysis::stability::forbidden::{Shape, ranges};
use crate::archive::schema::Storage;
use crate::error::Result;
use crate::input::case::Case;
use crate::input::stability::Ensemble;

/// The members in one task: enough to outweigh its bookkeeping.
const BATCH: usize = 50;
const SHAPE: &str = "stability_member_shape";

pub const MEMBERS: Kind = Kind {
    code: 14,
    name: "ensemble",
    stage: 0,
    count: |case| size(case).div_ceil(BATCH),
    declare: |case, schema| {
        schema.grow("member", size(case));
        schema.add_as(
            Storage::Count,
            "stability_member_seed",
            &["member"],
            "the seed with which the study has the member as its own web",
        );
        schema.add(SHAPE, &["member"], &shape_meaning("a member's master stability function"));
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
        schema.label("shape", &Shape::NAMES);
        schema.add("stability_shape_share", &["shape"], "share of the ensemble with the shape");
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

fn sort_batch(work: &mut Work) -> Result<Outcome> {
    let (ensemble, members) =
        (table(work.case).expect("it has members"), members(work.case, work.replicate));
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
    work.put("stability_member_seed", &[members.start], &seeds);
    work.put(SHAPE, &[members.start], &shapes);
    work.finish()
}

fn count_shapes(work: &mut Work) -> Result<Outcome> {
    let (case, mut counts) = (work.case, [0.0; Shape::NAMES.len()]);
    if work.peers.rank() == 0 {
        for batch in 0..(MEMBERS.count)(case) {
            let (task, members) = (MEMBERS.task(case.index, batch), members(case, batch));
            for shape in work.read(task, SHAPE, &[members.start], members.len())? {
                counts[shape as usize] += 1.0;
            }
        }
    }
    work.put("stability_shape_share", &[], &counts.map(|count| count / size(case) as f64));
    work.finish()
}
