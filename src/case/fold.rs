//! Averages a case's replicates, in the order of their numbers, whichever ranks ran them.
//!
//! All that the averaging has to remember is in the archive, so it can go on from there with more
//! replicates, and end with the bits of a run that had them from the start.

use super::gillespie::{AVERAGE, AVERAGE_ERROR, Column, LINK_OCCUPANCY, REPLICATE, SLICE};
use super::gillespie::{columns, table};
use super::ode::{given_web, link_names};
use super::quasi_stationary::ENSEMBLE;
use super::schema::Schema;
use super::seams::Wanted;
use super::size::{Demand, Size};
use super::task::{Task, TaskId};
use super::variable::Variable;
use super::{Case, Kind, dimension};
use crate::analysis::statistics::parts::{MOST_PARTS, Parts, slices_per_run};
use crate::analysis::statistics::running::Running;
use crate::engine::gillespie::SLICES;
use crate::error::{Error, Result};

pub const COLUMN: &str = "column";
pub const PART: &str = "part";

pub const PARTS: Variable = Variable::real(
    "gillespie_parts",
    &[COLUMN, PART, dimension::PATCH],
    "sums over parts of the runs, kept so that replicates can be added",
);
pub const FOLDED: Variable =
    Variable::intermediate("_folded", "the replicates that an earlier archive averages over");
const RUNS_IN_PARTS: Variable =
    Variable::intermediate("_runs_in_parts", "the replicates that the parts hold");

/// An archive keeps the parts only if they take no more values than this.
const MOST_KEPT_VALUES: f64 = (1 << 20) as f64;
/// Columns are folded together as long as they hold this many values.
const VALUES_AT_ONCE: usize = 1 << 18;
/// The columns besides those of species and links.
const FURTHER_COLUMNS: usize = 3;

pub const REPLICATES: Kind = Kind {
    code: 7,
    name: "replicates",
    stage: 1,
    count: |case| case.gillespie.as_ref().is_some_and(|table| table.replicates > 1).into(),
    declare: |_, _| (),
    demand,
    run,
};

/// The task that holds the averages over all of a case's stochastic runs. Its [`SLICE`] rows are
/// their parts.
pub fn averaging_task(case: &Case) -> TaskId {
    if table(case).replicates > 1 { REPLICATES.task(case.index, 0) } else { run_task(case, 0) }
}

/// The task of one replicate.
pub fn run_task(case: &Case, replicate: usize) -> TaskId {
    let kind = if table(case).quasi_stationary { ENSEMBLE } else { REPLICATE };
    kind.task(case.index, replicate)
}

/// A task that never runs. It stands for the case in an archive that is being extended.
pub fn earlier(case: &Case) -> TaskId {
    REPLICATES.task(case.index, 1)
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let columns = size.species + FURTHER_COLUMNS as f64;
    let at_once = (VALUES_AT_ONCE as f64 / size.patches).clamp(1.0, columns);
    let fields = (MOST_PARTS + 4) as f64 * at_once + 2.0 * SLICES as f64;
    Ok(size.of_fields(fields, 4.0 * table(case).replicates as f64 * columns / size.sum_cost))
}

/// The averaging of one column on one block.
struct Fold<'a> {
    column: &'a Column,
    place: usize,
    block: usize,
    spread: Running,
    /// With a target, which the replicates' own errors were measured against.
    pooled: Option<Running>,
    parts: Parts,
}

/// What the folds of a rank have found.
#[derive(Default)]
struct Findings {
    runs_in_parts: usize,
    runs_disagree: bool,
}

fn run(task: &mut Task) -> Result<()> {
    // Ranks differ in their blocks, so they compare notes only at the end, also on stopping.
    let outcome = fold_blocks(task);
    if task.peers.any(matches!(outcome, Err(Error::Stopped))) {
        return Err(Error::Stopped);
    }
    let findings = outcome?;
    let runs_in_parts = task.peers.max(findings.runs_in_parts as f64);
    task.results.put(&RUNS_IN_PARTS, &[], &[runs_in_parts]);
    if task.peers.any(findings.runs_disagree) {
        task.results.warn(
            "replicates differ by far more than their own errors, as when only some lose a species, \
             so errors are from their spread and may exceed gillespie.target_error; raise \
             gillespie.replicates",
        );
    }
    Ok(())
}

