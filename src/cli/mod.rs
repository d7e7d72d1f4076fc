//! The command line.

mod check;
mod draft;
mod examples;
mod export;
mod plot;
mod run;
mod show;

use crate::archive::reader::{self, Archive};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::peers::Peers;
use crate::study::study_file::StudyFile;
use clap::{Args, Parser, Subcommand};
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

/// The exit status of a run that stopped with a checkpoint.
const STOPPED: u8 = 3;

/// Whether this is rank 0, or no rank at all. The others log only warnings and errors.
static SPEAKS_FOR_ALL: AtomicBool = AtomicBool::new(true);

/// Food webs across habitat networks, from a laptop to an MPI cluster
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 done, 2 bad input, 3 stopped with a checkpoint, anything else a failure."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a study, alone or under mpirun or srun
    Run(run::RunArguments),
    /// Validate a study and print its cases, memory and output size
    Check(check::CheckArguments),
    /// List the built-in studies, or print one
    Example { name: Option<String> },
    /// Summarize an archive, or say how far an unfinished run has come
    Show(show::ShowArguments),
    /// Print a variable as tidy CSV, or write it as a GeoTIFF
    Export(export::ExportArguments),
    /// Draw what an archive holds
    Plot(plot::PlotArguments),
    /// Write one HTML page with an archive's study, warnings, summary and figures
    Report(plot::ReportArguments),
    /// Join the shards of a study into one archive
    Merge(run::MergeArguments),
    /// Check every checksum of an archive
    Verify { archive: PathBuf },
}

#[derive(Args)]
struct StudyArguments {
    /// A study in TOML, or an archive whose study is to be run again
    study: PathBuf,
    /// Override a key of the study, as in --set habitat.range=50
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

impl StudyArguments {
    fn open(&self) -> Result<StudyFile> {
        if reader::is_hdf5(&self.study) {
            return Archive::open(&self.study)?.study(&self.settings);
        }
        StudyFile::open(&self.study, &self.settings)
    }
}

/// Runs the `metaweb` command with the given arguments, the program's name first.
///
/// It may start and end MPI, so a process can call it only once.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let command = Arguments::parse_from(arguments).command;
    start_logging();
    let status = match command {
        Command::Run(arguments) => return run::run(arguments),
        Command::Check(arguments) => {
            return on_cluster(|world| check::check(world, &arguments).map(|()| 0));
        }
        Command::Merge(arguments) => return on_cluster(|world| run::merge(world, &arguments)),
        Command::Example { name } => examples::example(name.as_deref()),
        Command::Show(arguments) => show::show(&arguments),
        Command::Export(arguments) => export::export(&arguments),
        Command::Plot(arguments) => plot::plot(&arguments),
        Command::Report(arguments) => plot::report(&arguments),
        Command::Verify { archive } => show::verify(&archive),
    };
    report(status.map(|()| 0))
}

/// Runs a command on all ranks. It must give them all the same result.
fn on_cluster(command: impl FnOnce(&crate::cluster::group::Group) -> Result<u8>) -> ExitCode {
    let cluster = Cluster::join();
    SPEAKS_FOR_ALL.store(cluster.world.rank() == 0, Ordering::Relaxed);
    let status = report(cluster.check_connected().and_then(|()| command(&cluster.world)));
    // A launcher ends all ranks when the first fails, and the message must be out by then.
    cluster.world.rest();
    status
}

fn report(status: Result<u8>) -> ExitCode {
    if let Some(error) = status.as_ref().err().filter(|_| SPEAKS_FOR_ALL.load(Ordering::Relaxed)) {
        log::error!("{error}");
    }
    status.unwrap_or_else(|error| error.exit_status()).into()
}

fn start_logging() {
    let mut builder =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info"));
    builder.format(|line, record| match record.level() {
        log::Level::Error => writeln!(line, "error: {}", record.args()),
        log::Level::Warn => writeln!(line, "warning: {}", record.args()),
        _ if SPEAKS_FOR_ALL.load(Ordering::Relaxed) => writeln!(line, "{}", record.args()),
        _ => Ok(()),
    });
    _ = builder.try_init();
}

/// What a failed write to standard output means. A reader that has seen enough is no failure.
fn printed(result: std::io::Result<()>) -> Result<()> {
    match result {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failure(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

fn print(text: &str) -> Result<()> {
    printed(std::io::stdout().write_all(text.as_bytes()))
}

/// Lines of a label and a value, with the values lined up.
fn aligned(rows: &[(impl AsRef<str>, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.as_ref().chars().count()).max().unwrap_or(0);
    rows.iter().map(|(label, value)| format!("{:width$}  {value}\n", label.as_ref())).collect()
}

/// The first few of some names.
fn abridged(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<&str> = names.iter().take(12).map(AsRef::as_ref).collect();
    shown.join(", ") + if shown.len() < names.len() { ", ..." } else { "" }
}
