use super::*;
use crate::habitat::points::Distances;
use crate::habitat::ruler::Ruler;
use crate::random::Key;

#[test]
fn ids_areas_and_qualities_are_found_by_name() {
    let table = "Patch ID,Easting,Northing,Area_ha,Quality\nA,0,0,2,0.5\nB,3,4,3,2\n";
    let network = points(table, "range = 5").unwrap().value;
    assert_eq!(links(&network), [(0, 1, 1.0)]);
    assert_eq!(
        (network.ids.unwrap(), network.areas.unwrap()),
        (vec!["A".into(), "B".into()], vec![1.0, 6.0])
    );
    let named = points("u,v,s\n1,2,3\n", "range = 1\nx = 'v'\ny = 'U'\narea = 's'").unwrap().value;
    assert_eq!((named.positions.unwrap(), named.areas.unwrap()), (vec![[2.0, 1.0]], vec![3.0]));
}

#[test]
fn kernels_follow_their_formulas_up_to_the_cutoff() {
    let weights = |keys: &str| {
        let network =
            points("x,y\n0,0\n6,0\n1000,0\n", &format!("range = 2\n{keys}")).unwrap().value;
        network.links.iter().map(|link| link.weight).collect::<Vec<_>>()
    };
    assert_eq!(weights("kernel = 'exponential'"), [libm::exp(-3.0)]);
    assert_eq!(weights("kernel = 'gaussian'"), [libm::exp(-4.5)]);
    assert_eq!(weights("kernel = 'power_law'\nexponent = 3"), [1.0 / 64.0]);
    assert!(weights("kernel = 'exponential'\ncutoff = 5").is_empty());
    for kernel in [Kernel::Exponential, Kernel::Gaussian, Kernel::PowerLaw] {
        let dispersal = Dispersal::new(kernel, 7.0, None, None).unwrap();
        assert!((dispersal.weight(dispersal.cutoff()) - 1e-3).abs() < 1e-15);
    }
    assert_eq!(points("x,y\n0.7,0\n0.8,0\n", "range = 0.1").unwrap().value.links.len(), 1);
}

#[test]
fn cell_lists_find_the_pairs_that_a_full_search_finds() {
    let haversine = |a: [f64; 2], b: [f64; 2]| {
        let half = |axis: usize| ((a[axis] - b[axis]).to_radians() / 2.0).sin().powi(2);
        let chord = half(1) + a[1].to_radians().cos() * b[1].to_radians().cos() * half(0);
        2.0 * 6371.0088 * chord.sqrt().asin()
    };
    for seed in 0..40 {
        let draw = |index| Key::new(seed).with(index).uniform();
        let places: Vec<_> = (0..150)
            .map(|i| [360.0 * draw(2 * i) - 180.0, 180.0 * draw(2 * i + 1) - 90.0])
            .collect();
        let geographic = seed % 2 == 0;
        let range = draw(999).powi(2) * if geographic { 25_000.0 } else { 300.0 };
        let distance = |a: [f64; 2], b: [f64; 2]| {
            if geographic { haversine(a, b) } else { (a[0] - b[0]).hypot(a[1] - b[1]) }
        };
        let pairs = (0..150).flat_map(|a| (a + 1..150).map(move |b| (a, b, 1.0)));
        let near: Vec<_> = pairs
            .filter(|&(a, b, _)| distance(places[a as usize], places[b as usize]) <= range)
            .collect();
        let ruler = if geographic { Ruler::KILOMETRES } else { Ruler::PLANE };
        let unlinked = Network { patches: 150, positions: Some(places), ..Network::default() };
        let patches = Patches { unlinked, distances: Distances::Straight(ruler) };
        let dispersal = Dispersal::new(Kernel::Hard, range, None, None).unwrap();
        assert_eq!(links(&patches.link(&dispersal, near.len(), &|| false).unwrap()), near);
        assert!(near.is_empty() || patches.link(&dispersal, near.len() - 1, &|| false).is_err());
    }
}

#[test]
fn degrees_are_linked_by_kilometres_across_the_date_line() {
    let table = "lat,lon\n0,179.5\n0,-179.5\n";
    let count = |keys| points(table, keys).unwrap().value.links.len();
    assert_eq!((count("range = 111.19"), count("range = 111.2")), (0, 1));
}

#[test]
fn distances_may_be_whole_triangular_or_one_way() {
    for matrix in [
        "0,1,5\n1,0,2\n5,2,0\n",
        "0\n1,0\n5,2,0\n",
        ",a,b,c\na,0,1,5\nb,,0,2\nc,,,0\n",
        ",x,y,z\nx,0,1,Inf\ny,1,0,2\nz,Inf,2,0\n",
    ] {
        let read = points(matrix, "range = 2").map(|reading| links(&reading.value));
        assert_eq!(read, Ok(vec![(0, 1, 1.0), (1, 2, 1.0)]), "{matrix:?}");
    }
    let uphill = points("0,1,5\n9,0,5\n5,5,0\n", "range = 2").unwrap().value;
    assert!(uphill.directed && links(&uphill) == [(0, 1, 1.0)]);
}

#[test]
fn doubtful_patches_and_keys_are_refused() {
    for (table, keys, cause) in [
        ("x,y\n0,0\n", "range = -1", "`range` = -1"),
        ("x,y\n0,0\n", "range = 1\nexponent = 2", "`exponent`"),
        ("x,y\n0,0\n", "range = 1\narea = 'size'", "`area` = \"size\" names no column"),
        ("x,y,area\n0,0,0\n", "range = 1", "not above zero"),
        ("id,x,y\na,0,0\na,1,1\n", "range = 1", "line 3"),
        ("lon,lat\n30,140\n", "range = 1", "beyond 90 degrees"),
        ("1.5,5,5\n2,6,7\n", "range = 1", "found no coordinates"),
        ("0,3\n3,0\n", "range = 1", "set `layout`"),
    ] {
        assert_refused(points(table, keys), cause);
    }
}
