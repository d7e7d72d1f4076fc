//! What happened in a study, in a few sentences.

use super::catalogue::Declared;
use super::contents::Contents;
use super::measured::extremes;
use super::observable::Origin;
use super::words::{self, abridged};
use crate::archive::reader::Archive;
use crate::case::dimension::SPECIES;
use crate::case::{biomass, ensemble, gillespie, ode, stability};
use crate::error::Result;

/// Below this regional occupancy, the mean field has lost a species.
const LEAST_OCCUPANCY: f64 = 1e-6;

/// A sentence about the finished cases, after the name of the variable that has the details.
type Finding = (String, String);

/// Who survived, who was lost how often, and the verdicts on biomass and stability.
pub fn outcome(archive: &Archive) -> Result<Vec<Finding>> {
    let contents = Contents::new(archive)?;
    let mut findings = Vec::new();
    for topic in [mean_field, stochastic, biomass_model, stability_verdict, ensemble_shapes] {
        findings.extend(topic(&contents)?);
    }
    Ok(findings)
}

/// The fate of the species over all runs of one model.
struct Fates {
    /// For each place along `species`, the runs that had the species and those that lost it.
    runs: Vec<usize>,
    losses: Vec<usize>,
    /// For each run.
    survivors: Vec<f64>,
}

impl Fates {
    fn new(contents: &Contents) -> Fates {
        let zeros = vec![0; contents.size(SPECIES)];
        Fates { runs: zeros.clone(), losses: zeros, survivors: Vec::new() }
    }

    /// Adds a run. `witness` is NaN for the species that it did not have.
    fn add(&mut self, witness: &[f64], is_lost: impl Fn(usize) -> bool) {
        let present: Vec<usize> = (0..witness.len()).filter(|&s| !witness[s].is_nan()).collect();
        for &species in &present {
            self.runs[species] += 1;
            self.losses[species] += usize::from(is_lost(species));
        }
        if !present.is_empty() {
            self.survivors.push(present.iter().filter(|&&s| !is_lost(s)).count() as f64);
        }
    }

    /// `unit` says what a run is. `counted` and `detailed` name the variables to export.
    fn findings(
        &self,
        contents: &Contents,
        unit: &str,
        [counted, detailed]: [&str; 2],
    ) -> Vec<Finding> {
        let count = self.survivors.len();
        if count == 0 {
            return Vec::new();
        }
        let survivors = span(self.survivors.iter().copied());
        let all = span(contents.finished.iter().map(|&case| contents.species_count(case) as f64));
        let each = if count > 1 { format!(" in each of {count} {unit}") } else { String::new() };
        let mut findings =
            vec![(counted.into(), format!("{survivors} of {all} species survive{each}"))];
        let mut lost: Vec<usize> = (0..self.runs.len()).filter(|&s| self.losses[s] > 0).collect();
        lost.sort_by_key(|&species| std::cmp::Reverse(self.losses[species]));
        let describe = |&species: &usize| {
            let name = &contents.labels(SPECIES)[species];
            match count {
                1 => format!("`{name}`"),
                _ => {
                    format!("`{name}` in {} of {} {unit}", self.losses[species], self.runs[species])
                }
            }
        };
        if !lost.is_empty() {
            let list = abridged(&lost.iter().map(describe).collect::<Vec<_>>());
            findings.push((detailed.into(), format!("lost: {list}")));
        }
        findings
    }
}

/// "3", or "2 to 5".
fn span(values: impl IntoIterator<Item = f64>) -> String {
    match extremes(values).map(words::number) {
        [least, most] if least == most => least,
        [least, most] => format!("{least} to {most}"),
    }
}

fn mean_field(contents: &Contents) -> Result<Vec<Finding>> {
    let Some(regional) = contents.array(&ode::REGIONAL) else { return Ok(Vec::new()) };
    let mut fates = Fates::new(contents);
    contents.visit(&[regional], &contents.finished, |_, values| {
        fates.add(values[0], |species| values[0][species] < LEAST_OCCUPANCY);
    })?;
    Ok(fates.findings(contents, "cases", [&regional.name; 2].map(String::as_str)))
}

