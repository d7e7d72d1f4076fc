use super::forbidden::{Edge, Shape, ranges};
use super::generalized::{self, Species};
use super::laplacian::{Laplacian, Modes};
use super::master::{Master, StabilityFunction, eigenvalues};
use super::sparse;
use super::verdict::{Verdict, critical_factors};
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::random_graphs::ten_patches;
use crate::habitat::samples::{directed, of_network, sample};
use crate::peers::{Alone, Peers, threads::on_ranks};
use crate::random::Key;
use crate::web::{diet::Diets, niche};
use faer::{Mat, c64, mat};

fn modes_of(habitat: &Habitat, peers: &dyn Peers, strength: f64) -> Modes {
    let mut laplacian = Laplacian::new(habitat, peers, strength);
    Modes::of(&laplacian.matrix(&|| Ok(())).unwrap(), laplacian.bound()).unwrap()
}

/// A niche web with random elasticities and adaptive dispersal.
fn random_web(count: usize, seed: u64) -> (Diets, Vec<Species>) {
    let web = niche::draw(count, 0.22, Key::new(seed)).unwrap();
    let [prey, predators] = generalized::partners(&web);
    let species = |(i, turnover): (usize, f64)| {
        let draw = |name| Key::new(seed).with(i as u64).named(name).uniform();
        Species {
            turnover,
            feeding_share: f64::from(!prey[i].is_empty()) * (0.9 + 0.1 * draw("rho")),
            predation_share: f64::from(!predators[i].is_empty()) * draw("sigma"),
            production: draw("phi"),
            prey_sensitivity: 0.5 + draw("gamma"),
            predator_sensitivity: 0.5 + draw("psi"),
            mortality: 1.0 + draw("mu"),
            switching: 1.0 + draw("lambda"),
            dispersal: 100f64.powf(-draw("d")),
            pursuit: 2.0 * draw("pursuit"),
            avoidance: 2.0 * draw("avoidance"),
        }
    };
    let all = generalized::turnovers(&web).unwrap().into_iter().enumerate().map(species).collect();
    (web, all)
}

fn random_master(count: usize, seed: u64) -> Master {
    let (web, species) = random_web(count, seed);
    generalized::linearize(&web, &species)
}

/// Random matrices, since few webs have the rarer shapes.
fn random_matrices(count: usize, seed: u64) -> Master {
    let random = |name, spread: f64, diagonal: f64| {
        Mat::from_fn(count, count, |i, j| {
            let key = Key::new(seed).named(name).with(i as u64).with(j as u64);
            spread * (key.uniform() - 0.5) + diagonal * f64::from(i == j)
        })
    };
    let coupling = random("C", 2.0, 0.8);
    let coupling = Mat::from_fn(count, count, |i, j| coupling[(i, j)] * 0.1f64.powi(i as i32));
    Master::new(random("P", 4.0, -1.0), coupling)
}

/// An explicit model of power laws with these elasticities: each species' rate of change in a
/// patch, and its emigration.
fn power_laws(web: &Diets, all: &[Species], x: &[f64]) -> Vec<[f64; 2]> {
    let [prey, predators] = generalized::partners(web);
    let mean = |list: &[usize], value: &dyn Fn(usize) -> f64| match list.len() {
        0 => 1.0,
        count => list.iter().map(|&j| value(j)).sum::<f64>() / count as f64,
    };
    let food = |k: usize| mean(&prey[k], &|j| x[j].powf(all[k].switching));
    let feeding =
        |k: usize| food(k).powf(all[k].prey_sensitivity) * x[k].powf(all[k].predator_sensitivity);
    let rates = |(i, own): (usize, &Species)| {
        let eaten = mean(&predators[i], &|k| feeding(k) * x[i].powf(all[k].switching) / food(k));
        let (rho, sigma) = (own.feeding_share, own.predation_share);
        let gain = (1.0 - rho) * x[i].powf(own.production) + rho * feeding(i);
        let loss = (1.0 - sigma) * x[i].powf(own.mortality) + sigma * eaten;
        let urge = mean(&predators[i], &|k| x[k]).powf(own.avoidance)
            / mean(&prey[i], &|j| x[j]).powf(own.pursuit);
        [own.turnover * (gain - loss), own.dispersal * x[i] * urge]
    };
    all.iter().enumerate().map(rates).collect()
}

