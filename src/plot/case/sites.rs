//! Patches as discs, with the links between them.

use crate::habitat::network::{self, Network};
use crate::inspect::measured::{Measured, extremes};
use crate::plot::drawing::colours::GREY;
use crate::plot::drawing::figure::{Disc, Link, Mark, Point};
use crate::plot::drawing::numerals;

const MOST_LINKS: usize = 5000;
/// Of links that differ in weight, the strongest are drawn: this many for each patch.
const LINKS_PER_PATCH: usize = 3;

pub struct Sites {
    points: Vec<Point>,
    /// Each with its two patches, and its share of the greatest weight.
    links: Vec<([usize; 2], f64)>,
    /// As shares of the greatest. Empty if all are alike.
    areas: Vec<f64>,
}

impl Sites {
    pub fn new(points: Vec<Point>) -> Sites {
        Sites { points, links: Vec::new(), areas: Vec::new() }
    }

    /// Takes the links and areas from a file's network. Returns notes on how they are drawn.
    pub fn describe(&mut self, network: &Network) -> Vec<String> {
        let mut notes = Vec::new();
        let areas = network.areas.as_deref().unwrap_or_default();
        let [least, most] = extremes(areas.iter().copied());
        if least < most {
            self.areas = areas.iter().map(|area| area / most).collect();
            let [least, most] = [least, most].map(|area| numerals::rounded(area, 3));
            notes.push(format!("discs are in proportion to area, from {least} to {most}"));
        }
        let [least, most] = extremes(network.links.iter().map(|link| link.weight));
        let mut links = network.links.clone();
        if least < most {
            let kept = (LINKS_PER_PATCH * self.points.len()).min(MOST_LINKS);
            links.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            notes.push(match links.len() {
                all if all > kept => {
                    format!("the {kept} strongest of {all} links, as wide as they are strong")
                }
                _ => "links are as wide as they are strong".into(),
            });
            links.truncate(kept);
        }
        if links.len() <= MOST_LINKS {
            let ends = |link: &network::Link| [link.source, link.target].map(|end| end as usize);
            self.links = links.iter().map(|link| (ends(link), link.weight / most)).collect();
        }
        notes
    }

    pub fn marks(&self, field: &[Measured]) -> Vec<Mark> {
        let link = |&(ends, strength): &([usize; 2], f64)| Link {
            path: ends.map(|end| self.points[end]).to_vec(),
            strength,
        };
        let disc = |patch: usize| Disc {
            centre: self.points[patch],
            value: field[patch].value,
            area: self.areas.get(patch).copied().unwrap_or(1.0),
        };
        vec![
            Mark::Links(self.links.iter().map(link).collect(), GREY),
            Mark::Discs((0..self.points.len()).map(disc).collect()),
        ]
    }
}
