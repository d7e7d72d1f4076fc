//! Figures of who eats whom.

use super::view::View;
use crate::case::summary::DIET;
use crate::error::Result;
use crate::inspect::measured::{Mean, extremes};
use crate::plot::drawing::colours::{GREY, series};
use crate::plot::drawing::figure::{
    Axis, AxisKind, Cells, Disc, Figure, Link, Mark, Panel, Pen, Point, Style,
};

/// A larger web gets a larger page, and its matrix as well.
const SMALL_WEB: usize = 20;
/// More links than this would only fill the page with grey.
const MOST_LINKS: usize = 20_000;
/// The matrix names every species up to this many.
const MOST_ROWS: usize = 500;

#[derive(Default, PartialEq)]
pub struct WebDiagram {
    names: Vec<String>,
    prey: Vec<Vec<usize>>,
}

impl WebDiagram {
    pub fn of(view: &View) -> Result<WebDiagram> {
        let diet = |&species: &usize| {
            let row = view.read(&DIET, &[species])?;
            Ok((0..view.species.len())
                .filter(|&prey| row.get(view.species[prey]) == Some(&1.0))
                .collect())
        };
        let names = view.species.iter().map(|&species| view.name(species).into()).collect();
        Ok(WebDiagram { names, prey: view.species.iter().map(diet).collect::<Result<_>>()? })
    }

    /// Every link between two species, as (prey, consumer).
    fn links(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let diets = self.prey.iter().enumerate();
        let links =
            diets.flat_map(|(consumer, diet)| diet.iter().map(move |&prey| (prey, consumer)));
        links.filter(|(prey, consumer)| prey != consumer)
    }

    /// One more than the mean level of a species' prey. A cycle that no basal species feeds has
    /// no such level, so only prey with a known level count, and the rest stay at the bottom.
    fn levels(&self) -> Vec<f64> {
        let mut levels = vec![f64::NAN; self.names.len()];
        for _ in 0..levels.len() + 200 {
            let mut has_changed = false;
            for (species, diet) in self.prey.iter().enumerate() {
                let others =
                    || diet.iter().filter(|&&prey| prey != species).map(|&prey| levels[prey]);
                let level = 1.0 + others().next().map_or(0.0, |_| Mean::of(others()).value);
                has_changed |= level.is_finite() && (level - levels[species].max(0.0)).abs() > 1e-9;
                levels[species] = level;
            }
            if !has_changed {
                break;
            }
        }
        levels.into_iter().map(|level| level.max(1.0)).collect()
    }

    /// Species of about the same level are spread evenly, each as near to its partners as it can be.
    fn places(&self, levels: &[f64]) -> Vec<Point> {
        let count = levels.len();
        let band = |species: usize| {
            (levels[species] * if count > SMALL_WEB { 2.0 } else { 1.0 }).round() as i64
        };
        let mut x: Vec<f64> = (0..count).map(|species| species as f64 / count as f64).collect();
        let mut order: Vec<usize> = (0..count).collect();
        for _ in 0..20 {
            let mut pulls: Vec<[f64; 2]> = x.iter().map(|&x| [x, 1.0]).collect();
            for (a, b) in self.links().flat_map(|(a, b)| [(a, b), (b, a)]) {
                pulls[a] = [pulls[a][0] + x[b], pulls[a][1] + 1.0];
            }
            let pull = |species: usize| pulls[species][0] / pulls[species][1];
            order.sort_by(|&a, &b| band(a).cmp(&band(b)).then(pull(a).total_cmp(&pull(b))));
            for row in order.chunk_by(|&a, &b| band(a) == band(b)) {
                for (place, &species) in row.iter().enumerate() {
                    x[species] = (place as f64 + 0.5) / row.len() as f64;
                }
            }
        }
        x.into_iter().zip(levels).map(|(x, &level)| [x, level]).collect()
    }

    pub fn figures(&self) -> Vec<Figure> {
        let count = self.names.len();
        if count == 0 {
            return Vec::new();
        }
        let levels = self.levels();
        let links: usize = self.prey.iter().map(Vec::len).sum();
        let counts = format!("species: {count}; links: {links}");
        let mut graph = Figure::new("web", "Food web", vec![self.graph(&levels)]).noting([&counts]);
        if count <= SMALL_WEB {
            return vec![graph.noting(["grey links lead up from prey to consumer"])];
        }
        graph.frame = Some(if count > 60 { [1400.0, 900.0] } else { [900.0, 600.0] });
        let mut matrix = Figure::new("diet", "Diets", vec![self.matrix(&levels)]).noting([counts]);
        matrix.frame = Some([800.0, 16.0 * count.min(MOST_ROWS) as f64]);
        vec![
            graph.noting(["the best connected species are named, as far as there is room"]),
            matrix.noting(["both axes are in the order of trophic level"]),
        ]
    }

