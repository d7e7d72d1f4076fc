//! `metaweb run` and `metaweb merge`.

use super::{STOPPED, StudyArguments, on_cluster};
use crate::archive::identity::Shard;
use crate::cluster::fail;
use crate::cluster::group::Group;
use crate::cluster::merge::Merger;
use crate::cluster::output::{self, Earlier};
use crate::cluster::plan::Plan;
use crate::cluster::progress::Display;
use crate::cluster::runner::{Options, Runner};
use crate::cluster::watch::{self, Watch};
use crate::error::Result;
use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    study: StudyArguments,
    /// The archive to write
    #[arg(short, long, value_name = "OUT.h5")]
    output: PathBuf,
    /// Go on from the output's checkpoint, or start if there is none
    #[arg(long)]
    resume: bool,
    /// Replace an existing output once the new one is written
    #[arg(long, conflicts_with = "resume")]
    force: bool,
    /// Run only the cases that leave the remainder I when divided by N
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Stop with a checkpoint ahead of this time, such as 90s, 30m, 12h or 1-12:00:00
    #[arg(long, value_name = "TIME", value_parser = duration)]
    walltime: Option<Duration>,
    /// The time between checkpoints within a case
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "5m")]
    checkpoint_interval: Duration,
    /// How to show progress
    #[arg(long, value_enum, default_value = "auto")]
    progress: Display,
}

#[derive(Args)]
pub struct MergeArguments {
    /// The archive to write
    #[arg(short, long, value_name = "OUT.h5")]
    output: PathBuf,
    /// Replace an existing output once the new one is written
    #[arg(long)]
    force: bool,
    #[arg(required = true, value_name = "SHARD.h5")]
    shards: Vec<PathBuf>,
}

/// Seconds, a number with the unit s, m, h or d, or Slurm's [[days-]hours:]minutes:seconds.
pub fn duration(text: &str) -> std::result::Result<Duration, String> {
    let number = |part: &str| part.parse::<f64>().ok().filter(|number| *number >= 0.0);
    let clock = |text: &str| {
        text.split(':').try_fold(0.0, |seconds, part| Some(60.0 * seconds + number(part)?))
    };
    let units = [('s', 1.0), ('m', 60.0), ('h', 3600.0), ('d', 86400.0)];
    let seconds = match (units.iter().find(|(unit, _)| text.ends_with(*unit)), text.split_once('-'))
    {
        (Some((_, factor)), _) => number(&text[..text.len() - 1]).map(|number| number * factor),
        (None, Some((days, rest))) if rest.split(':').count() == 3 => {
            number(days).zip(clock(rest)).map(|(days, rest)| 86400.0 * days + rest)
        }
        _ => clock(text),
    };
    let sensible = seconds.filter(|&seconds| seconds < 1e10).map(Duration::from_secs_f64);
    sensible.ok_or("write a time such as 90s, 30m, 12h, 12:00:00 or 1-12:00:00".into())
}

pub fn run(arguments: RunArguments) -> ExitCode {
    let deadline = arguments.walltime.map(|wall_time| Watch::deadline(Instant::now(), wall_time));
    let RunArguments { study, output, resume, force, shard, checkpoint_interval, progress, .. } =
        arguments;
    let earlier = if resume {
        Earlier::Resume
    } else if force {
        Earlier::Replace
    } else {
        Earlier::Refuse
    };
    let options = Options {
        output: output::resolve(&output),
        earlier,
        checkpoint_interval,
        deadline,
        display: progress,
    };
    if let Err(error) = watch::listen_for_signals() {
        log::warn!("signals will not stop this run with a checkpoint: {error}");
    }
    on_cluster(|world| {
        let plan = study.open().and_then(|study| Plan::new(study, shard.unwrap_or(Shard::WHOLE)));
        let is_complete =
            Runner::new(world, plan, options)?.run().unwrap_or_else(|error| fail(&error));
        Ok(if is_complete { 0 } else { STOPPED })
    })
}

pub fn merge(world: &Group, arguments: &MergeArguments) -> Result<u8> {
    let (output, earlier) = (
        output::resolve(&arguments.output),
        if arguments.force { Earlier::Replace } else { Earlier::Refuse },
    );
    Merger::new(world, &output, earlier, &arguments.shards)?
        .run()
        .unwrap_or_else(|error| fail(&error));
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_with_units_and_as_slurm_prints_them() {
        let seconds = |text| duration(text).ok().map(|time| time.as_secs_f64());
        let good = ["90", "0.5s", "30m", "2h", "1d", "4:59", "12:00:01", "1-01:00:00"].map(seconds);
        assert_eq!(good, [90.0, 0.5, 1800.0, 7200.0, 86400.0, 299.0, 43201.0, 90000.0].map(Some));
        assert_eq!(["", "-5", "soon", "1-2", "inf", "nans"].map(seconds), [None; 6]);
    }
}
