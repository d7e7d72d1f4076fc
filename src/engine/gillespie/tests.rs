use super::lazy_rule::LazyRule;
use super::master_equation::solve;
use super::run::Run;
use super::table_rule::TableRule;
use super::*;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::network::Network;
use crate::habitat::samples::{KINDS, directed, gather, of_network, sample};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::web::{Web, modules, samples};

fn simulate<'a>(
    model: Model<'a>,
    settings: &'a Settings,
    seed: u64,
    lazy: bool,
) -> Box<dyn Gillespie + 'a> {
    let (key, layers) = (Key::new(seed), model.habitat.layers());
    match lazy {
        true => Box::new(finish(Run::new(model, settings, key, LazyRule::new(model.web, layers)))),
        false => Box::new(finish(Run::new(
            model,
            settings,
            key,
            TableRule::new(model.web, layers).unwrap(),
        ))),
    }
}

fn window(burn_in: f64, time: f64, method: Method) -> Settings {
    Settings { burn_in, time, method, ..Settings::default() }
}

fn field(
    run: &dyn Gillespie,
    habitat: &Habitat,
    value: impl Fn(&dyn Gillespie, usize) -> Vec<f64>,
) -> Vec<(u64, f64)> {
    habitat
        .patch_numbers()
        .zip((0..habitat.blocks.len()).flat_map(|block| value(run, block)))
        .collect()
}

/// Three patches with unequal areas, joined by one-way arcs of unequal weight.
fn triangle(blocks: usize, peers: &dyn Peers) -> Habitat {
    let arcs = directed(3, &[(0, 1, 1.5), (1, 2, 0.7), (2, 0, 2.2), (1, 0, 0.4)]);
    of_network(&Network { areas: Some(vec![1.0, 1.6, 0.8]), ..arcs }, blocks, peers)
}

/// A way to run one model, which the master equation must not be able to tell from the others.
#[derive(Clone, Copy, Debug)]
struct Path {
    method: Method,
    lazy: bool,
    blocks: usize,
    ranks: usize,
}

const DENSE: Path = Path { method: Method::Dense, lazy: false, blocks: 1, ranks: 1 };
const SPARSE: Path = Path { method: Method::Sparse, ..DENSE };
const CUT: Path = Path { blocks: 16, ..DENSE };

/// The largest deviation, in standard errors, of any reported mean from the master equation of
/// `true_web`.
fn deviation(
    webs: [&Web; 2],
    habitat: impl Fn(usize, &dyn Peers) -> Habitat + Sync,
    path: Path,
    runs: u64,
) -> f64 {
    let ([web, true_web], whole) = (webs, habitat(1, &Alone));
    let founders = web.founders();
    let intact = (0..whole.patches).filter(|&patch| !whole.is_destroyed(patch as usize));
    let start = Start::Listed(
        intact.zip(founders.iter().cycle()).map(|(p, c)| (p, c.species().collect())).collect(),
    );
    let settings = window(0.3, 1.5, path.method);
    let truth =
        solve(Model { web: true_web, habitat: &whole, peers: &Alone, start: &start }, 0.3, 1.5);
    let worst = on_ranks(path.ranks, |peers| {
        let habitat = habitat(path.blocks, peers);
        let mut errors: Vec<Vec<f64>> = Vec::new();
        for seed in 0..runs {
            let run = simulate(
                Model { web, habitat: &habitat, peers, start: &start },
                &settings,
                seed,
                path.lazy,
            );
            let summary = run.summary();
            let mut row = vec![summary.events - truth.events];
            for (species, time) in summary.extinction_times.iter().enumerate() {
                row.push(time.min(1.8) - truth.lifetimes[species]);
                let means = field(&*run, &habitat, |run, block| {
                    run.mean(block, Quantity::Species(species))
                });
                row.extend(
                    means
                        .iter()
                        .map(|&(patch, mean)| mean - truth.occupancy[species][patch as usize]),
                );
            }
            errors.push(row);
        }
        let score = |column: usize| {
            let mean = errors.iter().map(|row| row[column]).sum::<f64>() / runs as f64;
            let squares = errors.iter().map(|row| (row[column] - mean).powi(2)).sum::<f64>();
            mean.abs() / (squares.sqrt() / runs as f64).max(1e-9)
        };
        (0..errors[0].len()).map(score).fold(0.0, f64::max)
    });
    worst.into_iter().fold(0.0, f64::max)
}

/// The tests below compare about 2000 means. Chance puts one of them this far out once in 800.
const LIMIT: f64 = 5.0;