fn fold_blocks(task: &mut Task) -> Result<Findings> {
    let columns = columns(task);
    let places: Vec<usize> = (0..columns.len()).collect();
    // NaN, for no earlier archive, becomes 0.
    let folded = task.results.read(earlier(task.case), &FOLDED, &[], 1)?[0] as usize;
    let mut findings = Findings::default();
    for (block, patches) in task.habitat.blocks.iter().map(|block| block.field.len()).enumerate() {
        for places in places.chunks(VALUES_AT_ONCE.div_ceil(patches.max(1))) {
            let start = |&place: &usize| Fold::new(task, &columns, place, block, folded);
            let mut folds = places.iter().map(start).collect::<Result<Vec<_>>>()?;
            for replicate in folded..table(task.case).replicates {
                task.interrupt.check_alone()?;
                folds.iter_mut().try_for_each(|fold| fold.add(task, replicate))?;
            }
            for fold in folds {
                findings.runs_in_parts = findings.runs_in_parts.max(fold.parts.runs);
                findings.runs_disagree |= fold.runs_disagree();
                fold.put(task);
            }
        }
    }
    Ok(findings)
}

impl<'a> Fold<'a> {
    /// Starts from the `folded` replicates of an earlier archive.
    fn new(
        task: &Task,
        columns: &'a [Column],
        place: usize,
        block: usize,
        folded: usize,
    ) -> Result<Self> {
        let column = &columns[place];
        let patches = task.habitat.blocks[block].field.len();
        let pooled = table(task.case).settings.target.map(|_| Running::new(patches));
        let mut spread = Running::new(patches);
        let mut parts = Parts::default();
        if folded > 0 {
            let read = |variable: &Variable, index: &[usize]| {
                task.results.read_block(earlier(task.case), block, variable, index)
            };
            let mean = read(&column.estimate.value, &column.index)?;
            let error = read(&column.estimate.error, &column.index)?;
            spread = Running { count: folded, mean, error };
            let index = place_of_parts(columns, place);
            if has_parts(column)
                && task.case.first_in_parts == 0
                && index < task.schema.size(COLUMN)
            {
                let most = task.schema.size(PART);
                parts.sums = leading_rows(most, |part| read(&PARTS, &[index, part]))?;
                parts.runs = if parts.sums.is_empty() { 0 } else { folded };
            }
        }
        Ok(Fold { column, place, block, spread, pooled, parts })
    }

    fn add(&mut self, task: &Task, replicate: usize) -> Result<()> {
        let read = |variable: &Variable, index: &[usize]| {
            task.results.read_block(run_task(task.case, replicate), self.block, variable, index)
        };
        let average = read(&AVERAGE, &[self.place])?;
        self.spread.add(&average);
        if let Some(pooled) = &mut self.pooled {
            pooled.add_with_errors(&average, &read(&AVERAGE_ERROR, &[self.place])?);
        }
        if has_parts(self.column) && replicate >= task.case.first_in_parts {
            let wanted = if slices_per_run(replicate + 1) > 1 { SLICES } else { 0 };
            let slices = leading_rows(wanted, |slice| read(&SLICE, &[self.place, slice]))?;
            match slices.len() == SLICES {
                true => self.parts.add(slices),
                false => self.parts.add_whole(average),
            }
        }
        Ok(())
    }

    /// Whether the replicates lie further apart than their own errors allow, beyond any chance.
    fn runs_disagree(&self) -> bool {
        let size = |errors: &[f64]| errors.iter().map(|error| error * error).sum::<f64>().sqrt();
        let allowed = 1.0 + 3.0 / (self.spread.count as f64 - 1.0).sqrt();
        let is_below = |pooled: &Running| allowed * size(&pooled.error) < size(&self.spread.error);
        self.pooled.as_ref().is_some_and(is_below)
    }

    fn put(self, task: &mut Task) {
        let is_sound = |pooled: &&Running| !self.runs_disagree() && !is_absent(&pooled.error);
        let Running { mean, error, .. } =
            self.pooled.as_ref().filter(is_sound).unwrap_or(&self.spread);
        self.column.put(task, self.block, mean, error);
        for (part, sum) in self.parts.sums.iter().enumerate() {
            task.results.put_block(self.block, &SLICE, &[self.place, part], sum);
        }
    }
}

