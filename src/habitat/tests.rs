use super::cut::Share;
use super::random_graphs::{barabasi_albert, erdos_renyi, ten_patches};
use super::samples::{KINDS, gather, of_network, ragged_map, sample};
use super::spread::Spread;
use super::{Habitat, destroyed};
use crate::peers::Alone;
use crate::peers::threads::on_ranks;
use crate::random::Key;
use std::collections::BTreeSet;
use std::sync::Arc;

fn value_at(patch: u64) -> f64 {
    Key::new(1).with(patch).uniform()
}

fn arcs_of(habitat: &Habitat) -> BTreeSet<(usize, usize)> {
    let mut arcs = BTreeSet::new();
    habitat.for_each_arc(0, |source, target, _| assert!(arcs.insert((source, target))));
    arcs
}

#[test]
fn neighbour_sums_equal_the_arc_list_however_the_habitat_is_cut() {
    for kind in 0..KINDS {
        let whole = sample(kind, 1, &Alone);
        let mut expected = vec![0.0; whole.own_patches()];
        whole.for_each_arc(0, |from, to, weight| expected[to] += weight * value_at(from as u64));
        for (blocks, ranks) in [(1, 1), (1, 2), (6, 1), (16, 3), (40, 7)] {
            let sums = gather(on_ranks(ranks, |peers| {
                let habitat = sample(kind, blocks, peers);
                let field: Vec<f64> = habitat.patch_numbers().map(value_at).collect();
                let mut sums = vec![f64::NAN; field.len()];
                let mut spread = Spread::new(&habitat, peers);
                spread.sum(0, &vec![1.0; field.len()], &mut sums);
                assert_eq!(habitat.degrees(0, peers), sums);
                spread.sum(0, &field, &mut sums);
                assert!((habitat.reference_degrees[0] - whole.reference_degrees[0]).abs() < 1e-12);
                habitat.patch_numbers().zip(sums).collect()
            }));
            assert_eq!(sums.len(), expected.len());
            for (sum, expected) in sums.iter().zip(&expected) {
                assert!((sum - expected).abs() < 1e-12, "kind {kind}, {blocks} blocks");
            }
        }
    }
}

#[test]
fn weighted_sums_over_many_neighbours_have_the_bits_of_a_plain_loop() {
    let mut network = erdos_renyi(150, 70.0, Key::new(2));
    (0..).zip(&mut network.links).for_each(|(i, link)| link.weight = 1e6f64.powf(value_at(i)));
    let habitat = of_network(&network, 1, &Alone);
    let field = Vec::from_iter(habitat.patch_numbers().map(value_at));
    let mut expected = vec![0.0; 150];
    habitat.for_each_arc(0, |from, to, weight| expected[to] += field[from] * weight);
    let mut sums = vec![f64::NAN; 150];
    Spread::new(&habitat, &Alone).sum(0, &field, &mut sums);
    assert_eq!(sums, expected);
}

#[test]
fn patches_are_linked_exactly_when_within_range() {
    let check = |habitat: Habitat, periods: &[f64], range: f64| {
        let positions = habitat.positions(&habitat.blocks[0]);
        let points: Vec<&[f64]> = positions.chunks(periods.len()).collect();
        let gap = |a: usize, b: usize, axis: usize| {
            let gap = (points[a][axis] - points[b][axis]).abs();
            gap.min(periods[axis] - gap)
        };
        let pairs = (0..points.len()).flat_map(|a| (0..points.len()).map(move |b| (a, b)));
        let squared = |a, b| (0..periods.len()).map(|axis| gap(a, b, axis).powi(2)).sum::<f64>();
        let near = pairs.filter(|&(a, b)| a != b && squared(a, b) <= range * range);
        assert_eq!(arcs_of(&habitat), near.collect());
    };
    let open = f64::INFINITY;
    check(sample(0, 1, &Alone), &[open], 41.0);
    check(sample(1, 1, &Alone), &[12.0, 9.0], 3.0);
    check(sample(2, 1, &Alone), &[4.0, 6.0], 5.0);
    check(sample(3, 1, &Alone), &[open; 3], 2.3);
    check(sample(4, 1, &Alone), &[open; 2], 3.0);
    check(sample(7, 1, &Alone), &[1.0; 2], (12.0 / 199.0 / std::f64::consts::PI).sqrt());
}

