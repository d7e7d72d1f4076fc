//! Averages a case's replicates, in the order of their numbers, whichever ranks ran them.

use super::Case;
use super::Kind;
use super::gillespie::{AVERAGE, HALF_CHAIN_LENGTH, REPLICATE, columns, table};
use super::task::Task;
use super::task::TaskId;
use crate::error::Result;

pub const REPLICATES: Kind = Kind {
    code: 7,
    name: "replicates",
    stage: 1,
    count: |case| case.gillespie.as_ref().is_some_and(|table| table.replicates > 1).into(),
    declare: |_, _| (),
    demand: |case, size| {
        Ok(size.of_fields(
            2.0 * size.species + 6.0,
            table(case).replicates as f64 * size.species / size.sum_cost,
        ))
    },
    run,
};

/// The task that holds the averages over all of a case's stochastic runs.
pub fn averaging_task(case: &Case) -> TaskId {
    (if table(case).replicates > 1 { REPLICATES } else { REPLICATE }).task(case.index, 0)
}

/// Welford's running mean and sum of squared deviations, for each patch.
struct Moments {
    mean: Vec<f64>,
    squares: Vec<f64>,
}

impl Moments {
    fn add(&mut self, count: f64, values: Vec<f64>) {
        for ((mean, squares), value) in self.mean.iter_mut().zip(&mut self.squares).zip(values) {
            let deviation = value - *mean;
            *mean += deviation / count;
            *squares += deviation * (value - *mean);
        }
    }
}

fn run(task: &mut Task) -> Result<()> {
    let (columns, replicates) = (columns(task), table(task.case).replicates);
    for block in 0..task.habitat.blocks.len() {
        let zeros = vec![0.0; task.habitat.blocks[block].field.len()];
        let blank = || Moments { mean: zeros.clone(), squares: zeros.clone() };
        let (mut all, mut half): (Vec<_>, _) = (columns.iter().map(|_| blank()).collect(), blank());
        for replicate in 0..replicates {
            let (source, count) =
                (REPLICATE.task(task.case.index, replicate), (replicate + 1) as f64);
            for (place, moments) in all.iter_mut().enumerate() {
                moments.add(count, task.results.read_block(source, block, &AVERAGE, &[place])?);
            }
            half.add(count, task.results.read_block(source, block, &HALF_CHAIN_LENGTH, &[])?);
        }
        for (column, Moments { mean, squares }) in columns.iter().zip(all) {
            let error = |squares: f64| (squares / (replicates * (replicates - 1)) as f64).sqrt();
            column.put(task, block, &mean, &squares.into_iter().map(error).collect::<Vec<_>>());
        }
        task.results.put_block(block, &HALF_CHAIN_LENGTH, &[], &half.mean);
    }
    Ok(())
}
