//! Small webs that have a name. In each, the species listed first wins a shared prey.

use super::diet::Diets;

/// Species "1" to `levels`, each eating the one before.
pub fn chain(levels: usize) -> Diets {
    Diets::numbered((0..levels).map(|level| Vec::from_iter(level.checked_sub(1))).collect())
}

/// The chain 1, 2, 3 with O eating 1 and 2 (von Prillwitz 2020, Fig. 7.1).
pub fn omnivory() -> Diets {
    let mut diets = omnivores(1);
    diets.names[2..].clone_from_slice(&["3".into(), "O".into()]);
    diets
}

/// The chain 1 to `count` + 1 under a top predator T. Omnivore Ok eats the k + 1 species below T
/// (von Prillwitz 2020, Fig. 7.3).
pub fn omnivores(count: usize) -> Diets {
    let Diets { mut names, mut prey, .. } = chain(count + 2);
    names[count + 1] = "T".into();
    for omnivore in 1..=count {
        names.push(format!("O{omnivore}"));
        prey.push((count - omnivore..=count).collect());
    }
    Diets::named(names, prey)
}

/// Basal species that compete for the bare habitat (Tilman 1994).
pub fn competition(count: usize) -> Diets {
    Diets::numbered(vec![Vec::new(); count])
}

/// Basal species that share the predator P.
pub fn apparent_competition(count: usize) -> Diets {
    let Diets { mut names, mut prey, .. } = competition(count);
    names.push("P".into());
    prey.push((0..count).collect());
    Diets::named(names, prey)
}