fn stochastic(contents: &Contents) -> Result<Vec<Finding>> {
    let arrays =
        contents.array(&gillespie::REGIONAL).zip(contents.array(&gillespie::EXTINCTION_TIME));
    let Some((regional, times)) = arrays else { return Ok(Vec::new()) };
    let mut fates = Fates::new(contents);
    let width = contents.size(SPECIES);
    contents.visit(&[regional, times], &contents.finished, |_, values| {
        for (regional, times) in values[0].chunks(width).zip(values[1].chunks(width)) {
            fates.add(regional, |species| times[species].is_finite());
        }
    })?;
    Ok(fates.findings(contents, "replicates", [&times.name; 2].map(String::as_str)))
}

fn biomass_model(contents: &Contents) -> Result<Vec<Finding>> {
    let declared: [&dyn Declared; 3] =
        [&biomass::FEASIBLE, &biomass::EXTINCTION_TIME, &biomass::BODY_MASS];
    let [Some(feasible), Some(times), Some(masses)] = declared.map(|d| contents.array(d)) else {
        return Ok(Vec::new());
    };
    let mut fates = Fates::new(contents);
    contents.visit(&[feasible, times, masses], &contents.finished, |_, values| {
        let replicates = values[0].iter().zip(values[1].chunks(values[2].len()));
        for (_, times) in replicates.filter(|(feasible, _)| !feasible.is_nan()) {
            fates.add(values[2], |species| times[species].is_finite());
        }
    })?;
    let mut findings = fates.findings(contents, "replicates", [&times.name; 2].map(String::as_str));
    findings.extend(how_often(contents, &biomass::FEASIBLE, "all species coexist", "replicates")?);
    let isolated = &biomass::ISOLATED_FEASIBLE;
    findings.extend(how_often(contents, isolated, "all species coexist", "isolated patches")?);
    if let Some(clusters) = contents.array(&biomass::CLUSTERS) {
        let mut counts = Vec::new();
        contents.visit(&[clusters], &contents.finished, |_, values| {
            counts
                .extend(extremes(values[0].iter().copied()).into_iter().filter(|n| n.is_finite()));
        })?;
        if !counts.is_empty() {
            let sentence = format!("synchronized clusters of patches: {}", span(counts));
            findings.push((clusters.name.clone(), sentence));
        }
    }
    Ok(findings)
}

/// Counts the ones among a variable's ones and zeros.
fn how_often(
    contents: &Contents,
    declared: &dyn Declared,
    claim: &str,
    unit: &str,
) -> Result<Option<Finding>> {
    let Some(array) = contents.array(declared) else { return Ok(None) };
    let mut ones = 0;
    let mut all = 0;
    contents.visit(&[array], &contents.finished, |_, values| {
        ones += values[0].iter().filter(|&&flag| flag == 1.0).count();
        all += values[0].iter().filter(|flag| !flag.is_nan()).count();
    })?;
    Ok((all > 0).then(|| (array.name.clone(), format!("{claim} in {ones} of {all} {unit}"))))
}

fn stability_verdict(contents: &Contents) -> Result<Vec<Finding>> {
    let claim = match contents.array(&ensemble::SHAPE_SHARE) {
        Some(_) => "the study's own web, not its ensemble, is stable",
        None => "the homogeneous state is stable",
    };
    Ok(Vec::from_iter(how_often(contents, &stability::STABLE, claim, "cases")?))
}

fn ensemble_shapes(contents: &Contents) -> Result<Vec<Finding>> {
    let variant = contents.variant(&ensemble::SHAPE_SHARE, Origin::Other);
    let Some(variant) = variant.filter(|_| !contents.finished.is_empty()) else {
        return Ok(Vec::new());
    };
    let shapes = contents.labels(ensemble::SHAPE);
    let mut percents = vec![Vec::new(); shapes.len()];
    contents.measure(variant, &contents.finished, |_, shares| {
        percents
            .iter_mut()
            .zip(shares)
            .for_each(|(all, share)| all.push((100.0 * share.value).round()));
    })?;
    let parts = shapes.iter().zip(percents).map(|(shape, all)| format!("{shape} {}%", span(all)));
    Ok(vec![(variant.array.name.clone(), parts.collect::<Vec<_>>().join(", "))])
}
