//! Joins the shards of a study into one archive.

use super::output::{self, Earlier};
use crate::archive::checkpoint::Checkpoint;
use crate::archive::description::Description;
use crate::archive::identity::{Identity, Shard};
use crate::archive::reader::Archive;
use crate::archive::writer::{Sources, Writer};
use crate::cluster::group::Group;
use crate::error::{Result, require};
use crate::peers::Peers;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Shards that belong together, and a hold on the output.
pub struct Merger<'a> {
    world: &'a Group,
    output: &'a Path,
    shards: Vec<Archive>,
    _lock: Option<std::fs::File>,
}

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
        require!(
            other.schema == first.schema,
            "{name} is a foreign shard: its variables differ from those of {}",
            first.path.display()
        );
        require!(
            other.figure("complete") == Some(1.0),
            "{name} is not finished; complete it with --resume first"
        );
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

impl<'a> Merger<'a> {
    /// All ranks get the same error, if there is one.
    pub fn new(
        world: &'a Group,
        output: &'a Path,
        earlier: Earlier,
        paths: &[PathBuf],
    ) -> Result<Self> {
        let shards = world.agree(open_shards(paths))?;
        let _lock = world
            .agree(world.is_leader().then(|| output::lock(output, earlier, paths)).transpose())?;
        Ok(Merger { world, output, shards, _lock })
    }

    /// An error is known to this rank alone.
    pub fn run(self) -> Result<()> {
        let (first, checkpoint) = (&self.shards[0], Checkpoint::beside(self.output));
        let inputs = first.input_files()?.into_iter().map(Arc::new).collect();
        let mut writer = Writer::create(checkpoint.draft(0), &first.schema, self.world)?;
        writer.write(
            0..first.complete.len(),
            &mut Sources { archives: &self.shards, journal: None },
        )?;
        writer.finish(self.output, || Description {
            identity: Identity { shard: Shard::WHOLE, ..first.identity.clone() },
            inputs,
            coordinates: first.coordinates.clone(),
            notes: Vec::from_iter(first.text("notes")),
            is_complete: true,
            ranks: self.world.count(),
            figures: Vec::new(),
        })?;
        log::info!("merged {} shards into {}", self.shards.len(), self.output.display());
        if self.world.is_leader() { checkpoint.remove() } else { Ok(()) }
    }
}
