//! Pajek's networks (`.net`) and projects (`.paj`).

use super::graph::Edge;
use super::limits::{MAX_LINKS, MAX_PAJEK_VERTICES};
use super::numeral::is_number;
use super::{Notes, quoted};
use crate::error::{Result, bad_input, require};

#[derive(Default)]
pub struct PajekNetwork {
    /// The number of a vertex, from 1, where it has no label.
    pub labels: Vec<String>,
    pub arcs: Vec<Edge>,
    /// The links without a direction.
    pub edges: Vec<Edge>,
}

pub fn is_pajek(text: &str) -> bool {
    let first = content(text).next().map(|(_, line)| keyword(line));
    first
        .is_some_and(|word| ["*vertices", "*network", "*partition", "*vector"].contains(&&word[..]))
}

fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = (1..).zip(text.lines().map(str::trim));
    lines.filter(|(_, line)| {
        !line.is_empty() && !line.starts_with(['%', '#']) && !line.starts_with("```")
    })
}

fn keyword(line: &str) -> String {
    line.split_whitespace().next().unwrap_or_default().to_lowercase()
}

/// Reads the one network of a file. Partitions and vectors are skipped.
pub fn parse(text: &str, notes: &Notes) -> Result<PajekNetwork> {
    let mut network = PajekNetwork::default();
    let mut section = String::new();
    let mut is_skipped = false;
    let mut matrix_cells = 0;
    for (line, content) in content(text) {
        let words: Vec<&str> = content.split_whitespace().collect();
        if content.starts_with('*') {
            section = keyword(content);
            matrix_cells = 0;
            is_skipped = match &section[..] {
                "*vertices" => is_skipped,
                "*network" | "*arcs" | "*edges" | "*arcslist" | "*edgeslist" | "*matrix" => false,
                _ => {
                    notes.add(format!("skipped {} on line {line}", quoted(content)));
                    true
                }
            };
        }
        let outcome = match &section[..] {
            _ if is_skipped => Ok(()),
            "*vertices" if content.starts_with('*') => network.declare(words.get(1).unwrap_or(&"")),
            _ if content.starts_with('*') => Ok(()),
            "*vertices" => network.label(words[0], content[words[0].len()..].trim_start()),
            "*matrix" => network.add_cells(&words, &mut matrix_cells, line),
            "*network" => Err(bad_input!("{} comes before *Vertices; remove it", quoted(content))),
            _ => network.add_links(&section, &words, line),
        };
        outcome.map_err(|error| error.within(format!("line {line}")))?;
        require!(
            network.arcs.len() + network.edges.len() <= MAX_LINKS,
            "the network passes the limit of {MAX_LINKS} links; thin it"
        );
    }
    let size = network.labels.len();
    require!(size > 0, "the Pajek file has no network; export it again");
    require!(
        section != "*matrix" || matrix_cells == size * size,
        "the matrix has {matrix_cells} cells for {size} vertices; complete it"
    );
    Ok(network)
}

impl PajekNetwork {
    fn declare(&mut self, count: &str) -> Result<()> {
        require!(self.labels.is_empty(), "a second network starts; save one alone as a .net file");
        let count = count.parse().ok().filter(|count| (1..=MAX_PAJEK_VERTICES).contains(count));
        let count: usize = count
            .ok_or_else(|| bad_input!("*Vertices needs a count from 1 to {MAX_PAJEK_VERTICES}"))?;
        self.labels = (1..=count).map(|number| number.to_string()).collect();
        Ok(())
    }

    fn vertex(&self, word: &str) -> Result<usize> {
        let count = self.labels.len();
        let number = word.parse().ok().filter(|number| (1..=count).contains(number));
        let unknown = || bad_input!("{} is no vertex; they count from 1 to {count}", quoted(word));
        number.map(|number: usize| number - 1).ok_or_else(unknown)
    }

    /// `rest` starts with the label. Coordinates and colours may follow.
    fn label(&mut self, number: &str, rest: &str) -> Result<()> {
        let vertex = self.vertex(number)?;
        let label = match rest.strip_prefix('"') {
            Some(inner) => {
                inner
                    .split_once('"')
                    .ok_or_else(|| bad_input!("a quote is never closed; close it"))?
                    .0
            }
            None => {
                let mut words = rest.split_whitespace();
                let label = words.next().unwrap_or_default();
                let is_drawing = |word: &str| {
                    is_number(word)
                        || ["ellipse", "box", "diamond", "ic", "bc", "x_fact"].contains(&word)
                };
                require!(
                    words.next().is_none_or(is_drawing),
                    "put the label {} in quotes",
                    quoted(rest)
                );
                label
            }
        };
        if !label.trim().is_empty() {
            self.labels[vertex] = label.trim().into();
        }
        Ok(())
    }

    fn add_links(&mut self, section: &str, words: &[&str], line: usize) -> Result<()> {
        let source = self.vertex(words[0])?;
        let (targets, weight) = match words {
            _ if section.ends_with("list") => (&words[1..], 1.0),
            [_] => return Err(bad_input!("a link needs two vertices; add its target")),
            [_, _, third, ..] if !third.starts_with(char::is_alphabetic) => {
                (&words[1..2], weight(third)?)
            }
            _ => (&words[1..2], 1.0),
        };
        for target in targets {
            let link = Edge { source, target: self.vertex(target)?, weight, line };
            if section.starts_with("*arcs") { self.arcs.push(link) } else { self.edges.push(link) }
        }
        Ok(())
    }

    /// The rows of a matrix may wrap over lines.
    fn add_cells(&mut self, words: &[&str], read: &mut usize, line: usize) -> Result<()> {
        let size = self.labels.len();
        for word in words {
            require!(
                *read < size * size,
                "the matrix has too many cells for {size} vertices; correct it"
            );
            let weight = weight(word)?;
            if weight > 0.0 {
                self.arcs.push(Edge { source: *read / size, target: *read % size, weight, line });
            }
            *read += 1;
        }
        Ok(())
    }
}

fn weight(word: &str) -> Result<f64> {
    let weight = word.replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite() && *x >= 0.0);
    weight.ok_or_else(|| bad_input!("{} is no weight; use a number from zero up", quoted(word)))
}
