//! The dimensions and variables of an archive.

use super::dimension::CASE;
use super::variable::{Estimate, Storage, Variable};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimension {
    pub name: String,
    pub size: usize,
    /// Empty if the dimension is just counted.
    pub labels: Vec<String>,
    slots: HashMap<String, usize>,
}

/// A variable as an archive has it, whichever release declared it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Array {
    pub name: String,
    /// The first is always `case`.
    pub dimensions: Vec<String>,
    pub long_name: String,
    pub storage: Storage,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub dimensions: Vec<Dimension>,
    pub variables: Vec<Array>,
    /// The most cases in one chunk: a power of two.
    pub cases_per_chunk: usize,
    /// In a shard that is being written, a case with this many values shares no chunk with another.
    pub unshared_from: Option<usize>,
}

impl Array {
    pub fn runs_over(&self, dimension: &str) -> bool {
        self.dimensions.iter().any(|own| own == dimension)
    }
}

impl Dimension {
    /// The place of a label.
    pub fn slot(&self, label: &str) -> Option<usize> {
        self.slots.get(label).copied()
    }
}

impl Schema {
    /// Declares a variable, unless it is known.
    pub fn add(&mut self, variable: &Variable) {
        if self.variable(variable.name).is_none() {
            let dimensions = [CASE].iter().chain(variable.dimensions);
            self.variables.push(Array {
                name: variable.name.into(),
                dimensions: dimensions.map(|name| name.to_string()).collect(),
                long_name: variable.meaning.into(),
                storage: variable.storage,
            });
        }
    }

    pub fn add_estimate(&mut self, estimate: &Estimate) {
        self.add(&estimate.value);
        self.add(&estimate.error);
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

    /// Adds what the schema of later cases has.
    pub fn absorb(&mut self, later: Schema) {
        for dimension in later.dimensions {
            if !dimension.labels.is_empty() {
                self.label(&dimension.name, &dimension.labels);
            }
            self.grow(&dimension.name, dimension.size);
        }
        for array in later.variables {
            if self.variable(&array.name).is_none() {
                self.variables.push(array);
            }
        }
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
        let slot = |label: &str| self.dimension(dimension).and_then(|d| d.slot(label));
        labels.iter().map(|label| slot(label.as_ref()).expect("labels are declared")).collect()
    }

    pub fn variable(&self, name: &str) -> Option<&Array> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    pub fn shape(&self, variable: &Array) -> Vec<usize> {
        variable.dimensions.iter().map(|dimension| self.size(dimension)).collect()
    }

    /// Where the values at the leading indices `index` start among those of one case. `None` for
    /// a variable that the study has not declared.
    pub fn offset(&self, variable: &Variable, index: &[usize]) -> Option<u64> {
        if variable.is_intermediate() {
            return Some(index.iter().fold(0, |offset, &index| (offset << 32) + index as u64));
        }
        self.variable(variable.name)?;
        let steps = variable.dimensions.iter().zip(index.iter().chain(std::iter::repeat(&0)));
        Some(steps.fold(0, |offset, (dimension, &index)| {
            offset * self.size(dimension) as u64 + index as u64
        }))
    }

    /// The two indices from which the offset of an intermediate row was made.
    pub fn indices_of_intermediate(offset: u64) -> [usize; 2] {
        [(offset >> 32) as usize, offset as u32 as usize]
    }

    /// The size of all variables before compression.
    pub fn bytes(&self) -> f64 {
        let bytes = |variable: &Array| {
            let width = if variable.storage == Storage::Flag { 1.0 } else { 8.0 };
            self.shape(variable).iter().fold(width, |bytes, &size| bytes * size as f64)
        };
        self.variables.iter().map(bytes).sum()
    }
}
