//! Notices species that a slip has split in two or made basal.

use super::options::Options;
use crate::formats::{Notes, counted, listed, quoted};
use crate::web::diet::Diets;

/// A word must have this many letters for one changed letter to be a slip and not another word.
const LONG_WORD: usize = 6;

pub fn question_species(diets: &Diets, options: &Options, notes: &Notes) {
    let named = |is_meant: &dyn Fn(usize) -> bool| {
        listed(
            (0..diets.species_count())
                .filter(|&species| is_meant(species))
                .map(|at| &diets.names[at]),
        )
    };
    let cannibals = named(&|species| diets.prey[species] == [species]);
    if !cannibals.is_empty() {
        notes.warn(format!(
            "{cannibals}: a species that eats only itself counts as basal, and needs no food; add \
             its prey, or list it in `ignore`"
        ));
    }
    let unweighed = named(&|species| diets.body_masses[species].is_none());
    if !unweighed.is_empty() && diets.body_masses.iter().any(Option::is_some) {
        notes.add(format!("there is no body mass for {unweighed}"));
    }
    let twins = if options.match_case { Vec::new() } else { twins(diets) };
    if let Some(&[odd, usual]) = twins.first() {
        let [odd, usual] = [odd, usual].map(|species| quoted(&diets.names[species]));
        let others = listed(twins[1..].iter().flatten().map(|&species| &diets.names[species]));
        let others = if others.is_empty() { others } else { format!(" (as were {others})") };
        notes.warn(format!(
            "{odd} and {usual} are nearly the same name, but were read as two species{others}; set \
             `rename` = {{ {odd} = {usual} }} if they are one, or `match_case` = true if not"
        ));
    }
}

/// Pairs of similar names, of which the first only eats or is only eaten, as a misspelt one does.
fn twins(diets: &Diets) -> Vec<[usize; 2]> {
    let count = diets.species_count();
    let mut is_eaten = vec![false; count];
    diets.links().for_each(|(prey, _)| is_eaten[prey] = true);
    let is_one_sided = |species: usize| !is_eaten[species] || diets.prey[species].is_empty();
    let spelling = |name: &String| -> Vec<char> {
        let spaced = name.to_lowercase().replace(['_', '.', '-'], " ");
        spaced.split_whitespace().collect::<Vec<_>>().join(" ").chars().collect()
    };
    let spellings: Vec<Vec<char>> = diets.names.iter().map(spelling).collect();
    let mut twins = Vec::new();
    for odd in (0..count).rev().filter(|&species| is_one_sided(species)) {
        let is_twin = |&other: &usize| {
            (other < odd || (other > odd && !is_one_sided(other)))
                && is_slip(&spellings[odd], &spellings[other])
        };
        twins.extend((0..count).find(is_twin).map(|usual| [odd, usual]));
    }
    twins
}

/// Whether two names are the same but for a swap of two letters, or for one letter of a long word.
fn is_slip(a: &[char], b: &[char]) -> bool {
    if a.len().abs_diff(b.len()) > 1 {
        return false;
    }
    let before = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let after =
        a[before..].iter().rev().zip(b[before..].iter().rev()).take_while(|(a, b)| a == b).count();
    let [own, other] = [a, b].map(|name| &name[before..name.len() - after]);
    let letters =
        |part: &mut dyn Iterator<Item = &char>| part.take_while(|c| c.is_alphabetic()).count();
    let behind = letters(&mut a[a.len() - after..].iter());
    let word = letters(&mut a[..before].iter().rev()) + own.len().max(other.len()) + behind;
    match (own, other) {
        _ if own.iter().chain(other).any(|c| c.is_numeric()) => false,
        ([], []) => a.iter().any(|c| c.is_alphabetic()),
        ([first, second], [third, fourth]) => [first, second] == [fourth, third] && word >= 4,
        // A last letter tells the members of a series apart, as in speciesA and speciesB.
        ([_], [_]) => word >= LONG_WORD && behind > 0 && !is_macro_micro(a, before),
        ([_], []) | ([], [_]) => word >= LONG_WORD || (word >= 4 && [own, other].concat() == ['s']),
        _ => false,
    }
}

fn is_macro_micro(name: &[char], vowel: usize) -> bool {
    vowel > 0 && name[vowel - 1] == 'm' && name[vowel + 1..].starts_with(&['c', 'r', 'o'])
}

/// Questions a matrix whose rows and columns seem meant to list the same species, but do not.
pub fn question_margins(rows: &[usize], columns: &[usize], names: &[String], notes: &Notes) {
    let unmatched: Vec<usize> =
        (0..columns.len()).filter(|&at| !rows.contains(&columns[at])).collect();
    let Some(&first) = unmatched.first() else { return };
    let is_bipartite = unmatched.len() == columns.len();
    let is_aligned = rows.len() == columns.len()
        && (0..rows.len()).all(|at| rows[at] == columns[at] || unmatched.contains(&at));
    if is_aligned && (is_bipartite || 2 * unmatched.len() <= rows.len()) && rows.len() > 2 {
        notes.warn(format!(
            "the matrix is square, but the row {} stands where the column {} does, and they were \
             read as two species ({} in all); set `same_order` = true if the columns list the \
             rows' species, or false if not",
            quoted(&names[rows[first]]),
            quoted(&names[columns[first]]),
            counted(unmatched.len(), "such pair")
        ));
    } else if is_bipartite {
        notes.add("no species has both a row and a column, so the web has two levels");
    }
}