    fn graph(&self, levels: &[f64]) -> Panel {
        let places = self.places(levels);
        let [low, high] = extremes(levels.iter().copied());
        let x = Axis::new("", AxisKind::Hidden).including([0.0, 1.0]);
        let y = Axis::new("trophic level", AxisKind::Counted).including([low - 0.1, high + 0.1]);
        let mut panel = Panel::new("", x, y);
        let is_small = places.len() <= SMALL_WEB;
        let path = |&(prey, consumer): &(usize, usize)| {
            let [from, to] = [places[prey], places[consumer]];
            Link {
                path: if is_small { curve(from, to, &places) } else { vec![from, to] },
                strength: 1.0,
            }
        };
        let stride = self.links().count().div_ceil(MOST_LINKS).max(1);
        let (upward, other): (Vec<_>, Vec<_>) = self
            .links()
            .step_by(stride)
            .partition(|&(prey, consumer)| levels[prey] < levels[consumer]);
        panel.marks.push(Mark::Links(upward.iter().map(path).collect(), GREY));
        if !other.is_empty() {
            panel.marks.push(Mark::Links(other.iter().map(path).collect(), series(1)));
            panel.explain("prey that is not below its consumer", Pen(series(1), Style::Line));
        }
        let disc = |&centre: &Point| Disc { centre, value: centre[1], area: 1.0 };
        panel.marks.push(Mark::Discs(places.iter().map(disc).collect()));
        let cannibals = (0..places.len()).filter(|species| self.prey[*species].contains(species));
        panel.add(
            "cannibal",
            cannibals.map(|species| places[species]).collect(),
            Pen(series(4), Style::Dots),
        );
        let mut partners = vec![0; places.len()];
        self.links().for_each(|(a, b)| [a, b].into_iter().for_each(|end| partners[end] += 1));
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by_key(|&species| std::cmp::Reverse(partners[species]));
        panel
            .marks
            .push(Mark::Names(order.iter().map(|&s| (places[s], self.names[s].clone())).collect()));
        panel
    }

    fn matrix(&self, levels: &[f64]) -> Panel {
        let count = levels.len();
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
        let mut ranks = vec![0; count];
        order.iter().enumerate().for_each(|(rank, &species)| ranks[species] = rank);
        let columns = count.min(2 * MOST_ROWS);
        let cell = |species: usize| ranks[species] * columns / count;
        let mut values = vec![f64::NAN; columns * columns];
        for (consumer, diet) in self.prey.iter().enumerate() {
            diet.iter().for_each(|&prey| values[cell(consumer) * columns + cell(prey)] = 1.0);
        }
        let names = order.iter().enumerate().map(|(rank, &s)| format!("{}  {rank}", self.names[s]));
        let x = Axis::new("prey, by its number on the left", AxisKind::Counted);
        let y = Axis::new("consumer", AxisKind::Named(names.collect()));
        let cells = Cells { values, columns, corners: [[-0.5; 2], [count as f64 - 0.5; 2]] };
        Panel { marks: vec![Mark::Cells(cells)], ..Panel::new("", x, y) }
    }
}

/// A link that bows sideways if it would pass through another species.
fn curve(from: Point, to: Point, species: &[Point]) -> Vec<Point> {
    let at = |share: f64| [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]));
    let is_in_the_way = |&[x, y]: &Point| {
        let share = (y - from[1]) / (to[1] - from[1]);
        share > 0.01 && share < 0.99 && (at(share)[0] - x).abs() < 0.02
    };
    if !species.iter().any(is_in_the_way) {
        return vec![from, to];
    }
    let bow = |share: f64| {
        let [x, y] = at(share);
        [x - 0.2 * (to[1] - from[1]).abs().min(4.0) * share * (1.0 - share), y]
    };
    (0..=24).map(|step| bow(f64::from(step) / 24.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_means_over_prey_also_in_cycles() {
        let prey = vec![vec![], vec![0, 1], vec![0, 1], vec![2, 4], vec![3], vec![6], vec![5]];
        let levels = WebDiagram { names: vec![String::new(); 7], prey }.levels();
        for (level, wanted) in levels.into_iter().zip([1.0, 2.0, 2.5, 5.5, 6.5, 1.0, 1.0]) {
            assert!((level - wanted).abs() < 1e-6, "{level} for {wanted}");
        }
    }
}
