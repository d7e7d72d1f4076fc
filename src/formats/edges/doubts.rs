//! Notices distances that were given as the strengths of links.

use crate::formats::Notes;
use crate::formats::table::Table;
use crate::habitat::network::Network;
use crate::habitat::values::{bounds, median};

/// The triangle inequality is tried among this many patches.
const SAMPLED: usize = 40;

/// Weights above this are more often metres than strengths.
const LARGE_STRENGTH: f64 = 20.0;

const USE_POINTS: &str = "for distances, use `kind` = \"points\" with a `range`";

/// For a list with a column that is named as one of distances.
pub fn question_distances(
    network: &Network,
    table: &Table,
    distance: usize,
    weight: Option<usize>,
) {
    let title = table.title(distance);
    let unused = format!("all links are alike, whatever {title} says; {USE_POINTS}");
    match weight {
        None if is_complete(network) => table.notes.warn(unused),
        None => table.notes.add(unused),
        Some(weight) if weight == distance => table.notes.warn(format!(
            "{title} gives strengths, so remote patches are the best connected; {USE_POINTS}"
        )),
        Some(_) => {}
    }
}

/// `is_unnamed` tells whether the weights came from a column without a name.
pub fn question_weights(network: &Network, is_unnamed: bool, notes: &Notes) {
    let weights = || network.links.iter().map(|link| link.weight);
    let [least, greatest] = bounds(weights());
    if least >= greatest {
        return;
    }
    let is_metric = is_complete(network) && obeys_triangle_inequality(network);
    // Any weights within a factor of two obey it.
    let is_telling = is_metric && (greatest > 2.0 * least || least > 1.0);
    let remedy = format!("{USE_POINTS}, and for strengths set `weight` = true");
    let is_large = median(weights().collect()) > LARGE_STRENGTH;
    if is_telling || (is_unnamed && is_large) {
        notes.warn(format!(
            "the weights look like distances, but were taken as strengths, which makes remote \
             patches the best connected; {remedy}"
        ));
    } else if is_unnamed || is_large || (is_complete(network) && greatest > 1.0) {
        notes.add(format!("the numbers were taken as the strengths of links; {remedy}"));
    }
}

/// Whether each of at least three patches is linked to every other.
fn is_complete(network: &Network) -> bool {
    let arcs = network.links.len() * if network.directed { 1 } else { 2 };
    network.patches >= 3 && arcs == network.patches * (network.patches - 1)
}

fn obeys_triangle_inequality(network: &Network) -> bool {
    let size = network.patches.min(SAMPLED);
    let mut lengths = vec![vec![0.0; size]; size];
    for link in network.links.iter().filter(|link| (link.source.max(link.target) as usize) < size) {
        lengths[link.source as usize][link.target as usize] = link.weight;
        lengths[link.target as usize][link.source as usize] = link.weight;
    }
    // The slack allows for rounding, and for distances between the edges of patches.
    let has_no_short_cut = |a: usize, b: usize| {
        (0..size).all(|via| lengths[a][b] <= 1.25 * (lengths[a][via] + lengths[via][b]))
    };
    (0..size).all(|a| (0..a).all(|b| has_no_short_cut(a, b)))
}
