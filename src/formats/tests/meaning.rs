//! Files whose content suggests another reading than their shape.

use super::outlines::{islands, ring};
use super::*;

fn names_and_prey(table: &str, keys: &str) -> (Vec<String>, Vec<Vec<usize>>) {
    let reading = web(table, &format!("first = 'prey'\n{keys}")).unwrap();
    assert_eq!(reading.warnings, [""; 0], "{table:?}");
    (reading.value.names, reading.value.prey)
}

#[test]
fn columns_are_matched_to_their_rows() {
    let chain =
        (["fern", "moth", "bat"].map(String::from).to_vec(), vec![vec![], vec![0], vec![1]]);
    for (table, keys) in [
        (",,3,7,8\n3,fern,0,1,0\n7,moth,0,0,1\n8,bat,0,0,0\n", ""),
        ("name,no,3,7,8\nfern,3,0,1,0\nmoth,7,0,0,1\nbat,8,0,0,0\n", ""),
        ("id,taxon,V3,V7,V8\n3,fern,0,1,0\n7,moth,0,0,1\n8,bat,0,0,0\n", ""),
        (",,3.0,7E+00,8\n3,fern,0,1,0\n7,moth,0,0,1\n8.0,bat,0,0,0\n", ""),
        ("1 fern 0 1 0\n2 moth 0 0 1\n3 bat 0 0 0\n", ""),
        (",1,2,3\nfern,0,1,0\nmoth,0,0,1\nbat,0,0,0\n", ""),
        (",FE,MO,BA\nfern,0,1,0\nmoth,0,0,1\nbat,0,0,0\n", "same_order = true"),
        (",fern,mth,bat\nfern,0,1,0\nmoth,0,0,1\nbat,0,0,0\n", "rename = { mth = 'moth' }"),
        (",moth,bat\nfern,+,-1\nmoth,?,<0.5\n", "codes = { -1 = 0, '?' = 0 }"),
        (",moth,bat\nfern,1,0\nmoth,0,0\nmoth,0,1\n", "repeats = 'merge'"),
        ("prey,consumer,link\nfern,moth,yes\nfern,bat,no\nmoth,bat,yes\n", ""),
        ("lake,prey,consumer\na,fern,moth\nb,fern,bat\na,moth,bat\n", "where = { lake = 'a' }"),
        ("prey,consumer\nsun,fern\nfern,moth\nmoth,bat\n", "ignore = ['sun']"),
    ] {
        assert_eq!(names_and_prey(table, keys), chain, "{table:?}");
    }
    let exported =
        "case,species,prey,diet\n0,fern,fern,0\n0,moth,fern,1\n0,bat,fern,0\n0,bat,moth,1\n";
    assert_eq!(web(exported, "").unwrap().value.prey, chain.1);
    let twice = names_and_prey(",a,b,b\na,0,1,0\nb,0,0,1\nb,0,0,0\n", "repeats = 'keep'");
    assert_eq!((twice.0[2].as_str(), twice.1), ("b (2)", chain.1));
}

#[test]
fn slips_in_a_web_are_named_and_sound_webs_pass_in_silence() {
    for (table, remark) in [
        ("prey,consumer\nwrack,periwinkle\nperiwinkel,gull\n", "\"periwinkel\" and \"periwinkle\""),
        ("prey,consumer\nwrack,sea_star\nsea star,gull\n", "nearly the same name"),
        (
            "prey,a,b,seal\na,0,1,0\nb,0,0,1\nPhoca,0,0,0\n",
            "the row \"Phoca\" stands where the column \"seal\"",
        ),
        ("prey,consumer\npike,pike\npike,heron\n", "eats only itself"),
        ("prey,consumer,seen\na,b,1\na,c,0\n", "may mark some as absent"),
    ] {
        assert_warned(&web(table, "").unwrap(), remark);
    }
    for table in [
        "prey,moth,bat,owl\nfern,1,0,0\nmoth,0,1,0\nbat,0,0,1\n",
        "prey,consumer\nalga 1,Daphnia a\nalga 2,Daphnia b\nmacroalgae,rat\nmicroalgae,bat\n",
    ] {
        let reading = web(table, "").unwrap();
        assert_eq!([reading.notes, reading.warnings].concat(), [""; 0]);
    }
    assert_eq!(web("prey,consumer\n1,2.0\n2,3.0\n", "").unwrap().value.species_count(), 3);
    assert_warned(&web(b"prey,consumer\n\xeb\xe8\xf1\xe0,b\n", "").unwrap(), "set `encoding`");
    assert_noted(&web("prey,consumer,prey_mass\na,b,2\n", "").unwrap(), "no body mass for \"b\"");
    assert_refused(web("prey,b,c\na,1,-1\nb,0,1\n", ""), "`codes` = { \"-1\" = 1 }");
}

