//! `metaweb show` and `metaweb verify`.

use super::{abridged, aligned, print};
use crate::archive::checkpoint::Checkpoint;
use crate::archive::description::Values;
use crate::archive::reader::Archive;
use crate::case::is_summary;
use crate::error::Result;
use clap::Args;
use std::path::{Path, PathBuf};

const SHOWN_CASES: usize = 20;
/// The variables of one value a case that the table shows, where the archive has them.
const HEADLINES: [&str; 9] = [
    "patch_count",
    "ode_chain_length_min",
    "ode_chain_length_max",
    "ode_mid_domain_strength",
    "gillespie_chain_length_min",
    "gillespie_chain_length_max",
    "gillespie_mid_domain_strength",
    "metapopulation_capacity",
    "leading_eigenvalue",
];

#[derive(Args)]
pub struct ShowArguments {
    archive: PathBuf,
    /// Print the study that the archive was made from, and nothing else
    #[arg(long)]
    study: bool,
}

pub fn show(ShowArguments { archive: path, study }: &ShowArguments) -> Result<()> {
    let checkpoint = Checkpoint::beside(&crate::cluster::output::resolve(path));
    let manifest = checkpoint.manifest()?;
    let archive = (path.exists() || manifest.is_none()).then(|| Archive::open(path)).transpose()?;
    if *study {
        let identity =
            archive.map(|archive| archive.identity).or(manifest.map(|manifest| manifest.identity));
        return print(&identity.map(|identity| identity.study).unwrap_or_default());
    }
    let mut rows = archive.as_ref().map(overview).transpose()?.unwrap_or_default();
    if let Some(manifest) = manifest {
        let progress = checkpoint.progress()?;
        let cases = progress.finished.keys().filter(|task| is_summary(**task)).count();
        let (tasks, saved) = (progress.finished.len(), progress.saved.len());
        rows.push(("checkpoint", format!("an unfinished run, with {cases} of {} cases done ({tasks} tasks finished, {saved} saved under way); `run --resume` goes on", manifest.cases)));
    }
    print(&aligned(&rows))?;
    let Some(archive) = archive else { return Ok(()) };
    let mut variables: Vec<_> = archive
        .schema
        .variables
        .iter()
        .map(|v| (format!("{}({})", v.name, v.dimensions.join(", ")), v.long_name.clone()))
        .collect();
    variables.sort();
    print(&format!("\n{}\n{}", case_table(&archive)?, aligned(&variables)))
}

fn overview(archive: &Archive) -> Result<Vec<(&'static str, String)>> {
    let (shard, cases) = (archive.identity.shard, archive.complete.len());
    let (done, wanted) = (archive.complete.iter().filter(|&&done| done).count(), shard.size(cases));
    let text = |name| archive.text(name).unwrap_or_default();
    let figure = |name| archive.figure(name).unwrap_or(f64::NAN);
    let mut rows = vec![
        ("archive", format!("{}, format {}", archive.path.display(), figure("format_version"))),
        (
            "made by",
            format!(
                "metaweb {}, ranks: {}, seed: {}",
                text("metaweb_version"),
                figure("ranks"),
                figure("seed")
            ),
        ),
        ("command", text("command")),
        (
            "cases",
            format!(
                "{done} of {wanted} done ({})",
                if done == wanted { "complete" } else { "unfinished" }
            ),
        ),
    ];
    rows.extend(
        (shard.count > 1).then(|| ("shard", format!("{shard} of a study with {cases} cases"))),
    );
    let sizes: Vec<String> =
        archive.schema.dimensions.iter().map(|d| format!("{} {}", d.name, d.size)).collect();
    rows.push(("dimensions", sizes.join(", ")));
    rows.extend(
        archive.schema.dimension("species").map(|species| ("species", abridged(&species.labels))),
    );
    rows.extend(
        archive
            .identity
            .inputs
            .iter()
            .map(|file| ("input", format!("{} (sha256 {})", file.name, file.sha256))),
    );
    if archive.schema.variable("ode_converged").is_some() {
        let (flags, residuals) =
            (archive.read("ode_converged", &[])?, archive.read("ode_residual", &[])?);
        let missed: Vec<String> = (0..cases)
            .filter(|&case| flags[case] == 0.0 && !residuals[case].is_nan())
            .map(|case| case.to_string())
            .collect();
        rows.extend((!missed.is_empty()).then(|| {
            (
                "warning",
                format!(
                    "the ODE did not converge in {} cases: {}",
                    missed.len(),
                    abridged(&missed)
                ),
            )
        }));
    }
    let halo = |bytes| {
        format!(
            "{bytes} bytes exchanged, {:.1}% of the time spent waiting",
            100.0 * figure("halo_wait_share")
        )
    };
    rows.extend(archive.figure("halo_bytes").map(|bytes| ("halo", halo(bytes))));
    rows.extend(text("notes").lines().map(|note| ("note", note.to_string())));
    Ok(rows)
}

fn case_table(archive: &Archive) -> Result<String> {
    let own = (0..archive.complete.len()).filter(|&case| archive.identity.shard.holds(case));
    let (cases, more): (Vec<usize>, usize) =
        (own.clone().take(SHOWN_CASES).collect(), own.count().saturating_sub(SHOWN_CASES));
    let column = |title: &str, cell: &dyn Fn(usize) -> String| {
        [title.to_string()]
            .into_iter()
            .chain(cases.iter().map(|&case| cell(case)))
            .collect::<Vec<_>>()
    };
    let mut columns = vec![column("case", &|case| case.to_string())];
    for key in archive.coordinates.iter().filter(|coordinate| coordinate.dimension == "case") {
        columns.push(column(&key.name, &|case| match &key.values {
            Values::Whole(values) => values[case].to_string(),
            Values::Real(values) => values[case].to_string(),
            Values::Text(values) => values[case].clone(),
        }));
    }
    for name in HEADLINES.into_iter().filter(|name| archive.schema.variable(name).is_some()) {
        let values = archive.read(name, &[])?;
        let title = name.replace("chain_length_", "L_").replace("mid_domain_strength", "R_L");
        columns.push(column(&title, &|case| match values[case] {
            _ if !archive.complete[case] => "-".into(),
            value if name == "patch_count" => value.to_string(),
            value => format!("{value:.4}"),
        }));
    }
    let width =
        |column: &Vec<String>| column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
    let line = |row: usize| {
        columns.iter().map(|c| format!("{:>1$}", c[row], width(c))).collect::<Vec<_>>().join("  ")
            + "\n"
    };
    Ok((0..=cases.len())
        .map(line)
        .chain((more > 0).then(|| format!("and {more} more cases\n")))
        .collect())
}

pub fn verify(path: &Path) -> Result<()> {
    let archive = Archive::open(path)?;
    let state = match archive.verify()? {
        true => "is intact",
        false => {
            "has no seal, so another program has changed it; the checksums of its values and inputs hold"
        }
    };
    let remark =
        if archive.figure("complete") == Some(1.0) { "" } else { "; its run is unfinished" };
    print(&format!("{} {state}{remark}\n", path.display()))
}