#[test]
fn the_generalized_matrices_match_finite_differences() {
    for seed in 0..30 {
        let (web, species) = random_web(9, seed);
        let master = generalized::linearize(&web, &species);
        for j in 0..9 {
            let [up, down] = [1e-5, -1e-5].map(|shift| {
                let x: Vec<f64> = (0..9).map(|i| 1.0 + shift * f64::from(i == j)).collect();
                power_laws(&web, &species, &x)
            });
            for i in 0..9 {
                assert!(((up[i][0] - down[i][0]) / 2e-5 - master.jacobian[(i, j)]).abs() < 1e-8);
                assert!(((up[i][1] - down[i][1]) / 2e-5 - master.coupling[(i, j)]).abs() < 1e-8);
            }
        }
    }
}

#[test]
fn the_small_spectra_make_up_that_of_the_full_jacobian() {
    // A grid, mixed space, a graph in pieces, and a weighted and directed graph.
    for kind in [2, 5, 9, 10] {
        let (habitat, master) = (sample(kind, 1, &Alone), random_master(4, kind as u64));
        let size = 4 * habitat.own_patches();
        let local = |i, j| if i / 4 == j / 4 { master.jacobian[(i % 4, j % 4)] } else { 0.0 };
        let mut full = Mat::from_fn(size, size, local);
        habitat.for_each_arc(0, |source, target, weight| {
            for (i, j) in (0..16).map(|entry| (entry / 4, entry % 4)) {
                full[(4 * target + i, 4 * source + j)] += 0.7 * weight * master.coupling[(i, j)];
                full[(4 * target + i, 4 * target + j)] -= 0.7 * weight * master.coupling[(i, j)];
            }
        });
        let mut unmatched = eigenvalues(&full).unwrap();
        let fastest = unmatched.iter().map(|value| value.re).fold(f64::MIN, f64::max);
        let modes = |peers: &dyn Peers| modes_of(&sample(kind, 3, peers), peers, 0.7);
        let kappas = on_ranks(2, |peers| modes(peers).kappas).remove(1);
        assert_eq!(kappas.iter().any(|kappa| kappa.im != 0.0), kind == 10);
        for &kappa in kappas.iter().filter(|kappa| kappa.im >= 0.0) {
            for value in master.spectrum(kappa).unwrap() {
                let twin = unmatched.iter().position(|other| (other - value).norm() < 1e-8);
                unmatched.swap_remove(twin.expect("an eigenvalue of the full Jacobian"));
            }
        }
        assert!(unmatched.is_empty());
        let verdict = Verdict::new(&master, &kappas, 0).unwrap();
        assert!((verdict.leading[verdict.fastest].growth - fastest).abs() < 1e-9);
    }
}

#[test]
fn known_laplacians_have_their_spectra_and_participation_numbers() {
    let modes = modes_of(&of_network(&ten_patches(), 1, &Alone), &Alone, 1.0);
    let known = [0.0, 0.6277, 3.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0, 6.3723];
    assert!(modes.kappas.iter().zip(known).all(|(kappa, known)| (kappa - known).norm() < 1e-4));
    // The mode at κ = 3 is 1 on the patches 3 and 8, and −1 on 4 and 9.
    assert!((modes.participation[0] - 10.0).abs() + (modes.participation[2] - 4.0).abs() < 1e-9);
    let ring: Vec<_> = (0..7).map(|patch| (patch, (patch + 1) % 7, 2.0)).collect();
    let habitat = of_network(&directed(7, &ring), 1, &Alone);
    let modes = modes_of(&habitat, &Alone, 1.0);
    assert!(modes.kappas.iter().all(|kappa| ((kappa - 2.0).norm() - 2.0).abs() < 1e-12));
    assert!(modes.participation.iter().all(|number| (number - 7.0).abs() < 1e-9));
}

#[test]
fn turing_edges_are_the_roots_of_the_determinant_however_close() {
    // det(P − κC) = dκ² − (d − 3)κ + 1 has a double root at d = 9.
    for d in [20.0, 9.000001] {
        let jacobian = mat![[1.0, -2.0], [2.0, -3.0]];
        let found = ranges(&Master::new(jacobian, mat![[1.0, 0.0], [0.0, d]])).unwrap();
        assert_eq!(Shape::of(&found), Shape::Band);
        for (edge, sign) in found[0].iter().zip([-1.0, 1.0]) {
            let root = (d - 3.0 + sign * ((d - 3.0) * (d - 3.0) - 4.0 * d).sqrt()) / (2.0 * d);
            assert!((edge.kappa - root).abs() < 1e-9 && !edge.leading.unwrap().is_wave());
        }
    }
}

