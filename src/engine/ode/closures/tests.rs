use super::*;
use crate::engine::ode::machine::Machine;
use crate::engine::ode::tests::assert_close;
use crate::random::Key;
use crate::web::chains::Chains;
use crate::web::diet::Diets;
use crate::web::samples;

#[test]
fn the_polynomial_link_closure_equals_the_one_derived_from_the_settle_rule() {
    for seed in 0..60 {
        let web = samples::random(7, false, seed);
        let chains = Chains::all(&web, 0, 1000).unwrap();
        let draw = |index: usize| Key::new(seed).with(index as u64).uniform();
        // The rate of change of each link, at a random mixture of chains and random arrivals.
        let rates = |kinetics: Kinetics| {
            let mut inputs = vec![0.0; kinetics.unknowns.len()];
            let mut links = vec![0; kinetics.unknowns.len()];
            for (number, chain) in chains.iter().enumerate() {
                for (unknown, member) in (kinetics.unknowns_of)(&Vec::from_iter(chain.species()))
                    .into_iter()
                    .zip(&chain.members)
                {
                    inputs[unknown] += draw(number) / chains.len() as f64;
                    links[unknown] = member.link;
                }
            }
            inputs.extend((0..8).map(|index| 3.0 * draw(1000 + index)));
            let mut machine = Machine::new(&kinetics.formulas.change);
            machine.load(0, &inputs, 1, &(0..1));
            machine.run();
            let mut rates = vec![f64::NAN; web.links.len()];
            for (unknown, link) in links.into_iter().enumerate() {
                rates[link] =
                    machine.value(unknown)[0] - machine.value(kinetics.unknowns.len() + unknown)[0];
            }
            rates
        };
        assert!(by_links::suits(&web));
        assert_close(
            &rates(by_links::kinetics(&web)),
            &rates(by_chains::kinetics(&web, Closure::Links).unwrap()),
            1e-12,
        );
    }
}

#[test]
fn the_cost_of_the_link_closure_is_at_most_species_times_links() {
    let web = samples::random(120, false, 1);
    assert!(extent(&web, Closure::Links).unwrap().operations < 3 * 120 * web.links.len());
    assert!(extent(&web, Closure::States).is_err());
}

#[test]
fn the_cost_of_the_any_prey_closure_goes_with_the_links() {
    for species in [200, 2000] {
        let diet = |consumer: usize| {
            let draw = |prey| Key::new(consumer as u64).with(prey).uniform() * species as f64;
            (0..10).filter(|_| consumer >= 10).map(|prey| draw(prey) as usize).collect()
        };
        let web = samples::any_prey(&Diets::numbered((0..species).map(diet).collect()), 1.0);
        let Extent { unknowns, operations } = extent(&web, Closure::Links).unwrap();
        assert!(unknowns == species && operations < 17 * web.links.len(), "{operations}");
    }
}

#[test]
fn a_restricted_formula_gives_the_bits_of_the_whole() {
    for seed in 0..40 {
        let web = match seed % 2 {
            0 => samples::random(6, seed % 4 == 0, seed),
            _ => samples::random_any_prey(6, seed),
        };
        let whole = kinetics(&web, [Closure::Links, Closure::States][seed as usize / 20]).unwrap();
        let absent: Vec<bool> = (0..6).map(|s| Key::new(seed).with(s).uniform() < 0.3).collect();
        let living = whole.unknowns_without(&absent);
        let part = whole.formulas.restricted(&living, &whole.unknowns, &web);
        let flows = |formulas: &kinetics::Formulas| {
            let draw = |index: usize| 0.02 * Key::new(index as u64).uniform();
            let held = |&unknown: &usize| draw(unknown) * f64::from(living.contains(&unknown));
            let arriving =
                |&species: &usize| draw(species) * f64::from(part.species.contains(&species));
            let inputs =
                formulas.unknowns.iter().map(held).chain(formulas.species.iter().map(arriving));
            let mut machine = Machine::new(&formulas.change);
            machine.load(0, &Vec::from_iter(inputs.chain([1.3])), 1, &(0..1));
            machine.run();
            let count = formulas.unknowns.len();
            let places = (0..count).filter(|&place| living.contains(&formulas.unknowns[place]));
            places.map(|i| [machine.value(i)[0], machine.value(count + i)[0]]).collect::<Vec<_>>()
        };
        assert_eq!(flows(&part), flows(&whole.formulas));
    }
}