fn omnivory_with_top_down() -> Web {
    let mut web = samples::omnivory();
    for (index, link) in web.links.iter_mut().enumerate() {
        link.rates.colonization = 1.0 + 0.4 * index as f64;
        link.rates.extinction = 0.5 + 0.1 * index as f64;
        link.rates.top_down = if link.prey.is_some() { 0.3 } else { 0.0 };
    }
    web
}

#[test]
fn every_path_matches_the_master_equation_on_a_weighted_directed_habitat() {
    let mut webs =
        vec![omnivory_with_top_down(), samples::uniform(&modules::apparent_competition(2), 1.5)];
    webs.extend((0..6).map(|seed| samples::random(4, true, seed)));
    for (index, web) in webs.iter().enumerate() {
        for path in
            [DENSE, SPARSE, CUT].into_iter().flat_map(|path| [path, Path { lazy: true, ..path }])
        {
            let score = deviation([web; 2], triangle, path, 2000);
            assert!(score < LIMIT, "web {index}, {path:?}: {score}");
        }
    }
}

#[test]
fn each_feature_of_the_web_matches_the_master_equation_and_matters() {
    let plain = omnivory_with_top_down();
    let features: [fn(&mut Web); 4] = [
        |web| web.rank(Some(0), &[3]),
        |web| web.links.iter_mut().for_each(|link| link.displacement = 0.3),
        |web| {
            web.links.iter_mut().filter(|l| l.prey == Some(1)).for_each(|link| link.guild = Some(0))
        },
        |web| {
            web.links[1].conditional =
                vec![(2, crate::web::Rates { colonization: 4.0, extinction: 0.1, top_down: 1.5 })]
        },
    ];
    for (index, add) in features.into_iter().enumerate() {
        let mut web = plain.clone();
        add(&mut web);
        assert!(deviation([&web; 2], triangle, DENSE, 4000) < LIMIT, "feature {index}");
        assert!(deviation([&web, &plain], triangle, DENSE, 4000) > LIMIT, "feature {index}");
    }
}

#[test]
fn grids_and_mixed_space_match_the_master_equation() {
    let habitats: [fn(usize, &dyn Peers) -> Habitat; 5] = [
        |blocks, peers| {
            Habitat::lattice(&[5], false, &[2.0, 1.0], Share::among(peers, blocks.min(2)))
        },
        |blocks, peers| Habitat::lattice(&[2, 3], true, &[1.0, 1.5], Share::among(peers, blocks)),
        |blocks, peers| {
            Habitat::lattice(&[3, 2], false, &[1.0, 2.0], Share::among(peers, blocks.min(3)))
        },
        |blocks, peers| Habitat::mixed(5, Share::among(peers, blocks.min(2))),
        |blocks, peers| {
            let habitat = Habitat::lattice(&[5], true, &[1.0, 2.0], Share::among(peers, blocks));
            Habitat {
                destroyed: Some(crate::habitat::destroyed::listed(&habitat, &[3])),
                ..habitat
            }
        },
    ];
    for (index, habitat) in habitats.into_iter().enumerate() {
        let mut web = samples::chain(2, 0.8);
        web.layers[1] = habitat(1, &Alone).layers() - 1;
        for path in [DENSE, SPARSE, CUT, Path { lazy: true, ..CUT }] {
            let score = deviation([&web; 2], habitat, path, 3000);
            assert!(score < LIMIT, "habitat {index}, {path:?}: {score}");
        }
    }
}

#[test]
fn the_master_equation_holds_with_every_arc_crossing_ranks() {
    let web = omnivory_with_top_down();
    for lazy in [false, true] {
        let score = deviation([&web; 2], triangle, Path { ranks: 3, lazy, ..CUT }, 1000);
        assert!(score < LIMIT, "{score}");
    }
}

#[test]
fn the_comparison_notices_one_rate_that_is_off_by_three_percent() {
    let web = omnivory_with_top_down();
    let mut wrong = web.clone();
    wrong.links[0].rates.extinction *= 1.03;
    let [right, off] = [&web, &wrong].map(|run| deviation([run, &web], triangle, DENSE, 150_000));
    assert!(right < LIMIT && off > LIMIT, "{right} and {off}");
}

