//! Reads an archive's values in the layout of another schema, which may be longer along any
//! dimension and have its labels in another order.

use super::reader::Archive;
use crate::case::schema::{Array, Schema};
use crate::error::Result;
use std::ops::Range;

impl Archive {
    /// Where some places along a dimension of another schema are in this archive, if they are.
    pub fn places(&self, other: &Schema, name: &str, places: Range<usize>) -> Vec<Option<usize>> {
        let labels = other.dimension(name).map_or(&[][..], |dimension| &dimension.labels);
        let own = self.schema.dimension(name);
        let find = |place: usize| match labels.get(place) {
            Some(label) => own?.slot(label),
            None => (place < own?.size).then_some(place),
        };
        places.map(find).collect()
    }

    /// Values of a case that follow one another in the variable of another schema.
    pub fn stretch(
        &self,
        other: &Schema,
        array: &Array,
        case: usize,
        wanted: Range<u64>,
    ) -> Result<Vec<f64>> {
        let mut places = vec![vec![Some(case)]];
        let mut inner: u64 = other.shape(array)[1..].iter().map(|&size| size as u64).product();
        let mut start = 0;
        let mut is_spread = false;
        // The box is as narrow as can be along its leading axes, and whole after the first that is not.
        for name in &array.dimensions[1..] {
            inner /= other.size(name) as u64;
            let along = match is_spread {
                true => 0..other.size(name),
                false => {
                    ((wanted.start - start) / inner) as usize
                        ..(wanted.end - start).div_ceil(inner) as usize
                }
            };
            start += along.start as u64 * inner;
            is_spread |= along.len() > 1;
            places.push(self.places(other, name, along));
        }
        let mut values = vec![f64::NAN; places.iter().map(Vec::len).product()];
        self.gather(&array.name, &places, &mut values)?;
        Ok(values
            .into_iter()
            .skip((wanted.start - start) as usize)
            .take((wanted.end - wanted.start) as usize)
            .collect())
    }

    /// Reads every combination of the given places along a variable's dimensions into `values`,
    /// in row-major order. What is absent or NaN is left as it is. Returns whether any was there.
    pub fn gather(
        &self,
        name: &str,
        places: &[Vec<Option<usize>>],
        values: &mut [f64],
    ) -> Result<bool> {
        let bounds = |along: &Vec<Option<usize>>| {
            let least = *along.iter().flatten().min()?;
            Some((least, along.iter().flatten().max()? + 1 - least))
        };
        let bounds: Option<(Vec<usize>, Vec<usize>)> = places.iter().map(bounds).collect();
        let Some((corner, extent)) = bounds else { return Ok(false) };
        let stored = self.read_box(name, &corner, &extent)?;
        // Where each row of the values starts among the rows that were read.
        let mut offsets = vec![Some(0)];
        let (last, outer) = places.split_last().expect("a variable runs over cases");
        for (axis, along) in outer.iter().enumerate() {
            let further = |outer: &Option<usize>| {
                let (outer, first, length) = (*outer, corner[axis], extent[axis]);
                along.iter().map(move |&place| Some(outer? * length + place? - first))
            };
            offsets = offsets.iter().flat_map(further).collect();
        }
        let mut is_filled = false;
        let first = corner[outer.len()];
        for (row, offset) in values.chunks_mut(last.len()).zip(offsets) {
            let Some(offset) = offset else { continue };
            let stored = &stored[offset * extent[outer.len()]..];
            for (value, place) in row.iter_mut().zip(last) {
                if let Some(found) = place.map(|it| stored[it - first]).filter(|it| !it.is_nan()) {
                    *value = found;
                    is_filled = true;
                }
            }
        }
        Ok(is_filled)
    }
}
