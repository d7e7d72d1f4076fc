//! A share of independent trials, and its standard error.

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub hits: f64,
    pub trials: f64,
}

impl Tally {
    pub fn add(&mut self, is_hit: bool) {
        self.hits += f64::from(is_hit);
        self.trials += 1.0;
    }

    /// NaN without trials.
    pub fn share(&self) -> f64 {
        self.hits / self.trials
    }

    /// Half the width of Wilson's interval of one standard deviation. It tends to the binomial
    /// error, but does not claim certainty where all trials agree.
    pub fn error(&self) -> f64 {
        (self.hits * (1.0 - self.share()) + 0.25).sqrt() / (self.trials + 1.0)
    }
}