#[test]
fn two_standard_errors_cover_the_truth_about_95_times_in_100() {
    // Patch 0 is so large that it feeds the others for good, which makes them stationary.
    let arcs = directed(3, &[(0, 1, 2e-12), (1, 2, 1.5), (2, 1, 0.7)]);
    let habitat = of_network(&Network { areas: Some(vec![1e12, 1.0, 1.0]), ..arcs }, 1, &Alone);
    let (web, start) = (samples::chain(2, 1.5), Start::Listed(vec![(0, vec![0, 1])]));
    let model = Model { web: &web, habitat: &habitat, peers: &Alone, start: &start };
    let (truth, settings) = (solve(model, 20.0, 1.0), window(20.0, 600.0, Method::Dense));
    let mut covered = 0.0;
    for seed in 0..1000 {
        let run = simulate(model, &settings, seed, false);
        for (species, patch) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
            let (mean, error) =
                (run.mean(0, Quantity::Species(species)), run.error(0, Quantity::Species(species)));
            covered += f64::from(
                (mean[patch] - truth.occupancy[species][patch]).abs() < 2.0 * error[patch],
            );
        }
    }
    assert!((0.925..0.965).contains(&(covered / 4000.0)), "{covered}");
}

#[test]
fn results_have_the_same_bits_on_any_number_of_ranks() {
    let start = Start::Random { occupancy: 0.5 };
    let settings = Settings {
        series: vec![1.0, 2.5],
        snapshots: vec![2.0],
        ..window(1.0, 4.0, Method::Dense)
    };
    let mut extinctions = 0;
    for kind in 0..KINDS {
        let on = |ranks: usize| {
            let parts = on_ranks(ranks, |peers| {
                let habitat = sample(kind, 16, peers);
                let web =
                    samples::uniform(&modules::omnivores(2), 5.0 / habitat.reference_degrees[0]);
                let model = Model { web: &web, habitat: &habitat, peers, start: &start };
                let run = simulate(model, &settings, 1, kind % 2 == 1);
                let Summary { events, regional, extinction_times, series, .. } = run.summary();
                let summary = [vec![events], regional, extinction_times, series.concat()].concat();
                (
                    summary,
                    field(&*run, &habitat, |run, block| run.error(block, Quantity::ChainLength)),
                )
            });
            let all = [parts[0].0.clone(), gather(parts.into_iter().map(|part| part.1).collect())];
            all.concat().into_iter().map(f64::to_bits).collect::<Vec<_>>()
        };
        let alone = on(1);
        extinctions += alone[7..13].iter().filter(|&&time| f64::from_bits(time) > 0.0).count();
        for ranks in [2, 3, 7, 20] {
            assert_eq!(on(ranks), alone, "kind {kind} on {ranks} ranks");
        }
    }
    assert!(extinctions > 5, "extinction times must be among what is compared");
}

#[test]
fn a_ring_near_its_threshold_is_the_same_when_cut_and_at_the_cuts() {
    let (web, start) = (samples::chain(1, 1.75), Start::Random { occupancy: 1.0 });
    let settings = window(5.0, 30.0, Method::Dense);
    // The mean and its variance on the patches next to a cut, and on those furthest from one.
    let means = |blocks: usize| {
        let habitat = Habitat::lattice(&[128], true, &[1.0], Share::among(&Alone, blocks));
        let model = Model { web: &web, habitat: &habitat, peers: &Alone, start: &start };
        let runs: Vec<Vec<(u64, f64)>> = (0..1500)
            .map(|seed| {
                field(&*simulate(model, &settings, seed, false), &habitat, |r, b| {
                    r.mean(b, Quantity::Species(0))
                })
            })
            .collect();
        [[0, 7], [3, 4]].map(|places| {
            let mean = |run: &Vec<(u64, f64)>| {
                run.iter().filter(|p| places.contains(&(p.0 % 8))).map(|p| p.1 / 32.0).sum::<f64>()
            };
            let average = runs.iter().map(mean).sum::<f64>() / 1500.0;
            (
                average,
                runs.iter().map(|run| (mean(run) - average).powi(2)).sum::<f64>() / 1500.0 / 1499.0,
            )
        })
    };
    for ((whole, a), (cut, b)) in means(1).into_iter().zip(means(16)) {
        assert!((whole - cut).abs() < 4.0 * (a + b).sqrt() && a + b < 1e-5, "{whole} and {cut}");
    }
}

#[test]
fn large_blocks_agree_with_the_uncut_habitat() {
    let (web, start) = (samples::chain(3, 8.0 / 28.0), Start::Random { occupancy: 0.5 });
    let settings = window(10.0, 40.0, Method::Dense);
    let [whole, cut] = [1, 4].map(|blocks| {
        let habitat = Habitat::lattice(&[140, 140], true, &[3.0], Share::among(&Alone, blocks));
        simulate(
            Model { web: &web, habitat: &habitat, peers: &Alone, start: &start },
            &settings,
            1,
            false,
        )
        .summary()
    });
    assert!((whole.events / cut.events - 1.0).abs() < 0.01);
    assert!((whole.regional[1] - cut.regional[1]).abs() < 0.004);
}

