//! From a study to its archive, on the ranks of a job or on threads.

use super::extension::Heritage;
use super::group::Group;
use super::lineage;
use super::plan::{Plan, split_of};
use super::reporting::tell;
use super::run::{Destination, Ending, run};
use super::watch::Observer;
use crate::archive::identity::Shard;
use crate::archive::reader::Archive;
use crate::error::{Error, Result, require};
use crate::peers::Peers;
use crate::peers::threads::on_threads;
use crate::remark::Remark;
use crate::study::study_file::StudyFile;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Order {
    pub destination: Destination,
    pub shard: Shard,
    /// An earlier archive whose results are to be reused.
    pub extend: Option<PathBuf>,
    /// The most threads that a job of one process may use.
    pub threads: usize,
}

/// All ranks must call this. An error is known to this rank alone.
pub fn launch(
    world: &Group,
    study: Result<Arc<StudyFile>>,
    order: &Order,
    observer: &dyn Observer,
) -> Result<Ending> {
    let plan = match world.agree(study).and_then(|study| plan(world, study, order, observer)) {
        Ok(plan) => plan,
        Err(Error::Stopped) => {
            tell!(world, "stopped before any case had begun");
            return Ok(Ending::Stopped);
        }
        Err(error) => return Ok(Ending::Refused(error)),
    };
    let threads = if world.count() > 1 { 1 } else { plan.threads(order.threads, 0.0) };
    if threads == 1 {
        return run(world, &plan, &order.destination, observer);
    }
    let on_thread =
        |thread| run(&Group::new(Box::new(thread)), &plan, &order.destination, observer);
    on_threads(threads, on_thread).map(|mut endings| endings.swap_remove(0))
}

/// All ranks get the same error, if there is one.
fn plan(
    world: &Group,
    study: Arc<StudyFile>,
    order: &Order,
    observer: &dyn Observer,
) -> Result<Plan> {
    let mut plan = match &order.extend {
        None => Plan::new(study, order.shard, None, world, observer)?,
        Some(path) => plan_extension(world, &study, path, order.shard, observer)?,
    };
    plan.fit_to(world, observer)?;
    if let Some(heritage) = &plan.heritage {
        let (whole, partly) = heritage.counts();
        let name = heritage.archive.path.display();
        tell!(world, "reusing {whole} whole cases and parts of {partly} from {name}");
        plan.survey.remarks.extend(heritage.archive.other_versions().map(|versions| {
            Remark::note(format!(
                "{name} has results of metaweb {versions}: they are kept as they are and lack the newer variables, and a rerun gives other bits in their place"
            ))
        }));
        if partly > 0 && plan.study.output.keep.is_some() {
            plan.survey.remarks.push(Remark::warning(format!(
                "{name} lacks the variables that output.keep leaves out, so whatever would be derived from them anew is NaN; a rerun of this archive, without --extend, has it"
            )));
        }
    }
    Ok(plan)
}

fn plan_extension(
    world: &Group,
    study: &StudyFile,
    path: &Path,
    shard: Shard,
    observer: &dyn Observer,
) -> Result<Plan> {
    let cannot = |error: Error| error.within(format!("cannot extend {}", path.display()));
    let archive = world.agree(Archive::open(path))?;
    let study =
        world.agree(lineage::setting(&archive).and_then(|it| study.with_settings(&[it])))?;
    let mut plan = Plan::new(Arc::new(study), shard, None, world, observer)?;
    let old_split = world.agree(archive.study(&[]).and_then(|old| split_of(&old)))?;
    let same_split = || {
        require!(
            old_split == plan.split,
            "a lone large case is split, and a scan of such is not, which gives other random numbers; run both with one parallel.split"
        );
        Ok(())
    };
    same_split().map_err(cannot)?;
    plan.heritage = Some(world.agree(Heritage::new(archive, &plan.study)).map_err(cannot)?);
    Ok(plan)
}
