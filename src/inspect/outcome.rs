//! What happened in a study, in a few sentences.

use super::contents::Contents;
use super::manner::Declared;
use super::measured::extremes;
use super::words::{self, abridged};
use crate::analysis::stability::forbidden::Shape;
use crate::archive::reader::Archive;
use crate::case::dimension::SPECIES;
use crate::case::summary::risk;
use crate::case::{biomass, ensemble, gillespie, importance, ode, stability};
use crate::error::Result;

/// Below this regional occupancy, the mean field of an archive of format 1 has lost a species.
const LEAST_OCCUPANCY: f64 = 1e-6;

/// Who survived, who was lost how often, and the verdicts on biomass and stability.
///
/// Each sentence is about the finished cases, and follows the name of the variable that has the
/// details.
pub fn outcome(archive: &Archive) -> Result<Vec<(String, String)>> {
    let contents = Contents::new(archive)?;
    let mut findings = Findings { contents: &contents, rows: Vec::new() };
    findings.mean_field()?;
    findings.stochastic()?;
    findings.importance()?;
    findings.biomass()?;
    findings.stability()?;
    Ok(findings.rows)
}

/// The fate of the species over all runs of one model.
struct Fates {
    /// For each place along `species`, the runs that had the species and those that lost it.
    runs: Vec<usize>,
    losses: Vec<usize>,
    /// For each run, the species that it never lost.
    kept: Vec<f64>,
}

impl Fates {
    fn new(contents: &Contents) -> Fates {
        let zeros = vec![0; contents.size(SPECIES)];
        Fates { runs: zeros.clone(), losses: zeros, kept: Vec::new() }
    }

    /// Adds a run. `witness` is NaN for the species that it did not have.
    fn add(&mut self, witness: &[f64], is_lost: impl Fn(usize) -> bool) {
        let present: Vec<usize> = (0..witness.len()).filter(|&s| !witness[s].is_nan()).collect();
        for &species in &present {
            self.runs[species] += 1;
            self.losses[species] += usize::from(is_lost(species));
        }
        if !present.is_empty() {
            self.kept.push(present.iter().filter(|&&species| !is_lost(species)).count() as f64);
        }
    }
}

/// "3", or "2 to 5".
fn span(values: impl IntoIterator<Item = f64>) -> String {
    match extremes(values).map(words::number) {
        [least, most] if least == most => least,
        [least, most] => format!("{least} to {most}"),
    }
}

struct Findings<'a> {
    contents: &'a Contents<'a>,
    rows: Vec<(String, String)>,
}