#[test]
fn a_run_resumed_at_every_epoch_equals_the_unbroken_one() {
    let (web, start) = (
        samples::random(6, true, 3).with_colonization_scaled(|_| 0.4),
        Start::Random { occupancy: 0.02 },
    );
    for (blocks, method) in [(1, Method::Adaptive), (6, Method::Dense)] {
        let habitat = sample(4, blocks, &Alone);
        let settings = Settings { snapshots: vec![3.0], ..window(2.0, 20.0, method) };
        let model = Model { web: &web, habitat: &habitat, peers: &Alone, start: &start };
        let new = || Run::new(model, &settings, Key::new(1), LazyRule::new(&web, 1));
        let [unbroken, resumed] = [finish(new()), finish_through_checkpoints(blocks, new)];
        assert!(unbroken.summary().events > 1000.0);
        assert_eq!(unbroken.save_common(), resumed.save_common());
        assert!((0..blocks).all(|block| unbroken.save_block(block) == resumed.save_block(block)));
    }
}

/// A tiny habitat never fills a batch of the sparse method. In mixed space the master equation
/// is that of the count of occupied patches, whatever their number.
#[test]
fn long_sparse_rounds_match_the_master_equation_of_the_count() {
    let (patches, rate) = (600.0, 2.0 / 600.0);
    let (mut weight, mut total, mut mean) = (1.0, 0.0, 0.0);
    for count in (1..=600).map(f64::from) {
        (total, mean) = (total + weight, mean + weight * count / patches);
        weight *= rate * count * (patches - count) / (count + 1.0);
    }
    let (habitat, start) = (Habitat::mixed(600, Share::WHOLE), Start::Random { occupancy: 1.0 });
    let summary = |rate, settings: Settings, seed| {
        let web = samples::chain(1, rate);
        let model = Model { web: &web, habitat: &habitat, peers: &Alone, start: &start };
        simulate(model, &settings, seed, seed == 1).summary()
    };
    for seed in [0, 1] {
        // The share has a variance of 0.5 / 600 and a memory of 1, so its mean an error of 3e-4.
        let run = summary(rate, window(10.0, 2e4, Method::Sparse), seed);
        assert!((run.regional[0] - mean / total).abs() < 1.2e-3);
        assert!((run.events / (2.0 * patches * 20010.0 * mean / total) - 1.0).abs() < 3e-3);
    }
    // Without colonists, the last of n patches goes after 1 + 1/2 + ... + 1/n, give or take 1.28.
    let last = |seed| summary(0.0, window(0.0, 100.0, Method::Sparse), seed).extinction_times[0];
    let harmonic: f64 = (1..=600).map(|count| 1.0 / f64::from(count)).sum();
    assert!(((0..1600).map(last).sum::<f64>() / 1600.0 - harmonic).abs() < 4.0 * 1.28 / 40.0);
}

#[test]
fn a_run_ends_at_once_when_everything_has_died() {
    let (web, habitat) = (samples::chain(2, 0.001), Habitat::mixed(100, Share::WHOLE));
    let model = Model {
        web: &web,
        habitat: &habitat,
        peers: &Alone,
        start: &Start::Random { occupancy: 1.0 },
    };
    for method in [Method::Dense, Method::Adaptive, Method::Sparse] {
        let settings = window(0.0, 1e6, method);
        let mut run = new(model, &settings, Key::new(1));
        assert!((0..3).any(|_| run.step().unwrap().is_none()));
        let times = run.summary().extinction_times;
        assert!(0.0 < times[1] && times[1] <= times[0] && times[0] < 30.0);
    }
}

#[test]
fn a_run_lengthens_until_its_errors_reach_the_target() {
    let (web, habitat) = (samples::chain(2, 0.1), Habitat::mixed(100, Share::WHOLE));
    let model = Model {
        web: &web,
        habitat: &habitat,
        peers: &Alone,
        start: &Start::Random { occupancy: 0.5 },
    };
    for (max_time, missed) in [(1e5, false), (200.0, true)] {
        let target = Some(Target { error: 0.004, max_time });
        let settings = Settings { target, ..window(5.0, 100.0, Method::Dense) };
        let run = simulate(model, &settings, 1, false);
        let largest = run.error(0, Quantity::Species(1)).into_iter().fold(0.0, f64::max);
        assert_eq!((run.summary().missed_target, largest > 0.004), (missed, missed));
        assert!(largest > 0.003 && (100.1..=max_time).contains(&run.summary().time));
    }
}
