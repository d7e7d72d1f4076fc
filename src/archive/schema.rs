//! The dimensions and variables of an archive.

use std::collections::HashMap;

#[derive(Clone, Debug, PartialEq)]
pub struct Dimension {
    pub name: String,
    pub size: usize,
    /// Empty if the dimension is just counted.
    pub labels: Vec<String>,
    slots: HashMap<String, usize>,
}

/// How a variable is stored. What no case wrote is NaN, or 0 for the two whole-number types.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Real,
    Count,
    Flag,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    /// The first is always `case`.
    pub dimensions: Vec<String>,
    pub long_name: String,
    pub storage: Storage,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    pub dimensions: Vec<Dimension>,
    pub variables: Vec<Variable>,
    /// The most cases in one chunk: a power of two.
    pub cases_per_chunk: usize,
}

impl Storage {
    pub fn fill(self) -> f64 {
        if self == Storage::Real { f64::NAN } else { 0.0 }
    }
}

impl Schema {
    /// Declares a variable, unless it is known. `dimensions` are those after `case`.
    pub fn add_as(&mut self, storage: Storage, name: &str, dimensions: &[&str], long_name: &str) {
        if self.variable(name).is_none() {
            let dimensions =
                ["case"].iter().chain(dimensions).map(|name| name.to_string()).collect();
            self.variables.push(Variable {
                name: name.into(),
                dimensions,
                long_name: long_name.into(),
                storage,
            });
        }
    }

    pub fn add(&mut self, name: &str, dimensions: &[&str], long_name: &str) {
        self.add_as(Storage::Real, name, dimensions, long_name);
    }

    /// Makes a dimension at least this long.
    pub fn grow(&mut self, name: &str, size: usize) -> &mut Dimension {
        let place =
            self.dimensions.iter().position(|known| known.name == name).unwrap_or_else(|| {
                self.dimensions.push(Dimension {
                    name: name.into(),
                    size,
                    labels: Vec::new(),
                    slots: HashMap::new(),
                });
                self.dimensions.len() - 1
            });
        let dimension = &mut self.dimensions[place];
        dimension.size = dimension.size.max(size);
        dimension
    }

    /// Adds the labels that a dimension does not have yet.
    pub fn label(&mut self, name: &str, labels: &[impl AsRef<str>]) {
        let dimension = self.grow(name, 0);
        for label in labels.iter().map(AsRef::as_ref) {
            if !dimension.slots.contains_key(label) {
                dimension.slots.insert(label.into(), dimension.labels.len());
                dimension.labels.push(label.into());
            }
        }
        dimension.size = dimension.labels.len();
    }

    pub fn dimension(&self, name: &str) -> Option<&Dimension> {
        self.dimensions.iter().find(|dimension| dimension.name == name)
    }

    /// 0 for a dimension that does not exist.
    pub fn size(&self, dimension: &str) -> usize {
        self.dimension(dimension).map_or(0, |dimension| dimension.size)
    }

    /// The place of each label along a dimension.
    pub fn slots(&self, dimension: &str, labels: &[impl AsRef<str>]) -> Vec<usize> {
        let slot =
            |label: &str| self.dimension(dimension).and_then(|d| d.slots.get(label)).copied();
        labels.iter().map(|label| slot(label.as_ref()).expect("labels are declared")).collect()
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    pub fn shape(&self, variable: &Variable) -> Vec<usize> {
        variable.dimensions.iter().map(|dimension| self.size(dimension)).collect()
    }

    /// Where the values at the leading indices `index` start among those of one case. A name
    /// with a leading underscore stands for an intermediate result, which has at most one index.
    pub fn offset(&self, name: &str, index: &[usize]) -> u64 {
        if name.starts_with('_') {
            return index.first().map_or(0, |&index| index as u64);
        }
        let variable = self.variable(name).unwrap_or_else(|| panic!("{name} is not declared"));
        let steps = variable.dimensions[1..].iter().zip(index.iter().chain(std::iter::repeat(&0)));
        steps.fold(0, |offset, (dimension, &index)| {
            offset * self.size(dimension) as u64 + index as u64
        })
    }

    /// The size of all variables before compression.
    pub fn bytes(&self) -> f64 {
        let bytes = |variable: &Variable| {
            let width = if variable.storage == Storage::Flag { 1.0 } else { 8.0 };
            self.shape(variable).iter().fold(width, |bytes, &size| bytes * size as f64)
        };
        self.variables.iter().map(bytes).sum()
    }
}
