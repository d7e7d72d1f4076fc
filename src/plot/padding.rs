//! Which places along an archive's dimensions a case fills, where cases differ in size.

use crate::archive::reader::Archive;
use crate::error::Result;
use crate::study::study_file::StudyFile;

pub struct Padding<'a> {
    archive: &'a Archive,
    study: &'a StudyFile,
    patch_counts: Vec<f64>,
    species_counts: Vec<f64>,
}

impl<'a> Padding<'a> {
    pub fn new(archive: &'a Archive, study: &'a StudyFile) -> Result<Padding<'a>> {
        let counts = |name| match archive.schema.variable(name) {
            Some(_) => archive.read_box(name, &[0], &[archive.complete.len()]),
            None => Ok(vec![0.0; archive.complete.len()]),
        };
        let (patch_counts, species_counts) = (counts("patch_count")?, counts("species_count")?);
        Ok(Padding { archive, study, patch_counts, species_counts })
    }

    pub fn patches(&self, case: usize) -> usize {
        self.patch_counts[case] as usize
    }

    /// The places of a case's species along their dimension, ascending.
    pub fn species(&self, case: usize) -> Result<Vec<usize>> {
        let (count, schema) = (self.species_counts[case] as usize, &self.archive.schema);
        if count == 0 || count == schema.size("species") {
            return Ok((0..count).collect());
        }
        let mut names = self.study.case(case)?.diets.map(|diets| diets.names).unwrap_or_default();
        if names.len() != count {
            // Only the run knew the length of `chain = "auto"`.
            names = (1..=count).map(|level| level.to_string()).collect();
        }
        let labels = &schema.dimension("species").expect("the case has species").labels;
        Ok((0..labels.len()).filter(|&slot| names.contains(&labels[slot])).collect())
    }

    /// How many replicates the model that a variable belongs to has in a case.
    pub fn replicates(&self, case: usize, variable: &str) -> Result<usize> {
        let case = self.study.case(case)?;
        Ok(match variable.split('_').next() {
            Some("gillespie") => case.gillespie.map_or(0, |table| table.replicates),
            Some("biomass") => case.biomass.map_or(0, |table| table.replicates),
            _ => self.archive.schema.size("replicate"),
        })
    }
}
