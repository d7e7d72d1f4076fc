use super::*;
use crate::habitat::map::Crs;

pub fn ring(west: f64, south: f64, east: f64, north: f64) -> String {
    format!(
        "[[{west},{south}],[{east},{south}],[{east},{north}],[{west},{north}],[{west},{south}]]"
    )
}

pub fn islands(polygons: &[String]) -> String {
    format!(r#"{{"type":"MultiPolygon","coordinates":[[{}]]}}"#, polygons.join("],["))
}

#[test]
fn holes_stay_empty_and_islands_are_kept_on_request() {
    let mainland = format!("{},{}", ring(0.0, 0.0, 4.0, 4.0), ring(1.0, 1.0, 3.0, 3.0));
    let geometry = islands(&[ring(6.0, 0.0, 8.0, 2.0), mainland]);
    let features = format!(
        r#"[{{"type":"Feature","geometry":{geometry}}},{{"type":"Feature","geometry":null}}]"#
    );
    let collection = format!(r#"{{"type":"FeatureCollection","features":{features}}}"#);
    for (keys, on_island) in [("size = 4000", 0), ("size = 4000\npart = 'all'", 1000)] {
        let cells = positions(&outline(&collection, keys).unwrap().value);
        assert!(cells.len().abs_diff(4000) < 80, "{}", cells.len());
        assert!(cells.iter().all(|[x, y]| (x - 2.0).abs().max((y - 2.0).abs()) > 0.999));
        assert!(cells.iter().filter(|[x, _]| *x > 5.0).count().abs_diff(on_island) < 50);
    }
}

#[test]
fn the_date_line_may_be_crossed_passed_or_cut() {
    let grid = |rings: &[String]| outline(islands(rings), "size = 500").unwrap().value;
    let elsewhere = grid(&[ring(-4.0, 50.0, 6.0, 60.0)]);
    for rings in [
        vec![ring(176.0, 50.0, -174.0, 60.0)],
        vec![ring(176.0, 50.0, 186.0, 60.0)],
        vec![ring(176.0, 50.0, 180.0, 60.0), ring(-180.0, 50.0, -174.0, 60.0)],
    ] {
        let cells = positions(&grid(&rings));
        assert!(cells.len().abs_diff(positions(&elsewhere).len()) <= 5);
        assert!(
            cells
                .iter()
                .all(|&[x, y]| !(-174.0..176.0).contains(&x) && (50.0..60.001).contains(&y))
        );
    }
}

#[test]
fn cells_have_equal_areas_also_around_a_pole() {
    let cap = "[[-180,-90],[-180,-60],[-60,-60],[60,-60],[180,-60],[180,-90],[-180,-90]]";
    let cells = positions(&outline(islands(&[cap.into()]), "size = 20000").unwrap().value);
    let share = cells.iter().filter(|[_, y]| *y < -75.0).count() as f64 / cells.len() as f64;
    let cap_area = |latitude: f64| 1.0 - latitude.to_radians().sin();
    assert!((share - cap_area(75.0) / cap_area(60.0)).abs() < 0.005);
}

#[test]
fn planar_coordinates_need_a_crs_or_a_key() {
    let bare = islands(&[ring(500_000.0, 0.0, 500_400.0, 200.0)]);
    assert_refused(outline(&bare, "size = 8"), "`geographic` = false");
    let crs = r#"{"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::32633"}},"#;
    let map = outline(bare.replacen('{', crs, 1), "size = 8").unwrap().value;
    assert_eq!((&map.frame.crs, positions(&map)[0]), (&Crs::Epsg(32633), [500_050.0, 150.0]));
    assert_eq!(outline(&bare, "size = 8\ngeographic = false").unwrap().value.habitat, [true; 8]);
}

#[test]
fn a_faulty_outline_is_refused() {
    let specks = islands(&[ring(0.0, 0.0, 1e-4, 1e-4), ring(50.0, 50.0, 50.0001, 50.0001)]);
    assert_refused(outline(&specks, "size = 100\npart = 'all'"), "passes the limit");
    assert_refused(outline(&specks, "size = 0"), "`size` = 0");
    assert_refused(outline("[".repeat(100_000), "size = 9"), "nesting");
    assert_refused(outline("{\n\"type\": }", "size = 9"), "line 2");
    assert_refused(outline(r#"{"type":"Point","coordinates":[1,2]}"#, "size = 9"), "no Polygon");
    assert_refused(
        outline(islands(&["[[0,0],[1,null],[1,1]]".into()]), "size = 9"),
        "is no position",
    );
}
