//! One finished case of an archive, as the figures read it.

use super::colours::SERIES;
use super::figure::mean_and_error;
use super::ground::Ground;
use super::padding::Padding;
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::study::study_file::StudyFile;

/// The start of each patch engine's variables, and its name in figures.
pub const ENGINES: [(&str, &str); 2] = [("ode", "mean field"), ("gillespie", "stochastic")];
/// The variables that tell how common each species is, the most telling first.
const ABUNDANCES: [&str; 3] = ["ode_regional", "gillespie_regional", "biomass_minimum"];

pub struct View<'a> {
    archive: &'a Archive,
    case: usize,
    pub ground: Ground,
    /// The places of the case's species along their dimension.
    pub species: Vec<usize>,
    /// Those that figures show one by one.
    pub shown: Vec<usize>,
    /// Says so if some are left out.
    pub selection: Option<String>,
    patches: usize,
    destroyed: Vec<f64>,
}

impl<'a> View<'a> {
    pub fn new(
        archive: &'a Archive,
        study: &StudyFile,
        padding: &Padding,
        case: usize,
        wanted: &[usize],
    ) -> Result<View<'a>> {
        let (patches, species) = (padding.patches(case), padding.species(case)?);
        let mut view = View {
            archive,
            case,
            ground: Ground::new(archive, case, &study.case(case)?.habitat)?,
            shown: wanted.iter().copied().filter(|slot| species.contains(slot)).collect(),
            species,
            selection: None,
            patches,
            destroyed: Vec::new(),
        };
        if view.has("destroyed") {
            view.destroyed = view.field("destroyed", &[])?;
        }
        if wanted.is_empty() {
            let name = ABUNDANCES.into_iter().find(|name| view.has(name));
            let means = name.map(|name| view.by_species(name)).transpose()?.unwrap_or_default();
            view.shown = greatest(&view.species, |slot| means.get(slot).map_or(0.0, |m| m[0]));
            view.selection = selection_note(view.shown.len(), view.species.len());
        }
        Ok(view)
    }

    pub fn has(&self, name: &str) -> bool {
        self.archive.schema.variable(name).is_some()
    }

    pub fn long_name(&self, name: &str) -> &str {
        self.archive.schema.variable(name).map_or("", |variable| &variable.long_name)
    }

    pub fn size(&self, dimension: &str) -> usize {
        self.archive.schema.size(dimension)
    }

    pub fn labels(&self, dimension: &str) -> &[String] {
        self.archive.schema.dimension(dimension).map_or(&[], |dimension| &dimension.labels)
    }

    pub fn name(&self, species: usize) -> &str {
        &self.labels("species")[species]
    }

    /// The values at the leading indices after the case, or none if the archive lacks the variable.
    pub fn read(&self, name: &str, index: &[usize]) -> Result<Vec<f64>> {
        if !self.has(name) {
            return Ok(Vec::new());
        }
        Ok(self.archive.read(name, &[&[self.case], index].concat())?.into_raw_vec_and_offset().0)
    }

    /// A value for each of the case's patches, with NaN on destroyed ones.
    pub fn field(&self, name: &str, index: &[usize]) -> Result<Vec<f64>> {
        let corner = [&[self.case], index, &[0]].concat();
        let extent = [&vec![1; index.len() + 1][..], &[self.patches]].concat();
        let mut values = self.archive.read_box(name, &corner, &extent)?;
        for (value, _) in values.iter_mut().zip(&self.destroyed).filter(|(_, mark)| **mark == 1.0) {
            *value = f64::NAN;
        }
        Ok(values)
    }

    /// The mean over any replicates, and its standard error, at each place along `species`.
    pub fn by_species(&self, name: &str) -> Result<Vec<[f64; 2]>> {
        let (values, count) = (self.read(name, &[])?, self.size("species"));
        let of_slot = |slot| mean_and_error(values.iter().copied().skip(slot).step_by(count));
        Ok((0..count).map(of_slot).collect())
    }
}

/// As many of the places as there are colours: those with the greatest values, in their old order.
pub fn greatest(places: &[usize], value: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut kept = places.to_vec();
    kept.sort_by(|&a, &b| value(b).max(0.0).total_cmp(&value(a).max(0.0)));
    kept.truncate(SERIES.len());
    kept.sort_unstable();
    kept
}

fn selection_note(shown: usize, all: usize) -> Option<String> {
    (shown < all).then(|| format!("the {shown} most common of {all} species"))
}
