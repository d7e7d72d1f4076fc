//! Joins the shards of a study into one archive.

use super::group::Group;
use super::launcher;
use super::output::{self, Earlier};
use super::plan::remarks_on_cases;
use super::reporting::tell;
use super::run::Ending;
use super::shelf::join;
use crate::archive::checkpoint::Checkpoint;
use crate::archive::description::Description;
use crate::archive::draft::Draft;
use crate::archive::identity::{Identity, Shard};
use crate::archive::reader::Archive;
use crate::case::digest::Digest;
use crate::error::{Result, require};
use crate::peers::Peers;
use crate::remark::Remark;
use std::path::{Path, PathBuf};
use std::sync::Arc;

fn open_shards(paths: &[PathBuf]) -> Result<Vec<Archive>> {
    let mut shards = paths.iter().map(|path| Archive::open(path)).collect::<Result<Vec<_>>>()?;
    let first = &shards[0];
    let count = first.identity.shard.count;
    for other in &shards {
        let (name, shard) = (other.path.display(), other.identity.shard);
        let differences = first
            .identity
            .differences(&Identity { shard: first.identity.shard, ..other.identity.clone() });
        require!(
            differences.is_empty(),
            "{name} is a foreign shard, from another study than {}: {}",
            first.path.display(),
            differences.join("; ")
        );
        require!(
            shard.count == count,
            "{name} is a foreign shard: it is {shard}, and {} is one of {count}",
            first.path.display()
        );
        require!(other.is_complete(), "{name} is not finished; complete it with --resume first");
    }
    shards.sort_by_key(|archive| archive.identity.shard.index);
    for pair in shards.windows(2) {
        let ([a, b], shard) = ([0, 1].map(|i| pair[i].path.display()), pair[0].identity.shard);
        require!(shard != pair[1].identity.shard, "shard {shard} is repeated: {a} and {b}");
    }
    let is_missing = |index: &usize| {
        shards.binary_search_by_key(index, |archive| archive.identity.shard.index).is_err()
    };
    let missing: Vec<String> = (0..count)
        .filter(is_missing)
        .take(20)
        .map(|index| Shard { index, count }.to_string())
        .collect();
    require!(
        missing.is_empty(),
        "{} of {count} shards are missing: {}",
        count - shards.len(),
        missing.join(", ")
    );
    Ok(shards)
}

/// All ranks must call this. An error is known to this rank alone.
pub fn merge(world: &Group, output: &Path, earlier: Earlier, paths: &[PathBuf]) -> Result<Ending> {
    let held = world.agree(open_shards(paths)).and_then(|shards| {
        let description = world.agree(describe(&shards, world.count()))?;
        let lock = world.is_leader().then(|| output::lock(output, earlier, paths));
        Ok((shards, description, world.agree(lock.transpose())?))
    });
    let (shards, description, lock) = match held {
        Ok(held) => held,
        Err(error) => return Ok(Ending::Refused(error)),
    };
    let mut schema = shards[0].schema.clone();
    shards[1..].iter().for_each(|shard| schema.absorb(shard.schema.clone()));
    let checkpoint = Checkpoint::beside(output);
    let draft = Draft::create(checkpoint.draft(0), &schema, world, world.transport().driver())?;
    join(draft, &schema, &shards, world, &|| false)?
        .finish(output, || description.annotations(&schema))?;
    tell!(world, "merged {} shards into {}", shards.len(), output.display());
    if let Some(lock) = lock {
        checkpoint.clear()?;
        lock.remove();
    }
    Ok(Ending::Complete { failed_cases: description.digest.failures.len() })
}

fn describe(shards: &[Archive], ranks: usize) -> Result<Description> {
    let first = &shards[0];
    let study = first.study(&[])?;
    let lines =
        |name| Vec::from_iter(first.text(name).unwrap_or_default().lines().map(String::from));
    let mut remarks: Vec<Remark> = lines("notes").into_iter().map(Remark::note).collect();
    remarks.extend(lines("warnings").into_iter().map(Remark::warning));
    let on_its_cases = remarks_on_cases(&study, &first.digest);
    remarks.retain(|remark| !on_its_cases.contains(remark));
    let mut digest = Digest::default();
    shards.iter().for_each(|shard| digest.absorb(shard.digest.clone()));
    remarks.extend(remarks_on_cases(&study, &digest));
    Ok(Description {
        identity: Identity { shard: Shard::WHOLE, ..first.identity.clone() },
        inputs: first.input_files()?.into_iter().map(Arc::new).collect(),
        coordinates: first.coordinates.clone(),
        remarks,
        digest,
        is_complete: true,
        versions: shards.iter().flat_map(Archive::versions).collect(),
        ranks,
        mpi_version: launcher::library_version(),
        figures: Vec::new(),
    })
}
