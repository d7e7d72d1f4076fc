//! Values with standard errors, and their means.

/// The error is NaN where none is known, as for an exact value.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub value: f64,
    pub error: f64,
}

impl Measured {
    pub const MISSING: Measured = Measured::exact(f64::NAN);

    pub const fn exact(value: f64) -> Measured {
        Measured { value, error: f64::NAN }
    }
}

/// A running mean of finite values, by Welford's method.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    count: f64,
    mean: f64,
    squares: f64,
    last_error: f64,
}

impl Mean {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Measured {
        let mut mean = Mean::default();
        values.into_iter().for_each(|value| mean.add(Measured::exact(value)));
        mean.get()
    }

    pub fn add(&mut self, Measured { value, error }: Measured) {
        if value.is_finite() {
            let step = value - self.mean;
            self.count += 1.0;
            self.mean += step / self.count;
            self.squares += step * (value - self.mean);
            self.last_error = error;
        }
    }

    /// The error follows from the spread of the values. A single value keeps its own.
    pub fn get(&self) -> Measured {
        let error = match self.count {
            0.0 => return Measured::MISSING,
            1.0 => self.last_error,
            count => (self.squares / (count * (count - 1.0))).sqrt(),
        };
        Measured { value: self.mean, error }
    }
}

/// The least and the greatest of the finite values, or NaN if there are none.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.fold([f64::NAN; 2], |[least, most], value| [least.min(value), most.max(value)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_value_keeps_its_error_and_several_have_their_spread() {
        let mut mean = Mean::default();
        mean.add(Measured { value: 1.0, error: 0.25 });
        mean.add(Measured::MISSING);
        assert_eq!(mean.get().error, 0.25);
        mean.add(Measured { value: 3.0, error: 0.25 });
        assert_eq!([mean.get().value, mean.get().error], [2.0, 1.0]);
    }
}