#[test]
fn a_wave_edge_lies_where_the_trace_vanishes_and_a_neutral_direction_is_stable() {
    let jacobian = mat![[-1.0, -5.0], [5.0, -1.0]];
    let found = ranges(&Master::new(jacobian, mat![[-1.0, 0.0], [0.0, 0.0]])).unwrap();
    let [from, _] = found[0];
    assert_eq!(Shape::of(&found), Shape::Threshold);
    assert!((from.kappa - 2.0).abs() < 1e-10);
    assert!((from.leading.unwrap().frequency - 24f64.sqrt()).abs() < 1e-9);
    let jacobian = mat![[-0.3, 0.7], [0.3, -0.7]];
    assert!(ranges(&Master::new(jacobian, Mat::identity(2, 2))).unwrap().is_empty());
}

#[test]
fn forbidden_ranges_agree_with_a_fine_sweep_for_every_shape() {
    let mut seen = [false; 5];
    for seed in 0..200 {
        let master = random_matrices(4, seed);
        let found = ranges(&master).unwrap();
        seen[Shape::of(&found) as usize] = true;
        for kappa in (0..1000).map(|step| 10f64.powf(f64::from(step) / 100.0 - 4.0)) {
            let inside = found.iter().any(|[from, to]| from.kappa < kappa && kappa < to.kappa);
            assert_eq!(
                master.leading(kappa.into()).unwrap().growth > 0.0,
                inside,
                "{seed} {kappa}"
            );
        }
    }
    assert_eq!(seen, [true; 5]);
}

#[test]
fn the_verdict_changes_at_the_critical_strengths_and_nowhere_else() {
    let mut most_changes = [0; 2];
    let ring = directed(5, &[(0, 1, 1.0), (1, 2, 2.0), (2, 3, 1.0), (3, 4, 0.5), (4, 0, 1.0)]);
    for (network, most) in [ten_patches(), ring].iter().zip(&mut most_changes) {
        let habitat = of_network(network, 1, &Alone);
        let kappas = modes_of(&habitat, &Alone, 1.0).kappas;
        for master in (0..60).map(|seed| random_matrices(3, seed)) {
            let factors = critical_factors(&master, &ranges(&master).unwrap(), &kappas).unwrap();
            *most = factors.len().max(*most);
            let unstable_alone = master.leading(0.0.into()).unwrap().growth > 0.0;
            let beside = factors.iter().flat_map(|factor| [factor * 0.99999, factor * 1.00001]);
            for factor in (-30..30).map(|step| 1.3f64.powi(step)).chain(beside) {
                let stretched: Vec<c64> = kappas.iter().map(|kappa| kappa * factor).collect();
                let passed = factors.iter().filter(|&&critical| critical < factor).count();
                let stable = Verdict::new(&master, &stretched, 0).unwrap().is_stable;
                assert_eq!(stable, passed % 2 == 0 && !unstable_alone);
            }
        }
    }
    assert!(most_changes.iter().all(|&changes| changes >= 2), "{most_changes:?}");
}

fn range(from: f64, to: f64) -> [Edge; 2] {
    [from, to].map(|kappa| Edge { kappa, leading: None })
}

#[test]
fn the_sparse_verdict_agrees_with_the_whole_spectrum() {
    for kind in [1, 5, 6, 8] {
        let kappas = modes_of(&sample(kind, 1, &Alone), &Alone, 1.0).kappas;
        let top = kappas.last().unwrap().re;
        let gap = kappas.windows(2).map(|pair| (pair[0].re, pair[1].re - pair[0].re));
        let (below, gap) = gap.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        let cases = [
            (range(0.999 * top, f64::INFINITY), false),
            (range(1.001 * top, f64::INFINITY), true),
            (range(below + 0.1 * gap, below + 0.9 * gap), true),
            (range(below + 0.1 * gap, below + 1.01 * gap), false),
            (range(0.0, 0.9 * kappas[1].re), true),
            (range(0.0, 1.1 * kappas[1].re), false),
        ];
        on_ranks(2, |peers| {
            let habitat = sample(kind, 4, peers);
            for (range, stable) in cases {
                let mut laplacian = Laplacian::new(&habitat, peers, 1.0);
                assert_eq!(
                    sparse::is_stable(&mut laplacian, &[range], true, Key::new(1), &|| Ok(())),
                    Ok(stable)
                );
            }
        });
    }
}

#[test]
fn a_sparse_verdict_that_cannot_be_given_is_refused_with_the_limit() {
    let line = Habitat::lattice(&[2000], false, &[1.0], Share::WHOLE);
    for (habitat, limit) in [(line, "4000 patches"), (sample(10, 1, &Alone), "1500 patches")] {
        let mut laplacian = Laplacian::new(&habitat, &Alone, 1.0);
        let refusal =
            sparse::is_stable(&mut laplacian, &[range(1.1, 1.100001)], false, Key::new(1), &|| {
                Ok(())
            });
        assert!(refusal.unwrap_err().to_string().contains(limit));
    }
}