#[test]
fn interior_neighbour_counts_are_the_published_ones() {
    let degree = |sides: &[usize], range| {
        Habitat::lattice(sides, false, &[range], Share::WHOLE).reference_degrees[0]
    };
    assert_eq!(degree(&[50], 100.0), 200.0);
    assert_eq!(degree(&[32, 32], 8.0), 196.0);
    assert_eq!(degree(&[4, 4, 4], 2f64.sqrt()), 18.0);
}

#[test]
fn sums_keep_tiny_values_and_exact_zeros() {
    let habitat = Habitat::lattice(&[2000], false, &[100.0], Share::WHOLE);
    let (mut field, mut sums) = (vec![0.0; 2000], vec![0.0; 2000]);
    (field[0], field[500]) = (1.0, 1e-200);
    Spread::new(&habitat, &Alone).sum(0, &field, &mut sums);
    for (patch, &sum) in sums.iter().enumerate() {
        let expected = match patch {
            1..=100 => 1.0,
            400..=600 if patch != 500 => 1e-200,
            _ => 0.0,
        };
        assert_eq!(sum, expected, "patch {patch}");
    }
}

#[test]
fn random_graphs_have_the_mean_degree_asked_for() {
    let key = Key::new(5);
    let habitats = [
        Habitat::geometric(5000, 25.0, false, key, 1, &Alone),
        Habitat::geometric(5000, 25.0, true, key, 1, &Alone),
        of_network(&erdos_renyi(5000, 25.0, key), 1, &Alone),
        of_network(&barabasi_albert(5000, 25.0, key), 1, &Alone),
    ];
    for habitat in &habitats {
        assert!((habitat.reference_degrees[0] - 25.0).abs() < 0.4);
        assert!(arcs_of(habitat).iter().all(|(source, target)| source != target));
    }
    let largest = |h: &Habitat| h.degrees(0, &Alone).into_iter().fold(0.0, f64::max);
    assert!(largest(&habitats[2]) < 60.0 && largest(&habitats[3]) > 250.0, "only one has hubs");
    assert_eq!(erdos_renyi(6, 5.0, key).links.len(), 15);
    let ten = of_network(&ten_patches(), 1, &Alone);
    assert_eq!(ten.degrees(0, &Alone), [4.0; 10]);
}

#[test]
fn patch_numbers_pass_two_to_the_32() {
    let share = Share { blocks: 40_000, rank: 999, ranks: 1000 };
    let habitat = Habitat::lattice(&[100_000, 100_000], false, &[8.0], share);
    assert_eq!(habitat.patches, 10_000_000_000);
    assert_eq!(habitat.own_patches(), 10_000_000);
    assert_eq!(habitat.place_of(9_999_999_999), Some(9_999_999));
    assert!(habitat.neighbour_ranks.len() <= 8);
}

#[test]
fn destruction_takes_the_exact_share_and_clustering_makes_it_clump() {
    let destroy = |clustering, ranks| {
        gather(on_ranks(ranks, |peers| {
            let habitat = Habitat::lattice(&[1000], true, &[2.0], Share::among(peers, 8));
            let marks = destroyed::share(&habitat, peers, 0.3, clustering, Key::new(2));
            habitat.patch_numbers().zip(marks).collect()
        }))
    };
    let (scattered, clumped) = (destroy(0, 1), destroy(20, 1));
    assert_eq!(clumped, destroy(20, 3));
    for marks in [&scattered, &clumped] {
        assert_eq!(marks.iter().filter(|&&mark| mark).count(), 300);
    }
    let stretches = |marks: &[bool]| marks.chunk_by(|a, b| a == b).count();
    assert!(4 * stretches(&clumped) < stretches(&scattered));
}

#[test]
fn distances_to_the_shore_match_a_search_of_all_cells() {
    let map = Arc::new(ragged_map(19, 26));
    let is_patch = |y: i64, x: i64| {
        (0..19).contains(&y) && (0..26).contains(&x) && map.habitat[(y * 26 + x) as usize]
    };
    let cells = || (-1..20).flat_map(|y| (-1..27).map(move |x| (y, x)));
    let search = |(y, x): (i64, i64)| {
        let gaps = cells().filter(|&(v, u)| !is_patch(v, u));
        gaps.map(|(v, u)| (v - y).pow(2) + (u - x).pow(2)).min().unwrap().isqrt() as u32 - 1
    };
    let expected: Vec<u32> = cells().filter(|&(y, x)| is_patch(y, x)).map(search).collect();
    let found = gather(on_ranks(2, |peers| {
        let habitat = Habitat::mapped(map.clone(), &[2.0], Share::among(peers, 9));
        habitat.patch_numbers().zip(habitat.boundary_distances().unwrap()).collect()
    }));
    assert_eq!(found, expected);
}
