//! A study, and running it.

use super::Options;
use crate::archive::identity::Shard;
use crate::archive::last_state;
use crate::archive::reader::{self, Archive};
use crate::archive::results::Results;
use crate::cluster::group::Group;
use crate::cluster::launch::{Order, launch};
use crate::cluster::plan::Plan;
use crate::cluster::run::{Destination, Ending};
use crate::cluster::{all_cores, in_memory, output};
use crate::error::{Error, Result};
use crate::formats::InputFile;
use crate::study::files::Files;
use crate::study::start::archived;
use crate::study::study_file::StudyFile;
use std::path::Path;
use std::sync::Arc;

/// One case or a scan of many, with the files that they name.
///
/// ```
/// use metaweb::{Options, Study};
///
/// let text = r#"
///     habitat = { kind = "mixed", size = 100 }
///     web.chain = 1
///     ode = {}
///     scan."rates.total_colonization" = [2, 4]
/// "#;
/// let results = Study::parse(text, None, Vec::new(), &[])?.run(&Options::default())?;
/// let occupancy = results.values("ode_regional").unwrap();
/// assert!((occupancy[0] - 0.5).abs() < 1e-9 && (occupancy[1] - 0.75).abs() < 1e-9);
/// # Ok::<(), metaweb::Error>(())
/// ```
#[derive(Clone)]
pub struct Study(pub(crate) Arc<StudyFile>);

impl Study {
    /// Opens a study file, or the study that an archive was made from. Each setting overrides a
    /// key, as in `"habitat.range=50"`.
    pub fn open(path: impl AsRef<Path>, settings: &[String]) -> Result<Study> {
        let path = path.as_ref();
        archived::READER.get_or_init(|| last_state::read);
        let study = match reader::is_hdf5(path) {
            true => study_of(&Archive::open(path)?, settings)?,
            false => StudyFile::open(path, settings)?,
        };
        Ok(Study(Arc::new(study)))
    }

    /// Reads the text of a study file. A file that it names is looked for among `files`, which
    /// are names with contents, and then in `directory`.
    pub fn parse(
        text: &str,
        directory: Option<&Path>,
        files: Vec<(String, Vec<u8>)>,
        settings: &[String],
    ) -> Result<Study> {
        archived::READER.get_or_init(|| last_state::read);
        let known = files.into_iter().map(|(name, bytes)| InputFile { name, bytes }).collect();
        let files = Files::new(directory.map(Path::to_path_buf), known);
        StudyFile::parse("study", text, settings, files).map(Arc::new).map(Study)
    }

    /// The study as a study file, with its seed and all settings.
    pub fn text(&self) -> &str {
        &self.0.resolved
    }

    /// Validates every case.
    pub fn validate(&self) -> Result<()> {
        self.plan(&Options::default()).map(drop)
    }

    /// The name and the content of each file that the study reads. It validates every case.
    pub fn files(&self) -> Result<Vec<(String, Vec<u8>)>> {
        self.validate()?;
        Ok(self.0.files.all().iter().map(|file| (file.name.clone(), file.bytes.clone())).collect())
    }

    fn plan(&self, options: &Options) -> Result<Plan> {
        Plan::new(self.0.clone(), Shard::WHOLE, None, &Group::alone(), &options.observer())
    }

    /// Runs the study in memory. A case that fails is marked in the results, unless all do.
    pub fn run(&self, options: &Options) -> Result<Results> {
        crate::error::require!(
            options.extend.is_none(),
            "only a run into an archive can extend another"
        );
        let observer = options.observer();
        let mut plan = self.plan(options)?;
        plan.fit_to(&Group::alone(), &observer)?;
        in_memory::run(&plan, options.threads.unwrap_or_else(all_cores), &observer)
    }

    /// Runs the study into an archive, with checkpoints. After [`Error::Stopped`] or a crash,
    /// [`Earlier::Resume`](crate::Earlier::Resume) goes on, here or on a cluster.
    pub fn write(&self, archive: impl AsRef<Path>, options: &Options) -> Result<()> {
        let destination = Destination {
            output: output::resolve(archive.as_ref()),
            earlier: options.earlier,
            checkpoint_interval: options.checkpoint_interval,
        };
        let threads = options.threads.unwrap_or_else(all_cores);
        let order =
            Order { destination, shard: Shard::WHOLE, extend: options.extend.clone(), threads };
        match launch(&Group::alone(), Ok(self.0.clone()), &order, &options.observer())? {
            Ending::Complete { .. } => Ok(()),
            Ending::Stopped => Err(Error::Stopped),
            Ending::Refused(error) => Err(error),
        }
    }
}

fn study_of(archive: &Archive, settings: &[String]) -> Result<StudyFile> {
    let study = archive.study(settings)?;
    if let Some(versions) = archive.other_versions() {
        study.files.note(format!(
            "{} has results of metaweb {versions}; what this version computes in their place agrees \
             with them in distribution or within the tolerances, and not in its bits",
            study.name
        ));
    }
    Ok(study)
}
