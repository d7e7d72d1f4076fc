use super::allometry::{Allometry, trophic_levels};
use super::feeding::Presence;
use super::integrator::Control;
use super::lone_patch::LonePatch;
use super::model::{Metric, Model, Movement, Transit, Variation};
use super::nutrients::{Nutrients, Parameter, Preference, SizedWeb};
use super::record::Fields;
use super::replicate::{EarlyEnd, Failure, Replicate, Settings, random_start};
use super::steady_state::coexistence;
use super::textbook;
use crate::encoding::encode;
use crate::engine::events::{Change, Edit, Phased};
use crate::engine::simulation::Simulation;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::habitat::cut::Share;
use crate::habitat::random_graphs::ten_patches;
use crate::habitat::samples::{KINDS, directed, gather, of_network, sample};
use crate::habitat::values::PatchValues;
use crate::habitat::{Habitat, destroyed};
use crate::peers::{Alone, Peers, threads::on_ranks};
use crate::random::Key;
use crate::web::{diet::Diets, niche};

const OMNIVORY: &[&[usize]] = &[&[], &[0], &[0, 1], &[2]];
const CHAIN: [&[usize]; 4] = [&[], &[0], &[1], &[2]];

pub fn model_of(prey: &[&[usize]]) -> Allometry {
    let web = Diets::numbered(prey.iter().map(|diet| diet.to_vec()).collect());
    by_level(&web, 0.1, 2.0)
}

fn by_level(web: &Diets, basal_mass: f64, log_ratio: f64) -> Allometry {
    let mass = |level: usize| basal_mass * 10f64.powf(log_ratio * level as f64);
    Allometry::new(web, &Vec::from_iter(trophic_levels(web).unwrap().into_iter().map(mass)))
}

fn dispersing(mut model: Allometry, rates: &[f64]) -> Allometry {
    model.species.iter_mut().zip(rates).for_each(|(species, &rate)| species.dispersal = rate);
    model
}

/// A niche web in which no two parameters are alike.
fn varied(count: usize, hill: f64, key: Key) -> Allometry {
    let mut model = by_level(&niche::draw(count, 0.25, key).unwrap(), 0.3, 1.0);
    let mut factors = (0..).map(|draw| 0.7 + 0.6 * key.with(draw).uniform());
    for own in &mut model.species {
        own.dispersal = 0.01;
        let links = own.diet.iter_mut().flat_map(|prey| [&mut prey.effort, &mut prey.assimilation]);
        let rates =
            [&mut own.growth, &mut own.metabolism, &mut own.consumption, &mut own.dispersal];
        let sizes = [&mut own.mass, &mut own.capacity, &mut own.half_saturation];
        links.chain(rates).chain(sizes).zip(&mut factors).for_each(|(value, by)| *value *= by);
    }
    Allometry { hill, ..model }
}

fn lasting(time: f64) -> Settings {
    Settings { time, assess: time / 2.0, ..Settings::default() }
}

fn start_of(model: &Allometry, habitat: &Habitat) -> Fields {
    random_start(habitat, &vec![[0.2, 1.8]; model.species.len()], Key::new(1))
}

fn run<'a>(model: &Allometry, habitat: &'a Habitat, settings: &Settings) -> Replicate<'a> {
    finish(Replicate::new(&model.model(), habitat, &Alone, settings, &start_of(model, habitat)))
}

fn assert_close(found: &Fields, wanted: &Fields, tolerance: f64) {
    for (found, wanted) in found.iter().flatten().zip(wanted.iter().flatten()) {
        assert!((found - wanted).abs() <= tolerance * wanted, "{found:e} is not {wanted:e}");
    }
}

