//! The command line.

mod check;
mod draft;
mod examples;
mod export;
mod plot;
mod progress;
mod run;
mod show;

use crate::api::Study;
use crate::cluster::group::Group;
use crate::cluster::launcher::{self, Job};
use crate::error::{Error, Result};
use crate::peers::Peers;
use crate::remark::printable;
use crate::study::study_file::StudyFile;
use clap::{Args, CommandFactory, Parser, Subcommand};
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The exit status of a run that wrote its archive, but in which some cases failed.
const SOME_FAILED: u8 = 4;

/// Whether this is rank 0, or no rank at all. The others log only warnings and errors.
static SPEAKS_FOR_ALL: AtomicBool = AtomicBool::new(true);

/// Food webs across habitat networks, from a laptop to an MPI cluster
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 done, 2 bad input, 3 stopped with a checkpoint, 4 done but for some failed cases, anything else a failure."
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
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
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
    fn open(&self) -> Result<Arc<StudyFile>> {
        Study::open(&self.study, &self.settings).map(|study| study.0)
    }
}

/// Runs the `metaweb` command with the given arguments, the program's name first.
///
/// It takes the process over: it may start and end MPI, set environment variables, handle signals
/// and exit. So call it once, before any other thread reads the environment from C.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    command(arguments).into()
}

/// The same as [`main`], with the exit status as a number.
pub fn command(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = Arguments::parse_from(arguments).command;
    start_logging();
    prepare_libraries();
    let status = match command {
        Command::Run(arguments) => return run::run(arguments),
        Command::Check(arguments) => return check::check(&arguments),
        Command::Merge(arguments) => return run::merge(&arguments),
        Command::Completions { shell } => print(&completions(shell)),
        Command::Example { name } => examples::example(name.as_deref()),
        Command::Show(arguments) => show::show(&arguments),
        Command::Export(arguments) => export::export(&arguments),
        Command::Plot(arguments) => plot::plot(&arguments),
        Command::Report(arguments) => plot::report(&arguments),
        Command::Verify { archive } => show::verify(&archive),
    };
    report(status.map(|()| 0))
}

/// Defaults for the libraries, where the user has set none.
fn prepare_libraries() {
    let defaults = [
        // Many cluster file systems refuse HDF5's lock. No archive changes once it has its name.
        ("HDF5_USE_FILE_LOCKING", "FALSE"),
        // On a full disk, Open MPI's own I/O layer hangs where ROMIO reports the error.
        ("OMPI_MCA_io_romio321_priority", "100"),
        ("OMPI_MCA_io_romio341_priority", "100"),
    ];
    for (name, value) in defaults.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()) {
        // SAFETY: the command has started no thread yet, and its caller vouches for the others.
        unsafe { std::env::set_var(name, value) };
    }
    // A file size limit then shows as a failed write, with a message.
    #[cfg(unix)]
    drop(signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
}

fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "metaweb", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// Runs a command on all copies that a launcher has started. It must give them the same result.
fn on_cluster(command: impl FnOnce(&Group) -> Result<u8>) -> u8 {
    let job =
        if launcher::is_launched() || launcher::copies() > 1 { Job::join() } else { Job::alone() };
    in_job(&job, |world| job.check_connected().and_then(|()| command(world)))
}

fn in_job(job: &Job, command: impl FnOnce(&Group) -> Result<u8>) -> u8 {
    SPEAKS_FOR_ALL.store(job.world.is_leader(), Ordering::Relaxed);
    let status = report(command(&job.world));
    // A launcher ends all ranks when the first fails, and the message must be out by then.
    job.world.rest();
    status
}

fn report(status: Result<u8>) -> u8 {
    if let Some(error) = status.as_ref().err().filter(|_| SPEAKS_FOR_ALL.load(Ordering::Relaxed)) {
        log::error!("{error}");
    }
    status.unwrap_or_else(|error| error.exit_status())
}

fn start_logging() {
    let mut builder =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info"));
    builder.format(|line, record| {
        let text = printable(&record.args().to_string());
        progress::clear_bar();
        match record.level() {
            log::Level::Error => writeln!(line, "error: {text}"),
            log::Level::Warn => writeln!(line, "warning: {text}"),
            _ if SPEAKS_FOR_ALL.load(Ordering::Relaxed) => writeln!(line, "{text}"),
            _ => Ok(()),
        }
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
    printed(std::io::stdout().write_all(printable(text).as_bytes()))
}

/// Lines of a label and a value, with the values lined up.
fn aligned(rows: &[(impl AsRef<str>, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.as_ref().chars().count()).max().unwrap_or(0);
    rows.iter().map(|(label, value)| format!("{:width$}  {value}\n", label.as_ref())).collect()
}