/// Nothing is derived from the occupancy of feeding links.
fn has_parts(column: &Column) -> bool {
    *column.estimate != LINK_OCCUPANCY
}

/// A column's place in [`PARTS`].
fn place_of_parts(columns: &[Column], place: usize) -> usize {
    columns[..place].iter().filter(|column| has_parts(column)).count()
}

fn is_absent(row: &[f64]) -> bool {
    row.first().is_none_or(|value| value.is_nan())
}

/// The rows before the first that is absent, and at most `most`.
fn leading_rows(most: usize, read: impl Fn(usize) -> Result<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    (0..most).map(read).take_while(|row| !row.as_ref().is_ok_and(|row| is_absent(row))).collect()
}

/// How many replicates the parts of the averaging task hold. It is fewer than all if an archive
/// was extended that had not kept its parts.
pub fn runs_in_parts(task: &Task) -> Result<usize> {
    let runs = task.results.read(averaging_task(task.case), &RUNS_IN_PARTS, &[], 1)?[0];
    Ok(if runs.is_nan() { 1 } else { runs as usize })
}

/// The length of [`PARTS`] along `column` and `part`, if they are small enough for an archive
/// with this many replicates and cases.
fn shape_if_small(case: &Case, replicates: usize, cases: usize) -> Option<[usize; 2]> {
    let columns = case.diets.as_ref()?.species_count() + FURTHER_COLUMNS;
    let parts = MOST_PARTS.min(replicates * slices_per_run(replicates));
    let values = (columns * parts) as f64 * cases as f64 * case.habitat.patches() as f64;
    (values <= MOST_KEPT_VALUES).then_some([columns, parts])
}

/// Whether such an archive has the parts of a case without a target.
pub fn keeps_parts(case: &Case, replicates: usize, cases: usize) -> bool {
    shape_if_small(case, replicates, cases).is_some() && case.keeps(&PARTS)
}

fn kept_shape(case: &Case, schema: &Schema) -> Option<[usize; 2]> {
    let table = case.gillespie.as_ref().filter(|table| table.settings.target.is_none())?;
    shape_if_small(case, table.replicates, schema.size(dimension::CASE))
}

/// Where an archive has what is wanted, if that is a slice of a lone run and [`PARTS`] holds it.
pub fn in_kept_parts<'a>(case: &Case, schema: &Schema, wanted: Wanted<'a>) -> Option<Wanted<'a>> {
    let table =
        case.gillespie.as_ref().filter(|it| wanted.name == SLICE.name && it.replicates == 1)?;
    let [place, slice] = Schema::indices_of_intermediate(wanted.offset);
    let species = case.diets.as_ref()?.species_count();
    let links = if table.settings.count_links { link_names(given_web(case)).len() } else { 0 };
    let index = match place {
        _ if place < species => place,
        _ if place < species + links => return None,
        _ => place - links,
    };
    let is_there = index < schema.size(COLUMN) && slice < schema.size(PART);
    let offset = schema.offset(&PARTS, &[index, slice]).filter(|_| is_there)?;
    Some(Wanted { name: PARTS.name, offset, ..wanted })
}

pub fn declare_parts(case: &Case, schema: &mut Schema) {
    if let Some([columns, parts]) = kept_shape(case, schema) {
        schema.grow(COLUMN, columns);
        schema.grow(PART, parts);
        schema.add(&PARTS);
    }
}

/// Copies the parts into the archive, if it keeps them. It is for a task of a later stage.
pub fn keep_parts(task: &mut Task) -> Result<()> {
    let Some([_, most]) = kept_shape(task.case, task.schema) else { return Ok(()) };
    let is_kept = task.schema.variable(PARTS.name).is_some() && task.case.keeps(&PARTS);
    if !is_kept || runs_in_parts(task)? != table(task.case).replicates {
        return Ok(());
    }
    let columns = columns(task);
    let source = averaging_task(task.case);
    for block in 0..task.habitat.blocks.len() {
        let places = (0..columns.len()).filter(|&place| has_parts(&columns[place]));
        for (index, place) in places.enumerate() {
            let read = |part| task.results.read_block(source, block, &SLICE, &[place, part]);
            for (part, sum) in leading_rows(most, read)?.iter().enumerate() {
                task.results.put_block(block, &PARTS, &[index, part], sum);
            }
        }
    }
    Ok(())
}
