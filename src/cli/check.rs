//! `metaweb check`.

use super::progress::{Display, Terminal};
use super::{StudyArguments, aligned, in_job, print};
use crate::archive::identity::Shard;
use crate::cluster::group::Group;
use crate::cluster::launcher::{self, Job};
use crate::cluster::memory;
use crate::cluster::plan::Plan;
use crate::cluster::trial::{self, Estimate};
use crate::error::Result;
use crate::inspect::words::abridged;
use crate::peers::Peers;
use crate::remark::{Remark, Weight};
use crate::study::habitat::describe;
use crate::study::study_file::Split;
use clap::Args;
use indicatif::HumanBytes;
use std::num::NonZeroUsize;
use std::time::Duration;

/// A suggested job aims at this wall time, within this memory and this many ranks.
const SUGGESTED_SECONDS: f64 = 3600.0;
const SUGGESTED_MEMORY: f64 = 2e9;
const MOST_SUGGESTED_RANKS: f64 = 512.0;
/// Of a larger scan, this many cases are looked at.
const MOST_CASES: usize = 20_000;

#[derive(Args)]
pub struct CheckArguments {
    #[command(flatten)]
    study: StudyArguments,
    /// Estimate the core-hours from a trial of about this length
    #[arg(long, value_name = "TIME", value_parser = super::run::duration, num_args = 0..=1, require_equals = true, default_missing_value = "5s")]
    trial: Option<Duration>,
    /// Plan for this many ranks, each with up to this machine's memory
    #[arg(long)]
    ranks: Option<NonZeroUsize>,
}

/// It needs no other copy of the program, so it never refuses to run alone.
pub fn check(arguments: &CheckArguments) -> u8 {
    let job = if launcher::is_launched() { Job::join() } else { Job::alone() };
    in_job(&job, |world| {
        let rows = findings(world, arguments)?;
        if world.is_leader() { print(&aligned(&rows)).map(|()| 0) } else { Ok(0) }
    })
}

fn findings(world: &Group, arguments: &CheckArguments) -> Result<Vec<(&'static str, String)>> {
    let quiet = Terminal::new(Display::None, None);
    let study = world.agree(arguments.study.open())?;
    let mut plan = Plan::new(study, Shard::WHOLE, Some(MOST_CASES), world, &quiet)?;
    let fits_here = world.agree(plan.check_memory(world.count(), world.transport().on_this_node()));
    match arguments.ranks {
        Some(ranks) => world.agree(plan.check_memory(ranks.get(), 1))?,
        // A study that asks for a split may well be meant for a larger machine.
        None if plan.study.parallel.split == Some(Split::Habitat) => {
            world.agree(plan.check_memory(plan.survey.most_blocks, 1))?
        }
        None => fits_here.clone()?,
    }
    if fits_here.is_ok() {
        plan.fit_to(world, &quiet)?;
    }
    let mut estimate = None;
    if let Some(budget) = arguments.trial {
        fits_here.map_err(|error| error.within("--trial runs here"))?;
        estimate = Some(world.agree(trial::estimate(&plan, world, budget))?);
    }
    let mut rows = contents(&plan)?;
    rows.extend(sizes(&plan, arguments.ranks.map_or(world.count(), NonZeroUsize::get)));
    rows.extend(estimate.map(|estimate| ("core-hours", core_hours(estimate))));
    let seconds = estimate.filter(|it| !it.is_lower_bound).map(|it| it.core_seconds);
    rows.push(("sbatch", sbatch_options(&plan, arguments.ranks, seconds)));
    for Remark { weight, text } in plan.survey.remarks {
        rows.push((if weight == Weight::Note { "note" } else { "warning" }, text));
    }
    Ok(rows)
}

fn sizes(plan: &Plan, ranks: usize) -> [(&'static str, String); 3] {
    let bytes = |bytes: f64| HumanBytes(bytes as u64);
    let memory = format!(
        "about {} per rank with {ranks} in all; this machine has {}",
        bytes(plan.memory_per_rank(ranks)),
        bytes(memory::of_node())
    );
    [
        ("memory", memory),
        ("output", format!("{} before compression", bytes(plan.kept.bytes()))),
        ("checkpoint", format!("about {} until the run ends", bytes(plan.survey.journal_bytes))),
    ]
}

fn core_hours(Estimate { core_seconds, is_lower_bound }: Estimate) -> String {
    let decimals = if core_seconds < 1.0 { 2 } else { 1 };
    let figure = format!("{:.3e} ({core_seconds:.decimals$} core-seconds)", core_seconds / 3600.0);
    match is_lower_bound {
        false => format!("{figure}, from the trial"),
        true => format!(
            "the trial cannot tell, since a task neither ended nor kept a steady pace; at least {figure}. Give it longer, as in --trial=5m"
        ),
    }
}

/// What the study holds. Where a scan varies the web, the web shown is the first case's.
fn contents(plan: &Plan) -> Result<Vec<(&'static str, String)>> {
    let (study, first) = (&plan.study, plan.study.case(0)?);
    let mut rows = vec![("cases", study.scan.cases().to_string())];
    rows.extend(plan.survey.sample.map(|count| {
        (
            "checked",
            format!("{count} of them, spread over the scan; `run` checks all before it starts"),
        )
    }));
    rows.extend(study.scan.axes.iter().map(|axis| {
        let values: Vec<String> =
            (0..axis.length().min(13)).map(|step| axis.value(step).to_string()).collect();
        ("scan", format!("{}: {} values ({})", axis.key, axis.length(), abridged(&values)))
    }));
    let most = plan.schema.size("patch");
    rows.push((
        "patches",
        if first.habitat.patches() < most as u64
            || study.scan.axes.iter().any(|axis| axis.key == "habitat.size")
        {
            format!("up to {most}")
        } else {
            most.to_string()
        },
    ));
    rows.extend(describe::habitat(&first.habitat));
    if first.patch_model.as_ref().is_some_and(|model| model.web.is_auto) {
        rows.push(("web", format!("a chain of up to {} levels", plan.schema.size("species"))));
    } else {
        rows.extend(describe::web(&first));
    }
    rows.push((
        "split",
        match plan.split {
            Split::Cases => format!("cases, as {} tasks", plan.survey.tasks.round()),
            Split::Habitat => format!("habitat, into {} blocks", plan.survey.most_blocks),
        },
    ));
    Ok(rows)
}

/// Without a trial, the time comes from a rough model and is not suggested.
fn sbatch_options(plan: &Plan, ranks: Option<NonZeroUsize>, seconds: Option<f64>) -> String {
    let independent = plan.most_ranks() as f64;
    let for_time =
        (seconds.unwrap_or(plan.survey.cost) / SUGGESTED_SECONDS).ceil().min(MOST_SUGGESTED_RANKS);
    let for_memory =
        (plan.survey.memory.shared / SUGGESTED_MEMORY).ceil().min(plan.survey.most_blocks as f64);
    let ranks =
        ranks.map_or(for_time.max(for_memory).clamp(1.0, independent) as usize, NonZeroUsize::get);
    let megabytes = (1.25 * plan.memory_per_rank(ranks) / 1e6).ceil().max(200.0);
    let time = seconds.map_or(" (--trial adds the time)".into(), |seconds| {
        let minutes = (1.5 * seconds / independent.min(ranks as f64) / 60.0).ceil() as u64 + 5;
        format!(" --time={}-{:02}:{:02}:00", minutes / 1440, minutes / 60 % 24, minutes % 60)
    });
    format!("--ntasks={ranks} --mem-per-cpu={megabytes}M{time}")
}
