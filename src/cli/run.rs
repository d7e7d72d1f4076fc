//! `metaweb run` and `metaweb merge`.

use super::progress::{Display, Terminal};
use super::{SOME_FAILED, StudyArguments, on_cluster};
use crate::archive::identity::Shard;
use crate::archive::reader::Archive;
use crate::cluster::launch::{Order, launch};
use crate::cluster::output::{self, Earlier};
use crate::cluster::run::{Destination, Ending};
use crate::cluster::{all_cores, launcher, merge};
use crate::error::{Error, Result};
use crate::inspect;
use clap::Args;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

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
    /// Reuse the results of an earlier archive, whose study this one widens
    #[arg(long, value_name = "OLD.h5")]
    extend: Option<PathBuf>,
    /// Use this many threads, outside mpirun and srun [default: 1 if built with MPI, else all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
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

pub fn run(arguments: RunArguments) -> u8 {
    let terminal = Terminal::new(arguments.progress, arguments.walltime);
    if let Err(error) = terminal.listen_for_signals() {
        log::warn!("signals will not stop this run with a checkpoint: {error}");
    }
    let destination = Destination {
        output: output::resolve(&arguments.output),
        earlier: if arguments.resume { Earlier::Resume } else { replace_if(arguments.force) },
        checkpoint_interval: arguments.checkpoint_interval,
    };
    let usual_threads = if cfg!(feature = "mpi") { 1 } else { all_cores() };
    let order = Order {
        destination,
        shard: arguments.shard.unwrap_or(Shard::WHOLE),
        extend: arguments.extend,
        threads: arguments.threads.map_or(usual_threads, NonZeroUsize::get),
    };
    on_cluster(|world| {
        let study = arguments.study.open();
        let study = study.inspect(|study| study.files.stop_on(terminal.signalled.clone()));
        let ending = launch(world, study, &order, &terminal);
        if world.is_leader() && matches!(ending, Ok(Ending::Complete { .. })) {
            tell_outcome(&order.destination.output);
        }
        status(ending, world.is_leader())
    })
}

/// The archive is whole by now, so that a failure to sum it up is no failure of the run.
fn tell_outcome(output: &Path) {
    if log::log_enabled!(log::Level::Info) {
        match Archive::open_unchecked(output).and_then(|archive| inspect::outcome(&archive)) {
            Ok(rows) => super::show::listed(&rows).lines().for_each(|line| log::info!("{line}")),
            Err(error) => log::warn!("cannot sum up the results: {error}"),
        }
    }
}

pub fn merge(arguments: &MergeArguments) -> u8 {
    let output = output::resolve(&arguments.output);
    let earlier = replace_if(arguments.force);
    on_cluster(|world| {
        status(merge::merge(world, &output, earlier, &arguments.shards), world.is_leader())
    })
}

fn replace_if(force: bool) -> Earlier {
    if force { Earlier::Replace } else { Earlier::Refuse }
}

/// The exit status, or an error that all ranks know of. Any other error ends the job here.
fn status(ending: Result<Ending>, speaks: bool) -> Result<u8> {
    super::progress::clear_bar();
    match ending {
        Ok(Ending::Complete { failed_cases: 0 }) => Ok(0),
        Ok(Ending::Complete { failed_cases }) => {
            if speaks {
                log::error!(
                    "{failed_cases} cases failed; the variable case_failure has their reasons"
                );
            }
            Ok(SOME_FAILED)
        }
        Ok(Ending::Stopped) => Ok(Error::Stopped.exit_status()),
        Ok(Ending::Refused(error)) => Err(error),
        Err(error) => {
            log::error!("{error}");
            launcher::abort(error.exit_status())
        }
    }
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
