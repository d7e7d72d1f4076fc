//! Groups the variables that say the same thing in different models.

use super::catalogue::{self, APART, ENTRIES};
use super::manner::{Declared, Domain, Manner, Prominence};
use crate::case::dimension::{CASE, PATCH, REPLICATE};
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;

/// The model that a variable comes from, which the start of its name tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    MeanField,
    Stochastic,
    ClosedForm,
    Biomass,
    /// The biomass model without dispersal.
    Isolated,
    Other,
}

impl Origin {
    /// A variable's origin, and the name that it shares with its like from other origins.
    pub fn split(name: &str) -> (Origin, String) {
        if let Some(stem) = name.strip_prefix("ode_") {
            (Origin::MeanField, stem.into())
        } else if let Some(stem) = name.strip_prefix("gillespie_") {
            (Origin::Stochastic, stem.into())
        } else if let Some(rest) = name.strip_prefix("biomass_isolated_") {
            (Origin::Isolated, format!("biomass_{rest}"))
        } else if name.starts_with("biomass_") {
            (Origin::Biomass, name.into())
        } else if let Some(stem) = catalogue::closed_form_of(name) {
            (Origin::ClosedForm, Origin::split(stem).1)
        } else {
            (Origin::Other, name.into())
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Origin::MeanField => "mean field",
            Origin::Stochastic => "stochastic",
            Origin::ClosedForm => "closed form",
            Origin::Biomass => "with dispersal",
            Origin::Isolated => "isolated patches",
            Origin::Other => "",
        }
    }
}

/// One model's variable for an observable.
#[derive(Clone, Copy)]
pub struct Variant<'a> {
    pub origin: Origin,
    pub array: &'a Array,
    /// Its standard error, if the archive has one.
    pub error: Option<&'a Array>,
    /// The ends of its 95% interval, where they do not follow from the error.
    pub bounds: Option<[&'a Array; 2]>,
    /// Whether it has a value for each patch where the observable has one for the region.
    pub is_by_patch: bool,
}

impl Variant<'_> {
    pub fn has_replicates(&self) -> bool {
        has_replicates(self.array)
    }
}

/// Something that an archive holds results for, such as regional occupancy.
pub struct Observable<'a> {
    /// The variables' name without their origin.
    pub stem: String,
    /// Those besides `case` and `replicate`.
    pub dimensions: Vec<&'a str>,
    pub variants: Vec<Variant<'a>>,
    pub label: String,
    /// The declared meaning, where the label is only made from the name.
    pub gloss: Option<&'a str>,
    pub manner: Manner,
    /// Its place in the catalogue, or after all that have one.
    rank: usize,
}

pub fn has_replicates(array: &Array) -> bool {
    array.dimensions.get(1).is_some_and(|second| second == REPLICATE)
}

fn own_dimensions<'a>(all: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    all.filter(|name| ![CASE, REPLICATE].contains(name)).collect()
}

impl<'a> Observable<'a> {
    /// Those that the catalogue lists come first, in its order.
    pub fn all(schema: &'a Schema, has_whole_webs: bool) -> Vec<Observable<'a>> {
        let is_twin = |array: &Array| {
            let mut names =
                ["_se", "_low", "_high"].iter().filter_map(|end| array.name.strip_suffix(end));
            names.any(|name| schema.variable(name).is_some())
        };
        let mut arrays: Vec<&Array> = schema.variables.iter().filter(|a| !is_twin(a)).collect();
        arrays.sort_by_key(|array| Origin::split(&array.name));
        let mut all: Vec<Observable> = Vec::new();
        for array in arrays {
            let new = Observable::of(array, schema, has_whole_webs);
            match all.iter_mut().find(|known| known.takes(&new)) {
                Some(known) => {
                    let is_by_patch = new.dimensions != known.dimensions;
                    known.variants.push(Variant { is_by_patch, ..new.variants[0] });
                }
                None => all.push(new),
            }
        }
        all.sort_by_key(|observable| observable.rank);
        all
    }

    fn of(array: &'a Array, schema: &'a Schema, has_whole_webs: bool) -> Observable<'a> {
        let (origin, stem) = Origin::split(&array.name);
        let twin = |end: &str| schema.variable(&format!("{}_{end}", array.name));
        let bounds = twin("low").zip(twin("high")).map(<[_; 2]>::from);
        let matches = |declared: &dyn Declared| Origin::split(declared.variable().name).1 == stem;
        let rank = ENTRIES.iter().position(|entry| matches(entry.declared));
        let entry = rank.map(|rank| &ENTRIES[rank]);
        let has = |declared: &dyn Declared| schema.variable(declared.variable().name).is_some();
        let is_apart = entry.map_or(APART.iter().any(|&declared| matches(declared)), |entry| {
            entry.rival.is_some_and(has) || (entry.needs_whole_webs && !has_whole_webs)
        });
        let domain = if array.storage == Storage::Real { Domain::Real } else { Domain::Whole };
        let mut manner = entry.map_or(Manner { domain, ..Manner::PLAIN }, |entry| entry.manner);
        if is_apart {
            manner.prominence = Prominence::Apart;
        }
        Observable {
            label: entry.map_or_else(|| stem.replace('_', " "), |entry| entry.label.into()),
            gloss: entry.is_none().then_some(array.long_name.as_str()),
            rank: rank.unwrap_or(ENTRIES.len()),
            manner,
            stem,
            dimensions: own_dimensions(array.dimensions.iter().map(String::as_str)),
            variants: vec![Variant {
                origin,
                array,
                error: twin("se"),
                bounds,
                is_by_patch: false,
            }],
        }
    }

    /// Without dispersal each patch is a region of its own, so that control has one more dimension.
    fn takes(&self, new: &Observable) -> bool {
        let is_control = new.variants[0].origin == Origin::Isolated
            && new.dimensions.split_last() == Some((&PATCH, &self.dimensions[..]));
        self.stem == new.stem && (self.dimensions == new.dimensions || is_control)
    }

    pub fn is(&self, declared: &dyn Declared) -> bool {
        let variable = declared.variable();
        self.stem == Origin::split(variable.name).1
            && self.dimensions == own_dimensions(variable.dimensions.iter().copied())
    }

    pub fn variant(&self, origin: Origin) -> Option<&Variant<'a>> {
        self.variants.iter().find(|variant| variant.origin == origin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::dimension::SPECIES;
    use crate::case::variable::Variable;

    #[test]
    fn new_variables_are_grouped_by_their_names_and_dimensions() {
        let mut schema = Schema::default();
        for variable in [
            Variable::real("gillespie_turn_over", &[REPLICATE, SPECIES], "turnover"),
            Variable::real("gillespie_turn_over_se", &[SPECIES], "its error"),
            Variable::real("ode_turn_over", &[SPECIES], "turnover"),
            Variable::real("biomass_isolated_yield", &[REPLICATE, PATCH], "yield"),
            Variable::real("biomass_yield", &[REPLICATE], "yield"),
        ] {
            schema.add(&variable);
        }
        let [turnover, crop] = &Observable::all(&schema, false)[..] else { panic!("not two") };
        assert_eq!(turnover.label, "turn over");
        assert_eq!(turnover.dimensions, [SPECIES]);
        assert!(turnover.variants[0].error.is_none() && turnover.variants[1].error.is_some());
        assert!(crop.dimensions.is_empty() && crop.variant(Origin::Isolated).unwrap().is_by_patch);
    }
}