#[test]
fn random_webs_follow_the_printed_equation_on_every_kind_of_habitat() {
    let small = [
        of_network(&ten_patches(), 1, &Alone),
        Habitat::mixed(14, Share::WHOLE),
        Habitat::mixed(32, Share::WHOLE),
        of_network(&directed(3, &[(0, 1, 1.0), (1, 2, 1.0), (0, 2, 1.0)]), 1, &Alone),
        of_network(&directed(3, &[(0, 1, 2.0), (1, 2, 0.5)]), 1, &Alone),
    ];
    let small = small.iter().flat_map(|habitat| (3..8).map(move |count| (habitat, count, 1.0)));
    let mut large: Vec<Habitat> = (0..KINDS).map(|kind| sample(kind, 1, &Alone)).collect();
    for kind in [2, 9, 10] {
        large[kind].destroyed = Some(destroyed::listed(&large[kind], &[0, 5, 6]));
    }
    let large =
        large.iter().zip([1.0, 1.2, 2.0].into_iter().cycle()).map(|(on, hill)| (on, 4, hill));
    for (seed, (habitat, count, hill)) in (0..).zip(small.chain(large)) {
        let model = varied(count, hill, Key::new(seed));
        let wanted = textbook::run(&model, habitat, &start_of(&model, habitat), 0.2, 250);
        assert_close(&run(&model, habitat, &lasting(0.2)).biomass(), &wanted, 1e-6);
    }
}

#[test]
fn isolated_webs_reach_the_minima_that_lsoda_finds() {
    let habitat = Habitat::mixed(1, Share::WHOLE);
    for (prey, wanted) in [(&CHAIN[..3], -0.98), (&CHAIN[..], -1.75), (OMNIVORY, -6.95)] {
        let replicate = run(&model_of(prey), &habitat, &Settings::default());
        let minima = &replicate.outcome().unwrap().regional.minima;
        assert!((minima.iter().copied().fold(1.0, f64::min).log10() - wanted).abs() < 0.02);
    }
}

#[test]
fn minima_and_means_match_a_densely_sampled_course() {
    let (model, habitat) = (model_of(OMNIVORY), of_network(&ten_patches(), 1, &Alone));
    let snapshots = (0..=20_000).map(|i| 100.0 + f64::from(i) / 200.0).collect();
    let dense = run(&model, &habitat, &Settings { snapshots, ..lasting(200.0) });
    let (course, plain) =
        (&dense.outcome().unwrap().snapshots, run(&model, &habitat, &lasting(200.0)));
    let record = plain.outcome().unwrap();
    let over_time = |summary: fn(Vec<f64>) -> f64| -> Fields {
        let of = |i: usize, p: usize| summary(course.iter().map(|fields| fields[i][p]).collect());
        (0..4).map(|i| (0..10).map(|p| of(i, p)).collect()).collect()
    };
    assert_close(&record.minima(), &over_time(|b| b.into_iter().fold(9.0, f64::min)), 1e-3);
    let trapezoids = |b: Vec<f64>| b.windows(2).map(|pair| (pair[0] + pair[1]) / 40_000.0).sum();
    assert_close(&record.means(), &over_time(trapezoids), 1e-3);
    let regional = |i: usize| course.iter().map(move |fields| fields[i].iter().sum::<f64>() / 10.0);
    let minima = (0..4).map(|i| regional(i).fold(9.0, f64::min)).collect();
    assert_close(&vec![record.regional.minima.clone()], &vec![minima], 1e-3);
}

