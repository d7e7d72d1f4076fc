//! `metaweb check`.

use super::{StudyArguments, abridged, aligned, print};
use crate::archive::identity::Shard;
use crate::cluster::group::Group;
use crate::cluster::plan::Plan;
use crate::cluster::trial;
use crate::cluster::{fail, memory};
use crate::error::Result;
use crate::peers::Peers;
use crate::remark::Weight;
use crate::study::study_file::Split;
use clap::Args;
use indicatif::HumanBytes;
use std::num::NonZeroUsize;
use std::time::Duration;

/// A suggested job aims at this wall time, within this memory and this many ranks.
const SUGGESTED_SECONDS: f64 = 3600.0;
const SUGGESTED_MEMORY: f64 = 2e9;
const MOST_SUGGESTED_RANKS: f64 = 512.0;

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

pub fn check(world: &Group, arguments: &CheckArguments) -> Result<()> {
    let mut plan =
        world.agree(arguments.study.open().and_then(|study| Plan::new(study, Shard::WHOLE)))?;
    let teams = plan.teams(world);
    let fits_here = world.agree(plan.check_memory(world.count(), teams.ranks_on_node));
    match arguments.ranks {
        Some(ranks) => world.agree(plan.check_memory(ranks.get(), 1))?,
        // A study that asks for a split may well be meant for a larger machine.
        None if plan.study.parallel.split == Some(Split::Habitat) => {
            world.agree(plan.check_memory(plan.most_blocks, 1))?
        }
        None => fits_here.clone()?,
    }
    if fits_here.is_ok() {
        plan.settle_automatic_chains(world, &teams)?;
    }
    let mut rows = contents(&plan)?;
    let mut seconds = None;
    if let Some(budget) = arguments.trial {
        fits_here.clone().map_err(|error| error.within("--trial runs here"))?;
        seconds = Some(
            trial::estimate(&plan, world, &teams, budget).unwrap_or_else(|error| fail(&error)),
        );
    }
    let ranks = arguments.ranks.map_or(world.count(), NonZeroUsize::get);
    let bytes = |bytes: f64| HumanBytes(bytes as u64);
    rows.push((
        "memory",
        format!(
            "about {} per rank with {ranks} in all; this machine has {}",
            bytes(plan.memory_per_rank(ranks)),
            bytes(memory::of_node())
        ),
    ));
    rows.push(("output", format!("{} before compression", bytes(plan.schema.bytes()))));
    rows.push(("checkpoint", format!("about {} until the run ends", bytes(plan.journal_bytes))));
    rows.extend(seconds.map(|seconds| {
        (
            "core-hours",
            format!("{:.3e} ({seconds:.1} core-seconds), from the trial", seconds / 3600.0),
        )
    }));
    rows.push(("sbatch", sbatch_options(&plan, arguments.ranks, seconds)));
    rows.extend(plan.study.files.remarks().into_iter().map(|remark| {
        (if remark.weight == Weight::Note { "note" } else { "warning" }, remark.text)
    }));
    if world.is_leader() { print(&aligned(&rows)) } else { Ok(()) }
}

/// What the study holds. Where a scan varies the web, the web shown is the first case's.
fn contents(plan: &Plan) -> Result<Vec<(&'static str, String)>> {
    let (study, first) = (&plan.study, plan.study.case(0)?);
    let mut rows = vec![("cases", study.scan.cases().to_string())];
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
    if first.patch_model.as_ref().is_some_and(|model| model.web.is_auto) {
        rows.push(("web", format!("a chain of up to {} levels", plan.schema.size("species"))));
    } else if let Some(diets) = &first.diets {
        let basal: Vec<&String> = diets
            .names
            .iter()
            .enumerate()
            .filter(|(species, _)| diets.is_basal(*species))
            .map(|(_, name)| name)
            .collect();
        rows.push((
            "web",
            format!(
                "{} species, {} links, {} basal",
                diets.species_count(),
                diets.links().count(),
                basal.len()
            ),
        ));
        rows.push(("species", abridged(&diets.names)));
        rows.push(("basal", abridged(&basal)));
    }
    rows.push((
        "split",
        match plan.split {
            Split::Cases => format!("cases, as {} tasks", plan.tasks),
            Split::Habitat => format!("habitat, into {} blocks", plan.most_blocks),
        },
    ));
    Ok(rows)
}

/// Without a trial, the time comes from a rough model and is not suggested.
fn sbatch_options(plan: &Plan, ranks: Option<NonZeroUsize>, seconds: Option<f64>) -> String {
    let independent =
        (plan.tasks as f64 - plan.study.scan.cases() as f64).max(1.0) * plan.most_blocks as f64;
    let for_time =
        (seconds.unwrap_or(plan.cost) / SUGGESTED_SECONDS).ceil().min(MOST_SUGGESTED_RANKS);
    let for_memory = (plan.memory.shared / SUGGESTED_MEMORY).ceil().min(plan.most_blocks as f64);
    let ranks =
        ranks.map_or(for_time.max(for_memory).clamp(1.0, independent) as usize, NonZeroUsize::get);
    let megabytes = (1.25 * plan.memory_per_rank(ranks) / 1e6).ceil().max(200.0);
    let time = seconds.map_or(" (--trial adds the time)".into(), |seconds| {
        let minutes = (1.5 * seconds / independent.min(ranks as f64) / 60.0).ceil() as u64 + 5;
        format!(" --time={}-{:02}:{:02}:00", minutes / 1440, minutes / 60 % 24, minutes % 60)
    });
    format!("--ntasks={ranks} --mem-per-cpu={megabytes}M{time}")
}
