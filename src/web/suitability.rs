//! How well each patch suits each species: the chance that a colonist or immigrant settles there.

use std::sync::Arc;

/// How a species' suitability follows from one of the fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Response {
    /// It is 1 everywhere.
    Indifferent,
    /// It is the field itself.
    Given { field: usize },
    /// exp(−(x − optimum)² / 2 breadth²), where the field holds x.
    Gaussian { field: usize, optimum: f64, breadth: f64 },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Suitability {
    /// By species.
    pub responses: Arc<[Response]>,
    /// Each has a value for each patch of this rank. There are none until the habitat is built.
    pub fields: Arc<Vec<Vec<f64>>>,
}

impl Suitability {
    /// From a field for each species.
    #[cfg(test)]
    pub fn listed(fields: Vec<Vec<f64>>) -> Suitability {
        let responses = (0..fields.len()).map(|field| Response::Given { field }).collect();
        Suitability { responses, fields: Arc::new(fields) }
    }

    pub fn varies(&self, species: usize) -> bool {
        self.responses[species] != Response::Indifferent
    }

    /// Between 0 and 1, for the patch at a place in the fields.
    #[inline]
    pub fn at(&self, species: usize, place: usize) -> f64 {
        match self.responses[species] {
            Response::Indifferent => 1.0,
            Response::Given { field } => self.fields[field][place],
            Response::Gaussian { field, optimum, breadth } => {
                let distance = (self.fields[field][place] - optimum) / breadth;
                libm::exp(-0.5 * distance * distance)
            }
        }
    }

    /// `None` where it is 1 everywhere.
    pub fn field(&self, species: usize) -> Option<Vec<f64>> {
        let places = self.varies(species).then(|| 0..self.fields[0].len())?;
        Some(places.map(|place| self.at(species, place)).collect())
    }
}