#[test]
fn na_is_a_species_where_the_file_or_a_key_says_so() {
    let count = |table, keys| web(table, keys).map(|reading| reading.value.species_count());
    assert_eq!(count("prey,consumer,prey_mass\n\"a\",\"NA\",NA\n\"NA\",\"b\",1\n", ""), Ok(3));
    assert_eq!(count("prey,NA,b\na,1,0\nNA,0,1\n", ""), Ok(3));
    assert_eq!(count("prey,consumer\na,NA\nNA,b\n", "missing = 'name'"), Ok(3));
    assert_refused(count("prey,consumer\na,NA\nNA,b\n", ""), "\"name\"");
}

#[test]
fn degrees_are_known_by_their_names_and_their_looks() {
    // The first two patches are 556 m apart, and the third 11 km from them.
    let rows = "50.005,4.25\n50.01,4.25\n50.11,4.25\n";
    for (header, keys) in [
        ("lat_wgs84,long_wgs84", ""),
        ("SiteLatitude,SiteLongitude", ""),
        ("gpsLat,gpsLon", "x = 'gpsLon'\ny = 'gpsLat'"),
        ("Where,\nlat_gps,lon_gps\n(deg),(deg)", ""),
        ("y,x", "epsg = 4258"),
    ] {
        let network = points(format!("{header}\n{rows}"), &format!("range = 1\n{keys}")).unwrap();
        assert_eq!(links(&network.value), [(0, 1, 1.0)], "{header}");
    }
    let in_metres = points(format!("lat,lon\n{rows}"), "range = 557\nrange_unit = 'm'").unwrap();
    assert_eq!(links(&in_metres.value), [(0, 1, 1.0)]);
    assert_warned(&points(format!("y,x\n{rows}"), "range = 1").unwrap(), "look like longitude");
    let projected = points(
        "lon_utm,lat_utm\n500000,10\n500001,4000\n",
        "range = 1\nx = 'lon_utm'\ny = 'lat_utm'",
    );
    assert!(!projected.unwrap().value.geographic);
    let spelled = points("lat;lon\n50°30'N;4°15'36\" W\n1.5 S;2E\n", "range = 1").unwrap().value;
    assert_eq!(spelled.positions.unwrap(), [[-4.26, 50.5], [2.0, -1.5]]);
}

#[test]
fn areas_can_be_dropped_ignored_and_rescaled() {
    let table = "x,y,area_m2\n0,0,20000\n1,0,0\n2,0,60000\n";
    let areas =
        |keys: &str| points(table, &format!("range = 1\n{keys}")).map(|read| read.value.areas);
    assert_refused(areas(""), "`area` = false");
    assert_eq!(areas("area = false"), Ok(None));
    for (unit, expected) in [("'ha'", [2.0, 6.0]), ("'median'", [0.5, 1.5]), ("2e4", [1.0, 3.0])] {
        assert_eq!(
            areas(&format!("missing = 'drop'\narea_unit = {unit}")),
            Ok(Some(expected.into()))
        );
    }
    assert_refused(
        points("x,y,area\n0,0,1\n", "range = 1\narea_unit = 'ha'"),
        "does not say its unit",
    );
}

#[test]
fn repeated_surveys_are_questioned_or_merged() {
    let table = "year,plot,x,y,area\n1,a,0,0,1\n1,b,5,0,4\n2,a,0,0,3\n2,b,5,0,4\n";
    assert_warned(&points(table, "range = 5").unwrap(), "4 rows share 2 positions");
    for (keys, areas) in [("repeats = 'merge'", [2.0, 4.0]), ("where = { year = 2 }", [3.0, 4.0])] {
        let network = points(table, &format!("range = 5\n{keys}")).unwrap().value;
        assert_eq!(
            (network.ids.unwrap(), network.areas.unwrap()),
            (vec!["a".into(), "b".into()], areas.into())
        );
    }
    let summed = edges("from,to,weight\na,b,1\nb,a,2\n", "repeats = 'sum'").unwrap().value;
    assert_eq!(links(&summed), [(0, 1, 3.0)]);
}