#[test]
fn a_population_returns_from_below_the_smallest_floating_point_number() {
    // The resource grows as e^(rt) from 1e-300 and its consumer starves at the rate x, down to
    // e^−1000 or so, until the resource is back.
    let mut model = model_of(&CHAIN[..2]);
    (model.species[0].mass, model.species[1].mass) = (1.0, 1.0);
    model.species[1].metabolism = 1.5;
    let (habitat, start) = (Habitat::mixed(2, Share::WHOLE), vec![vec![1e-300; 2], vec![1e-20; 2]]);
    // Along the logistic curve R, the consumer's rate x (y R / (B₀ + R) − 1) has a closed integral.
    let time = 1100.0;
    let fed = (time + (3e-300f64).ln()) / 1.5;
    let wanted = 1e-20 * (1.5 * (4.0 * fed - time)).exp();
    assert!(wanted < 1e-10 && wanted > 1e-100);
    for model in [dispersing(model.clone(), &[0.0; 2]), model] {
        let new = || Replicate::new(&model.model(), &habitat, &Alone, &lasting(time), &start);
        let replicate = finish(new());
        assert_close(&replicate.biomass(), &vec![vec![1.0; 2], vec![wanted; 2]], 1e-5);
        assert_eq!(replicate.outcome().unwrap().regional.minima[1], 0.0);
    }
}

#[test]
fn an_invasion_from_one_patch_is_accurate_far_ahead_of_its_front() {
    let model = dispersing(model_of(&CHAIN[..2]), &[0.01; 2]);
    let habitat = Habitat::lattice(&[40], false, &[1.0], Share::WHOLE);
    let start = vec![(0..40).map(|patch| f64::from(patch == 0)).collect(); 2];
    let found =
        finish(Replicate::new(&model.model(), &habitat, &Alone, &lasting(4.0), &start)).biomass();
    assert!(found[1][39] > 0.0 && found[1][39] < 1e-90);
    assert_close(&found, &textbook::run(&model, &habitat, &start, 4.0, 10_000), 1e-6);
}

#[test]
fn a_late_introduction_spreads_as_an_early_one() {
    let model = dispersing(model_of(&CHAIN[..1]), &[0.01]).model();
    let habitat = Habitat::lattice(&[20], false, &[1.0], Share::WHOLE);
    let after = |time: f64| {
        let settings = lasting(time + 4.0);
        let mut run = Replicate::new(&model, &habitat, &Alone, &settings, &vec![vec![0.0; 20]]);
        run.pause_at(time);
        let mut run = finish(run);
        let patches = (0..20).map(|patch| patch == 0).collect();
        let change = Change::Introduce { biomass: Some(1.0) };
        run.edit(&Edit { species: vec![0], patches, change }).unwrap();
        run.pause_at(f64::INFINITY);
        finish(run).biomass()
    };
    assert_close(&after(1000.0), &after(0.0), 1e-6);
}

#[test]
fn extinction_is_regional_and_the_cut_off_is_final() {
    // The consumer cannot cover its metabolism, and without prey it decays as e^(−xt).
    let mut model = dispersing(model_of(&CHAIN[..2]), &[0.0; 2]);
    model.species[1].mass = 1.0;
    let (habitat, start) = (Habitat::mixed(2, Share::WHOLE), vec![vec![0.0; 2], vec![1.0, 1e-5]]);
    let new =
        |settings| finish(Replicate::new(&model.model(), &habitat, &Alone, &settings, &start));
    let kept = new(lasting(40.0));
    let times = &kept.outcome().unwrap().regional.extinction_times;
    assert_eq!(times[0], Some(0.0));
    assert!((0.0..1.0).contains(&(times[1].unwrap() - 1e10f64.ln() / 0.88)));
    assert!((kept.biomass()[1][0].ln() + 0.88 * 40.0).abs() < 1e-6);
    assert_eq!(new(Settings { cut_off: true, ..lasting(40.0) }).biomass()[1], [0.0; 2]);
    let ended = new(Settings { early_end: Some(EarlyEnd::Extinction), ..lasting(40.0) });
    assert!(kept.is_complete() && !ended.is_complete());
}

#[test]
fn a_cycling_web_is_left_to_the_explicit_method() {
    let habitat = of_network(&ten_patches(), 1, &Alone);
    let settings = Settings { tolerance: 1e-6, ..lasting(6000.0) };
    let replicate = run(&model_of(&CHAIN), &habitat, &settings);
    let Control { steps, stiff_steps, rejected_steps, .. } = *replicate.control();
    assert!(
        steps < 4400 && stiff_steps < 200 && rejected_steps < 50,
        "{steps} {stiff_steps} {rejected_steps}"
    );
}

