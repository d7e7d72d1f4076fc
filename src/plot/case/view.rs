//! One finished case of an archive, as the figures read it.

use super::arrangement::Arrangement;
use crate::case::dimension::SPECIES;
use crate::case::events::history;
use crate::case::schema::Array;
use crate::case::{biomass, ode, summary};
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::manner::Declared;
use crate::inspect::measured::Measured;
use crate::inspect::observable::{Origin, Variant, has_replicates};
use crate::plot::drawing::colours::SERIES;
use crate::plot::trace::{greatest, spread};

pub struct View<'a> {
    pub contents: &'a Contents<'a>,
    pub case: usize,
    pub arrangement: Arrangement,
    /// The places of the case's species along their dimension.
    pub species: Vec<usize>,
    /// Those that figures show one by one.
    pub shown: Vec<usize>,
    /// Whether the user named them.
    pub is_chosen: bool,
    /// 1 on destroyed patches. Empty if the case destroys none.
    destroyed: Vec<f64>,
}

/// Some places along a dimension, each of which gets a colour or a map.
pub struct Members {
    pub places: Vec<usize>,
    pub names: Vec<String>,
    /// Says so if some are left out.
    pub note: Option<String>,
}

impl<'a> View<'a> {
    /// `wanted` are the species to show, or none for the most common.
    pub fn new(contents: &'a Contents<'a>, case: usize, wanted: &[usize]) -> Result<View<'a>> {
        let species = contents.species(case);
        let mut view = View {
            contents,
            case,
            arrangement: Arrangement::new(contents, case)?,
            shown: wanted.iter().copied().filter(|slot| species.contains(slot)).collect(),
            is_chosen: !wanted.is_empty(),
            species,
            destroyed: Vec::new(),
        };
        view.destroyed = view.read(&summary::DESTROYED, &[])?;
        if wanted.is_empty() {
            let abundance =
                contents.observable(&ode::REGIONAL).or(contents.observable(&biomass::MINIMUM));
            let means =
                abundance.map(|all| contents.measure_case(&all.variants[0], case)).transpose()?;
            view.shown =
                greatest(&view.species, |slot| means.as_ref().map_or(0.0, |m| m[slot].value));
        }
        Ok(view)
    }

    pub fn name(&self, species: usize) -> &'a str {
        &self.contents.labels(SPECIES)[species]
    }

    pub fn members(&self, dimension: &str) -> Members {
        let (places, all, which) = if dimension == SPECIES {
            let all = if self.is_chosen { 0 } else { self.species.len() };
            (self.shown.clone(), all, "the most common species")
        } else {
            let all = self.contents.size(dimension);
            (spread(all, SERIES.len()), all, "evenly spread")
        };
        Members {
            names: places.iter().map(|&place| self.contents.name_along(dimension, place)).collect(),
            note: (places.len() < all)
                .then(|| format!("{} of {all} are shown: {which}", places.len())),
            places,
        }
    }

    /// At the start.
    pub fn destroyed_share(&self) -> f64 {
        let count = self.destroyed.iter().filter(|&&mark| mark == 1.0).count();
        count as f64 / self.contents.patches(self.case) as f64
    }

    /// The values at the leading indices, or none if the archive lacks the variable.
    pub fn read(&self, declared: &dyn Declared, index: &[usize]) -> Result<Vec<f64>> {
        let array = self.contents.array(declared);
        array.map_or(Ok(Vec::new()), |array| self.contents.read(array, self.case, index))
    }

    /// One model's means with their errors, or none if the archive lacks the variable.
    pub fn measure(&self, declared: &dyn Declared, origin: Origin) -> Result<Vec<Measured>> {
        let variant = self.contents.variant(declared, origin);
        variant.map_or(Ok(Vec::new()), |variant| self.contents.measure_case(variant, self.case))
    }

    /// The replicate that stands for all, where their mean would blur a pattern. A failed one has
    /// no values, and a feasible one has the most to show.
    pub fn typical_replicate(&self, origin: Origin) -> Result<usize> {
        if !matches!(origin, Origin::Biomass | Origin::Isolated) {
            return Ok(0);
        }
        let feasible = self.read(&biomass::FEASIBLE, &[])?;
        let first = |wanted: f64| feasible.iter().position(|&flag| flag == wanted);
        Ok(first(1.0).or(first(0.0)).unwrap_or(0))
    }

    /// Says which replicate `field` reads, if there is a choice.
    pub fn replicate_note(&self, variant: &Variant) -> Result<Option<String>> {
        let has_several = self.contents.replicates(self.case, variant.array) > 1;
        let replicate = self.typical_replicate(variant.origin)?;
        Ok(has_several.then(|| format!("replicate {replicate}")))
    }

    /// A value for each of the case's patches, missing on destroyed ones. `index` leaves out the
    /// replicate.
    pub fn field(&self, variant: &Variant, index: &[usize]) -> Result<Vec<Measured>> {
        let row = |array: &Array| {
            let replicate = has_replicates(array).then(|| self.typical_replicate(variant.origin));
            let index: Vec<usize> = replicate.transpose()?.iter().chain(index).copied().collect();
            self.contents.read(array, self.case, &index)
        };
        let values = row(variant.array)?;
        let errors = variant.error.map(row).transpose()?.unwrap_or_default();
        // An event may have restored a patch, which only its holding something tells.
        let has_events = self.contents.array(&history::TIME).is_some();
        let at = |patch: usize| match self.destroyed.get(patch) {
            Some(1.0) if !(has_events && values[patch] > 0.0) => Measured::MISSING,
            _ => Measured {
                value: values[patch],
                error: errors.get(patch).copied().unwrap_or(f64::NAN),
            },
        };
        Ok((0..self.contents.patches(self.case)).map(at).collect())
    }

    /// The sum of the fields of some species. Its error is unknown.
    pub fn total(
        &self,
        variant: &Variant,
        index: &[usize],
        species: &[usize],
    ) -> Result<Vec<Measured>> {
        let mut totals = vec![f64::NAN; self.contents.patches(self.case)];
        for &slot in species {
            let field = self.field(variant, &[index, &[slot]].concat())?;
            for (total, part) in
                totals.iter_mut().zip(field).filter(|(_, part)| !part.value.is_nan())
            {
                *total = total.max(0.0) + part.value;
            }
        }
        Ok(totals.into_iter().map(Measured::exact).collect())
    }
}