#[test]
fn distances_go_through_a_kernel_and_are_no_strengths() {
    let list = "7\t8\t30\n7\t9\t400\n8\t9\t390\n";
    let matrix = ",7,8,9\n7,0,30,400\n8,30,0,390\n9,400,390,0\n";
    let both_ways = "ID1,ID2,dist_m\n7,8,30\n8,7,30\n9,7,400\n9,9,0\n";
    for table in [list, matrix, both_ways] {
        assert_eq!(links(&points(table, "range = 100").unwrap().value), [(0, 1, 1.0)], "{table:?}");
        let folder = Beside(&[("pairs", table.as_bytes())]);
        let nodes =
            points_in("9 1.5\n8 2\n7 3\n6 4\n", "range = 100\ndistances = 'pairs'", &folder);
        let network = nodes.unwrap().value;
        assert_eq!(
            (links(&network), network.areas.unwrap()),
            (vec![(1, 2, 1.0)], vec![1.5, 2.0, 3.0, 4.0])
        );
    }
    for table in [list, matrix] {
        assert_warned(&edges(table, "").unwrap(), "look like distances");
        assert!(edges(table, "weight = true").unwrap().warnings.is_empty());
    }
    let uphill = points("from,to,cost\na,b,1\nb,a,9\n", "range = 2").unwrap().value;
    assert!(uphill.directed && links(&uphill) == [(0, 1, 1.0)]);
    assert_refused(points("id,trees,length\n1,40,2\n2,9,7\n", "range = 1"), "found no coordinates");
    assert_refused(points("1 2.5\n2 7\n3 1.25\n", "range = 1"), "node file");
    assert_eq!(
        points("1 2.5\n2 7\n3 1.25\n", "range = 1\nlayout = 'list'").unwrap().value.patches,
        3
    );
    assert_eq!(
        links(&edges("from,to,connected\na,b,yes\nb,c,no\n", "").unwrap().value),
        [(0, 1, 1.0)]
    );
}

#[test]
fn exported_positions_are_patches() {
    let table = "case,patch,patch_id,axis,position\n0,0,a,0,1\n0,0,a,1,2\n0,1,b,0,3\n0,1,b,1,4\n";
    let network = points(table, "range = 5").unwrap().value;
    assert_eq!(
        (network.ids.unwrap().concat(), network.positions.unwrap()),
        ("ab".into(), vec![[1.0, 2.0], [3.0, 4.0]])
    );
}

#[test]
fn a_long_edge_is_straight_in_degrees() {
    for (west, east, keys) in [(-30.0, 160.0, ""), (-100.0, 100.0, "crosses_date_line = false")] {
        let reading =
            outline(islands(&[ring(west, 40.0, east, 55.0)]), &format!("size = 400\n{keys}"))
                .unwrap();
        assert!(
            positions(&reading.value).iter().all(|[x, _]| (west - 0.01..east + 0.01).contains(x))
        );
        assert_eq!(reading.warnings.is_empty(), !keys.is_empty());
    }
}

#[test]
fn other_formats_are_refused_by_their_names() {
    for (bytes, name) in [
        (&b"PAR1\x15\0"[..], "Parquet"),
        (b"\x89HDF\r\n", "NetCDF"),
        (b"<?xml version='1.0'?><kml/>", "KML"),
        (b"graph [\n node [ id 0 ]\n]\n", "GML"),
        (b"digraph web {\n a -> b\n}\n", "DOT"),
        (b"<!DOCTYPE html><html>", "HTML"),
    ] {
        assert_refused(web(bytes, ""), name);
        assert_refused(edges(bytes, ""), name);
        assert_refused(points(bytes, "range = 1"), name);
        assert_refused(outline(bytes, "size = 1"), name);
        assert_refused(raster(bytes, ""), name);
    }
}