#[test]
fn a_failed_integration_has_no_record() {
    let (mut model, habitat) = (model_of(OMNIVORY), Habitat::mixed(3, Share::WHOLE));
    let short = run(&model, &habitat, &Settings { most_steps: 10, ..lasting(100.0) });
    assert_eq!(short.outcome().err(), Some(Failure::TooManySteps));
    model.species[0].growth = 1e308;
    assert_eq!(run(&model, &habitat, &lasting(1.0)).outcome().err(), Some(Failure::StepTooShort));
}

#[test]
fn fast_dispersal_is_left_to_the_stiff_method_which_is_as_accurate() {
    let arcs: Vec<_> =
        (0..5).map(|patch| (patch, (patch + 1) % 5, 1.0 + f64::from(patch))).collect();
    for network in [ten_patches(), directed(5, &arcs)] {
        let model = dispersing(model_of(OMNIVORY), &[0.001, 2000.0, 0.0, 500.0]);
        let whole = of_network(&network, 1, &Alone);
        let wanted = textbook::run(&model, &whole, &start_of(&model, &whole), 1.0, 30_000);
        // A whole habitat has its matrices factorized, and a cut one is solved by iteration.
        for habitat in [whole, of_network(&network, 2, &Alone)] {
            let replicate = run(&model, &habitat, &lasting(1.0));
            let in_order =
                |field: Vec<f64>| gather(vec![habitat.patch_numbers().zip(field).collect()]);
            assert_close(&replicate.biomass().into_iter().map(in_order).collect(), &wanted, 1e-6);
            assert!(replicate.control().stiff_steps > 0);
        }
    }
}

#[test]
fn steps_do_not_shrink_as_dispersal_grows() {
    for (habitat, fast) in
        [(of_network(&ten_patches(), 1, &Alone), 1e9), (sample(1, 2, &Alone), 1e5)]
    {
        let steps = |rate| {
            run(&dispersing(model_of(&CHAIN), &[rate; 4]), &habitat, &lasting(30.0)).control().steps
        };
        let [fewer, more] = [1e4, fast].map(steps);
        assert!(more < 800 && more < fewer + fewer / 10, "{fewer} {more}");
    }
}

/// Everything that a finished run has saved, for each block.
fn saved(replicate: &Replicate, habitat: &Habitat) -> Vec<(u64, [Vec<u8>; 2])> {
    let state = |index| [encode(&replicate.save_common()), encode(&replicate.save_block(index))];
    habitat.blocks.iter().enumerate().map(|(i, block)| (block.number as u64, state(i))).collect()
}

#[test]
fn neither_ranks_nor_checkpoints_change_a_bit() {
    let cases = [(1, 4, 0.01, 30.0), (10, 5, 0.01, 30.0), (2, 3, 300.0, 0.5), (2, 1, 0.01, 300.0)];
    for (kind, blocks, rate, time) in cases {
        let mut model = dispersing(model_of(OMNIVORY), &[rate, rate, rate, 0.0]);
        // The top consumer starves, and is lifted again and again.
        (model.species[3].consumption, model.species[3].metabolism) = (0.5, 20.0);
        model.species[3].mass = 1.0;
        let settings = Settings {
            snapshots: vec![0.0, time / 3.0],
            series: vec![time / 2.0, time],
            ..lasting(time)
        };
        let states = |ranks, broken: bool| {
            gather(on_ranks(ranks, |peers: &dyn Peers| {
                let habitat = sample(kind, blocks, peers);
                let start = start_of(&model, &habitat);
                let new = || Replicate::new(&model.model(), &habitat, peers, &settings, &start);
                let replicate = match broken {
                    true => finish_through_checkpoints(habitat.blocks.len(), new),
                    false => finish(new()),
                };
                assert!(replicate.control().stiff_steps > 0 || rate < 1.0);
                assert!(!broken || new().step().unwrap().is_some());
                saved(&replicate, &habitat)
            }))
        };
        assert!(states(1, false) == states(2, true), "habitat {kind}");
    }
}

