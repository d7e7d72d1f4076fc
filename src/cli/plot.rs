//! `metaweb plot`.

use super::abridged;
use crate::archive::reader::Archive;
use crate::error::{Error, Result, bad_input, require};
use crate::plot::{self, Format};
use clap::Args;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct PlotArguments {
    archive: PathBuf,
    /// The directory for the figures
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[arg(long, value_enum, default_value = "png")]
    format: Format,
    /// Draw this case, counted from 0 [default: the first, the middle and the last]
    #[arg(long = "case", value_name = "N")]
    cases: Vec<usize>,
    /// Show this species [default: the eight most common]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    species: Vec<String>,
    /// Replace figures that exist
    #[arg(long)]
    force: bool,
}

pub fn plot(arguments: &PlotArguments) -> Result<()> {
    let PlotArguments { output, format, cases, species, force, .. } = arguments;
    let archive = Archive::open(&arguments.archive)?;
    cases.iter().try_for_each(|&case| require_finished(&archive, case))?;
    let mut count = 0;
    let drawn = plot::draw(&archive, (cases, species), *format, |name, content| {
        std::fs::create_dir_all(output).map_err(|error| {
            bad_input!("cannot make the directory {}: {error}", output.display())
        })?;
        count += 1;
        write_new(&output.join(name), content, *force)
    })?;
    log::info!("wrote {count} figures to {}", output.display());
    if cases.is_empty() && archive.complete.iter().filter(|&&done| done).count() > drawn.len() {
        let numbers: Vec<String> = drawn.iter().map(usize::to_string).collect();
        log::info!("cases {} have figures of their own; --case N draws others", abridged(&numbers));
    }
    Ok(())
}

pub fn require_finished(archive: &Archive, case: usize) -> Result<()> {
    let (name, count, shard) =
        (archive.path.display(), archive.complete.len(), archive.identity.shard);
    require!(case < count, "--case {case}: {name} has the cases 0 to {}", count - 1);
    require!(
        shard.holds(case),
        "--case {case}: {name} is shard {shard}, and the case is in another"
    );
    require!(
        archive.complete[case],
        "--case {case}: the case is unfinished in {name}; `run --resume` goes on"
    );
    Ok(())
}

pub fn write_new(path: &Path, content: &[u8], force: bool) -> Result<()> {
    use std::io::Write;
    let name = path.display();
    require!(force || !path.exists(), "{name} exists; --force replaces it");
    let mut file =
        std::fs::File::create(path).map_err(|error| bad_input!("cannot write {name}: {error}"))?;
    file.write_all(content).map_err(|error| Error::Failure(format!("cannot write {name}: {error}")))
}
