//! Weighted random choice among weights that change.

/// Each node holds the sum of its two children. It is added up afresh, so no rounding builds up.
pub struct SumTree {
    nodes: Vec<f64>,
}

impl SumTree {
    pub fn zeros(count: usize) -> SumTree {
        SumTree { nodes: vec![0.0; 2 * count.next_power_of_two()] }
    }

    pub fn total(&self) -> f64 {
        self.nodes[1]
    }

    pub fn weight(&self, index: usize) -> f64 {
        self.nodes[self.nodes.len() / 2 + index]
    }

    pub fn set(&mut self, index: usize, weight: f64) {
        let mut node = self.nodes.len() / 2 + index;
        self.nodes[node] = weight;
        while node > 1 {
            self.nodes[node / 2] = self.nodes[node] + self.nodes[node ^ 1];
            node /= 2;
        }
    }

    /// The index on whose weight a share of the total falls. That weight is never zero, unless
    /// all are.
    pub fn find(&self, share: f64) -> usize {
        let mut point = share * self.total();
        let mut node = 1;
        while node < self.nodes.len() / 2 {
            let left = self.nodes[2 * node];
            let is_right = (point >= left) & (self.nodes[2 * node + 1] > 0.0);
            point -= left * f64::from(is_right);
            node = 2 * node + usize::from(is_right);
        }
        node - self.nodes.len() / 2
    }
}