impl Findings<'_> {
    /// Files a sentence under the first of the variables that the archive has.
    fn say(&mut self, about: &[&dyn Declared], sentence: String) {
        let array = about.iter().find_map(|&declared| self.contents.array(declared));
        self.rows.extend(array.map(|array| (array.name.clone(), sentence)));
    }

    /// What `summary` makes of each finished case's values, without NaN. None if they are lacking.
    fn collect(
        &self,
        declared: &dyn Declared,
        summary: fn(&[f64]) -> Vec<f64>,
    ) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        if let Some(array) = self.contents.array(declared) {
            self.contents.visit(&[array], &self.contents.finished, |_, values| {
                all.extend(summary(values[0]).into_iter().filter(|value| !value.is_nan()));
            })?;
        }
        Ok(all)
    }

    /// How many of a variable's values are 1, and how many there are.
    fn count_ones(&self, declared: &dyn Declared) -> Result<[usize; 2]> {
        let ones = self
            .collect(declared, |flags| vec![flags.iter().filter(|&&f| f == 1.0).count() as f64])?;
        let all = self
            .collect(declared, |flags| vec![flags.iter().filter(|f| !f.is_nan()).count() as f64])?;
        Ok([ones, all].map(|counts| counts.iter().sum::<f64>() as usize))
    }

    fn say_how_often(&mut self, about: &[&dyn Declared], claim: &str, unit: &str) -> Result<()> {
        let [ones, all] = self.count_ones(about[about.len() - 1])?;
        if all > 0 {
            self.say(about, format!("{claim} in {ones} of {all} {unit}"));
        }
        Ok(())
    }

    fn say_span(
        &mut self,
        declared: &dyn Declared,
        of: &str,
        summary: fn(&[f64]) -> Vec<f64>,
    ) -> Result<()> {
        let values = self.collect(declared, summary)?;
        if !values.is_empty() {
            self.say(&[declared], format!("{of}: {}", span(values)));
        }
        Ok(())
    }

    /// `unit` says what a run is. Format 1 has only the last of the variables about the losses.
    fn say_fates(
        &mut self,
        fates: &Fates,
        unit: &str,
        survivors: &dyn Declared,
        losses: &[&dyn Declared],
    ) -> Result<()> {
        let contents = self.contents;
        let counts = match contents.array(survivors) {
            Some(_) => self.collect(survivors, <[f64]>::to_vec)?,
            None => fates.kept.clone(),
        };
        let is_single = fates.kept.len() == 1;
        if !counts.is_empty() {
            let all =
                span(contents.finished.iter().map(|&case| contents.species_count(case) as f64));
            let each = if is_single {
                String::new()
            } else {
                format!(" in each of {} {unit}", counts.len())
            };
            let sentence =
                format!("{} of {all} species survive{each}", span(counts.iter().copied()));
            self.say(&[&[survivors], losses].concat(), sentence);
        }
        let mut lost: Vec<usize> = (0..fates.runs.len()).filter(|&s| fates.losses[s] > 0).collect();
        lost.sort_by_key(|&species| std::cmp::Reverse(fates.losses[species]));
        let describe = |&species: &usize| {
            let name = &contents.labels(SPECIES)[species];
            let often = format!(" in {} of {} {unit}", fates.losses[species], fates.runs[species]);
            format!("`{name}`{}", if is_single { "" } else { &often })
        };
        if !lost.is_empty() {
            let some_return = counts.iter().sum::<f64>() > fates.kept.iter().sum();
            let start = if some_return { "lost at least for a while" } else { "lost" };
            self.say(
                losses,
                format!("{start}: {}", abridged(&lost.iter().map(describe).collect::<Vec<_>>())),
            );
        }
        Ok(())
    }

    fn mean_field(&mut self) -> Result<()> {
        let contents = self.contents;
        let arrays = contents.array(&ode::REGIONAL).zip(contents.array(&ode::CONVERGED));
        let Some((regional, converged)) = arrays else { return Ok(()) };
        let least = if contents.array(&ode::SURVIVORS).is_some() { 0.0 } else { LEAST_OCCUPANCY };
        let mut fates = Fates::new(contents);
        contents.visit(&[regional, converged], &contents.finished, |_, values| {
            if values[1][0] == 1.0 {
                fates.add(values[0], |species| values[0][species] <= least);
            }
        })?;
        self.say_fates(&fates, "cases", &ode::SURVIVORS, &[&ode::REGIONAL])?;
        if self.count_ones(&ode::CYCLES)?[0] > 0 {
            self.say_how_often(&[&ode::CYCLES], "occupancies are means over a cycle", "cases")?;
        }
        Ok(())
    }

    fn stochastic(&mut self) -> Result<()> {
        let contents = self.contents;
        let arrays =
            contents.array(&gillespie::REGIONAL).zip(contents.array(&gillespie::EXTINCTION_TIME));
        let Some((regional, times)) = arrays else { return Ok(()) };
        let mut fates = Fates::new(contents);
        let width = contents.size(SPECIES);
        contents.visit(&[regional, times], &contents.finished, |_, values| {
            for (regional, times) in values[0].chunks(width).zip(values[1].chunks(width)) {
                fates.add(regional, |species| times[species].is_finite());
            }
        })?;
        let losses: [&dyn Declared; 2] =
            [&risk::EXTINCTION_PROBABILITY, &gillespie::EXTINCTION_TIME];
        self.say_fates(&fates, "replicates", &gillespie::SURVIVORS, &losses)
    }

    /// Names patches, so it speaks only of a single case.
    fn importance(&mut self) -> Result<()> {
        let contents = self.contents;
        let measures: [&dyn Declared; 2] = [&importance::BY_REMOVAL, &importance::BY_ADJOINT];
        let array = measures.iter().find_map(|&declared| contents.array(declared));
        let (Some(array), &[case]) = (array, &contents.finished[..]) else { return Ok(()) };
        let mut parts = Vec::new();
        for species in contents.species(case) {
            let losses = contents.read(array, case, &[species])?;
            let greatest = extremes(losses.iter().copied())[1];
            if let Some(patch) = losses.iter().position(|&loss| loss == greatest && loss > 0.0) {
                let name = contents.patch_names(case, &[patch]).remove(0);
                parts.push(format!("{name} for `{}`", contents.labels(SPECIES)[species]));
            }
        }
        if !parts.is_empty() {
            self.say(&measures, format!("the patch that matters most: {}", abridged(&parts)));
        }
        Ok(())
    }

    fn biomass(&mut self) -> Result<()> {
        let contents = self.contents;
        let needed: [&dyn Declared; 3] =
            [&biomass::FEASIBLE, &biomass::EXTINCTION_TIME, &biomass::BODY_MASS];
        let [Some(feasible), Some(times), Some(masses)] = needed.map(|d| contents.array(d)) else {
            return Ok(());
        };
        let mut fates = Fates::new(contents);
        contents.visit(&[feasible, times, masses], &contents.finished, |_, values| {
            let replicates = values[0].iter().zip(values[1].chunks(values[2].len()));
            for (_, times) in replicates.filter(|(feasible, _)| !feasible.is_nan()) {
                fates.add(values[2], |species| times[species].is_finite());
            }
        })?;
        let losses: [&dyn Declared; 2] =
            [&biomass::EXTINCTION_PROBABILITY, &biomass::EXTINCTION_TIME];
        self.say_fates(&fates, "replicates", &biomass::SURVIVORS, &losses)?;
        let claim = "all species coexist";
        self.say_how_often(&[&biomass::FEASIBLE_SHARE, &biomass::FEASIBLE], claim, "replicates")?;
        let isolated: [&dyn Declared; 2] =
            [&biomass::ISOLATED_FEASIBLE_SHARE, &biomass::ISOLATED_FEASIBLE];
        self.say_how_often(&isolated, claim, "isolated patches")?;
        let [failed, _] = self.count_ones(&biomass::FAILED)?;
        if failed > 0 {
            self.say(
                &[&biomass::FAILED],
                format!("replicates that failed, and do not count: {failed}"),
            );
        }
        let ends = |values: &[f64]| extremes(values.iter().copied()).to_vec();
        self.say_span(&biomass::CLUSTERS, "synchronized clusters of patches", ends)?;
        let least = |values: &[f64]| vec![extremes(values.iter().copied())[0]];
        self.say_span(&biomass::MINIMUM, "least regional biomass of any species", least)
    }

    fn stability(&mut self) -> Result<()> {
        if self.contents.array(&ensemble::SHAPE_SHARE).is_some() {
            let percent = |shares: &[f64]| vec![(100.0 * shares[0]).round()];
            self.say_span(
                &ensemble::STABLE_SHARE,
                "percent of the ensemble that is stable",
                percent,
            )?;
            return self.say_shapes(&[&ensemble::SHAPE_SHARE, &ensemble::MEMBER_SHAPE]);
        }
        self.say_how_often(&[&stability::STABLE], "the homogeneous state is stable", "cases")?;
        self.say_shapes(&[&stability::SHAPE])?;
        let greatest = |values: &[f64]| vec![extremes(values.iter().copied())[1]];
        self.say_span(&stability::GROWTH, "growth rate of the fastest mode", greatest)?;
        let first = |values: &[f64]| vec![values[0]];
        self.say_span(
            &stability::CRITICAL_STRENGTH,
            "the verdict first changes at a strength of",
            first,
        )
    }

    /// Counts the shapes of the master stability function, whose codes the last variable holds.
    fn say_shapes(&mut self, about: &[&dyn Declared]) -> Result<()> {
        let codes = self.collect(about[about.len() - 1], <[f64]>::to_vec)?;
        let part = |(code, name): (usize, &&str)| {
            let count = codes.iter().filter(|&&own| own == code as f64).count();
            (count > 0).then(|| format!("{name} in {count} of {}", codes.len()))
        };
        let parts: Vec<String> = Shape::NAMES.iter().enumerate().filter_map(part).collect();
        if !parts.is_empty() {
            self.say(about, format!("the master stability function is {}", parts.join(", ")));
        }
        Ok(())
    }
}