#[test]
fn the_jacobian_matches_finite_differences_of_the_printed_equation() {
    for seed in 0..40 {
        let model = varied(7, [1.0, 1.3][seed as usize % 2], Key::new(seed));
        let state: Vec<f64> = (0..7).map(|i| 0.1 + Key::new(seed).with(i).uniform()).collect();
        let near = LonePatch::new(&model.model(), 0.0).linearizer().at(&state);
        let rates: Vec<f64> =
            near.growth.iter().zip(&state).map(|(growth, own)| growth * own).collect();
        let [jacobian, _] = near.in_biomass(&state);
        assert!(
            rates
                .iter()
                .zip(textbook::rates_in_patch(&model, &state))
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
        for j in 0..7 {
            let [up, down] = [1e-6, -1e-6].map(|shift| {
                let shifted: Vec<f64> =
                    (0..7).map(|i| state[i] + shift * f64::from(i == j)).collect();
                textbook::rates_in_patch(&model, &shifted)
            });
            assert!((0..7).all(|i| ((up[i] - down[i]) / 2e-6 - jacobian[(i, j)]).abs() < 1e-7));
        }
    }
}

#[test]
fn the_steady_state_of_a_pair_is_that_of_rosenzweig_and_macarthur() {
    let mut model = model_of(&CHAIN[..2]);
    let resource = 0.5 / (4.0 - 1.0);
    let consumer = 0.65 * resource * (1.0 - resource) * 100f64.powf(0.25) / 0.88;
    assert_close(
        &vec![coexistence(&LonePatch::new(&model.model(), 0.0), &|| Ok(())).unwrap().unwrap()],
        &vec![vec![resource, consumer]],
        1e-12,
    );
    model.species[0].capacity = 0.16;
    assert_eq!(coexistence(&LonePatch::new(&model.model(), 0.0), &|| Ok(())), Ok(None));
}

/// A web from body masses in which every parameter is in play, and the animals emigrate.
pub fn with_nutrients(seed: u64, transit: Option<Metric>) -> Model {
    let sized = SizedWeb {
        plants: 3,
        animals: 13,
        plant_masses: [1.0, 1e3],
        animal_masses: [1e2, 1e6],
        preference: Preference::USUAL,
    };
    let web = sized.draw(Key::new(seed)).unwrap();
    let masses: Vec<f64> = web.body_masses.iter().flatten().copied().collect();
    let mut parameters = Nutrients::new(&web, &masses);
    parameters.species.iter_mut().for_each(|own| own.interference = 0.3);
    let mut model = parameters.model();
    model.components[2..16].iter_mut().for_each(|own| own.mobility = 0.2);
    let ranges: Vec<f64> = masses.iter().map(|mass| 2.0 * mass.powf(0.05)).collect();
    let transit = transit.map(|metric| Transit { ranges, metric });
    let values = PatchValues::Listed(
        (0..400).map(|patch| 0.1 + Key::new(patch).uniform()).collect::<Vec<_>>().into(),
    );
    let variations = vec![Variation { values, effects: parameters.effects(Parameter::Supply) }];
    Model { movement: Movement::Emigration { steepness: 10.0, transit }, variations, ..model }
}

#[test]
fn emigrants_in_transit_have_the_same_bits_on_any_ranks_and_after_checkpoints() {
    let model = with_nutrients(1, Some(Metric::Periodic));
    let states = |ranks, is_broken: bool| {
        gather(on_ranks(ranks, |peers: &dyn Peers| {
            let habitat = sample(2, 3, peers);
            let start = random_start(&habitat, &[[0.0, 10.0]; 16], Key::new(1));
            let new = || Replicate::new(&model, &habitat, peers, &lasting(5.0), &start);
            let replicate = match is_broken {
                true => finish_through_checkpoints(habitat.blocks.len(), new),
                false => finish(new()),
            };
            assert!(replicate.is_complete());
            saved(&replicate, &habitat)
        }))
    };
    assert!(states(1, false) == states(2, true));
}

#[test]
fn a_steady_state_takes_long_steps_beside_a_species_that_dies_fast() {
    let mut model = model_of(&[&[], &[0], &[0]]);
    model.species[0].capacity = 0.6;
    // The second consumer starves at a rate of about 500.
    model.species[2].mass = 1e-12;
    model.species[2].consumption = 1.5;
    for habitat in [
        Habitat::mixed(1, Share::WHOLE),
        of_network(&ten_patches(), 1, &Alone),
        sample(1, 2, &Alone),
    ] {
        let replicate = run(&model, &habitat, &lasting(1e6));
        assert!(replicate.control().steps < 4500, "{}", replicate.control().steps);
        let record = replicate.outcome().unwrap();
        assert!(record.means()[0].iter().all(|mean| (6.0 * mean - 1.0).abs() < 1e-8));
        assert!(record.variances()[0].iter().all(|variance| variance.sqrt() < 1e-8));
        assert!(replicate.biomass()[2].iter().all(|&biomass| biomass == 0.0));
    }
    let habitat = Habitat::mixed(1, Share::WHOLE);
    let [short, long] =
        [1e4, 1e8].map(|time| run(&model, &habitat, &lasting(time)).control().steps);
    assert!(long < short + 100, "{short} {long}");
}

#[test]
fn rates_over_six_decades_follow_the_printed_equation() {
    let habitat = of_network(&directed(3, &[(0, 1, 2.0), (1, 2, 0.5), (2, 0, 1.0)]), 1, &Alone);
    let mut stiff_steps = 0;
    for seed in 0..8 {
        let key = Key::new(seed);
        let mut model = varied(5, [1.0, 1.2][seed as usize % 2], key);
        model.species[0].mass = 10f64.powf(-10.0 - 3.0 * key.uniform());
        for (own, index) in model.species.iter_mut().zip(0..) {
            own.dispersal = 10f64.powf(6.0 * key.with(index).uniform() - 3.0);
        }
        let wanted = textbook::run(&model, &habitat, &start_of(&model, &habitat), 1.0, 100_000);
        let replicate = run(&model, &habitat, &lasting(1.0));
        assert_close(&replicate.biomass(), &wanted, 1e-6);
        stiff_steps += replicate.control().stiff_steps;
    }
    assert!(stiff_steps > 100);
}

/// A small resource makes the problem stiff, and the last species is cut off on the way.
#[test]
fn a_stiff_run_with_a_cut_off_has_the_same_bits_on_any_ranks_and_after_checkpoints() {
    let mut model = model_of(&[&[], &[0], &[1], &[0]]);
    model.species[0].mass = 1e-12;
    model.species[3].consumption = 0.5;
    let settings = Settings { cut_off: true, threshold: 1e-4, ..lasting(60.0) };
    let states = |ranks, is_broken: bool| {
        gather(on_ranks(ranks, |peers: &dyn Peers| {
            let habitat = of_network(&ten_patches(), 2, peers);
            let start = start_of(&model, &habitat);
            let new = || Replicate::new(&model.model(), &habitat, peers, &settings, &start);
            let replicate = match is_broken {
                true => finish_through_checkpoints(habitat.blocks.len(), new),
                false => finish(new()),
            };
            assert!(replicate.control().stiff_steps > replicate.control().steps / 2);
            assert_eq!(replicate.save_common().presence[3], Presence::Absent);
            saved(&replicate, &habitat)
        }))
    };
    assert!(states(1, false) == states(2, true));
}
