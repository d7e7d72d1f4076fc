//! The remarks on many cases, boiled down to what a person can read.

use crate::remark::{Remark, Weight};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// How many remarks on one topic are spelled out.
const EXAMPLES: usize = 3;

/// It does not depend on the order in which remarks and digests are added.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Digest {
    topics: BTreeMap<String, Topic>,
    /// Why each failed case failed.
    pub failures: BTreeMap<usize, String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Topic {
    weight: Weight,
    count: usize,
    /// The first remarks, each with its case.
    examples: BTreeSet<(usize, String)>,
}

impl Digest {
    pub fn add(&mut self, case: usize, remark: &Remark) {
        let opening = remark.text.split(':').next().unwrap_or_default();
        let name = opening.replace(|c: char| c.is_ascii_digit() || ".+-".contains(c), "");
        let examples = BTreeSet::from([(case, remark.text.clone())]);
        self.add_topic(name, Topic { weight: remark.weight, count: 1, examples });
    }

    pub fn fail(&mut self, case: usize, reason: &str) {
        self.add(case, &Remark::warning(format!("the case failed: {reason}")));
        self.failures.insert(case, reason.into());
    }

    fn add_topic(&mut self, name: String, topic: Topic) {
        let Some(known) = self.topics.get_mut(&name) else {
            self.topics.insert(name, topic);
            return;
        };
        known.count += topic.count;
        known.examples.extend(topic.examples);
        while known.examples.len() > EXAMPLES {
            known.examples.pop_last();
        }
    }

    /// Adds the digest of other cases.
    pub fn absorb(&mut self, other: Digest) {
        other.topics.into_iter().for_each(|(name, topic)| self.add_topic(name, topic));
        self.failures.extend(other.failures);
    }

    /// The remarks on those cases that have a new number.
    pub fn renumbered(&self, new_case: impl Fn(usize) -> Option<usize>) -> Digest {
        let mut topics = self.topics.clone();
        for topic in topics.values_mut() {
            let renumber = |(case, text): &(usize, String)| Some((new_case(*case)?, text.clone()));
            topic.examples = topic.examples.iter().filter_map(renumber).collect();
        }
        topics.retain(|_, topic| !topic.examples.is_empty());
        Digest { topics, failures: BTreeMap::new() }
    }

    /// The topics that an earlier digest lacks.
    pub fn topics_since(&self, earlier: &Digest) -> Digest {
        let mut topics = self.topics.clone();
        topics.retain(|name, _| !earlier.topics.contains_key(name));
        Digest { topics, failures: BTreeMap::new() }
    }

    /// `introduce` gives the words that go before a remark on a case.
    pub fn remarks(&self, introduce: impl Fn(usize) -> String) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for Topic { weight, count, examples } in self.topics.values() {
            for (place, (case, text)) in examples.iter().enumerate() {
                let mut text = format!("{}{text}", introduce(*case));
                if place + 1 == examples.len() && *count > examples.len() {
                    text += &format!(" (and {} more like it)", count - examples.len());
                }
                remarks.push(Remark { weight: *weight, text });
            }
        }
        remarks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_counted_in_any_order() {
        let mut halves = [Digest::default(), Digest::default()];
        for case in (0..10).rev() {
            halves[case % 2].add(case, &Remark::warning(format!("lost in {case} runs: wait")));
        }
        let [mut whole, odd] = halves;
        whole.absorb(odd);
        let remarks = whole.remarks(|case| format!("case {case}: "));
        assert_eq!(remarks.len(), 3);
        assert_eq!(remarks[2].text, "case 2: lost in 2 runs: wait (and 7 more like it)");
    }
}
