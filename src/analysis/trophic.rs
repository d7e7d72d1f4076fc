//! Hayes and Anderson's measures of trophic structure (Eqs. 2 to 4).

use crate::engine::biomass::model::Model;

/// ψ: the share of each species' food that reaches it along chains of ever larger eaters.
pub fn psi(model: &Model) -> Vec<f64> {
    let all = model.species();
    let mut by_mass: Vec<usize> = (0..all.len()).collect();
    by_mass.sort_by(|&a, &b| all[a].mass.total_cmp(&all[b].mass));
    let mut psi: Vec<f64> =
        (0..all.len()).map(|species| f64::from(model.diet(species).next().is_none())).collect();
    for eater in by_mass {
        for prey in model.diet(eater).filter(|prey| all[prey.component].mass < all[eater].mass) {
            psi[eater] += prey.effort * psi[prey.component];
        }
    }
    psi
}

/// T_adj, given the trophic levels counted from 0. A basal species has 1, as in Table 2.
pub fn adjusted_levels(model: &Model, levels: &[usize]) -> Vec<f64> {
    psi(model).into_iter().zip(levels).map(|(psi, &level)| level as f64 + psi).collect()
}

/// R: the mean over links of the consumer's body mass over its prey's. NaN without links.
pub fn mean_mass_ratio(model: &Model) -> f64 {
    let all = model.species();
    let ratios: Vec<f64> = (0..all.len())
        .flat_map(|eater| {
            model.diet(eater).map(move |prey| all[eater].mass / all[prey.component].mass)
        })
        .collect();
    ratios.iter().sum::<f64>() / ratios.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::biomass::allometry::trophic_levels;
    use crate::engine::biomass::tests::model_of;
    use crate::web::diet::Diets;

    #[test]
    fn webs_a_b_and_c_have_the_measures_of_table_2() {
        let webs: [(&[&[usize]], f64, f64); 3] = [
            (&[&[], &[0], &[0, 1], &[2]], 1.88, 2.5),
            (&[&[], &[0], &[0, 1], &[1]], 1.88, 3.0),
            (&[&[], &[0], &[1], &[2]], 2.0, 4.0),
        ];
        for (prey, log_ratio, adjusted) in webs {
            let model = model_of(prey).model();
            let web = prey.iter().map(|diet| diet.to_vec()).collect();
            let levels = trophic_levels(&Diets::numbered(web)).unwrap();
            assert!((mean_mass_ratio(&model).log10() - log_ratio).abs() < 0.005);
            assert_eq!(adjusted_levels(&model, &levels).into_iter().fold(0.0, f64::max), adjusted);
        }
    }

    #[test]
    fn cycles_and_cannibalism_add_nothing_to_psi() {
        assert_eq!(psi(&model_of(&[&[], &[0, 2], &[1, 2]]).model()), [1.0, 0.5, 0.25]);
    }
}
