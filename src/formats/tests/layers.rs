//! Workbooks, GIS layers, Pajek's files and Cheddar's folders: random content is read back
//! exactly, and damage gives a message.

use super::mutations::{accepted, mutants};
use super::*;
use crate::random::Key;
use shapefile::dbase::{FieldValue, Record, TableWriterBuilder};
use std::io::{Cursor, Write};

/// A name, a corner, and the sides of a rectangle with a hole of a quarter of its area.
type Wood = (String, [f64; 2], [f64; 2]);

fn woods(seed: u64) -> Vec<Wood> {
    let wood = |index: u64| {
        let draw = |part| Key::new(seed).with(index).with(part).uniform();
        let sides = [2, 3].map(|part| 1000f64.powf(draw(part)));
        (format!("bois é{index}"), [5e5 + 1e4 * draw(0), 6e6 + 1e4 * draw(1)], sides)
    };
    (0..=seed % 5).map(wood).collect()
}

/// The outer ring turns clockwise, and the hole the other way.
fn rings(&(_, [x, y], [width, height]): &Wood) -> [Vec<[f64; 2]>; 2] {
    let at = |[across, up]: [f64; 2]| [x + across * width, y + up * height];
    let outer = [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0]];
    [outer.map(at).into(), outer.map(|[a, b]| at([0.25 + b / 2.0, 0.25 + a / 2.0])).into()]
}

fn geojson(woods: &[Wood]) -> Vec<u8> {
    let feature = |wood: &Wood| {
        let geometry = serde_json::json!({ "type": "Polygon", "coordinates": rings(wood) });
        serde_json::json!({ "type": "Feature", "properties": { "name": wood.0 }, "geometry": geometry })
    };
    let crs = serde_json::json!({ "properties": { "name": "EPSG:32633" } });
    let features: Vec<_> = woods.iter().map(feature).collect();
    serde_json::json!({ "type": "FeatureCollection", "crs": crs, "features": features })
        .to_string()
        .into()
}

/// The shapes, their index and their attributes.
fn shapefile(woods: &[Wood]) -> [Vec<u8>; 3] {
    let mut parts = [(); 3].map(|()| Cursor::new(Vec::new()));
    let [shapes, index, table] = &mut parts;
    let fields = TableWriterBuilder::new().add_character_field("name".try_into().unwrap(), 20);
    let mut writer = shapefile::Writer::new(
        shapefile::ShapeWriter::with_shx(shapes, index),
        fields.build_with_dest(table),
    );
    for wood in woods {
        let [outer, hole] = rings(wood)
            .map(|ring| ring.iter().map(|&[x, y]| shapefile::Point::new(x, y)).collect());
        let shape = shapefile::Polygon::with_rings(vec![
            shapefile::PolygonRing::Outer(outer),
            shapefile::PolygonRing::Inner(hole),
        ]);
        let mut record = Record::default();
        record.insert("name".into(), FieldValue::Character(Some(wood.0.clone())));
        writer.write_shape_and_record(&shape, &record).unwrap();
    }
    drop(writer);
    parts.map(Cursor::into_inner)
}

fn read_shapefile([shapes, index, table]: [&[u8]; 3]) -> Result<Reading<Network>> {
    let system = br#"PROJCS["UTM",GEOGCS["WGS",UNIT["Degree",0.01745]],UNIT["Meter",1.0]]"#;
    points_in(
        shapes,
        "range = 1",
        &Beside(&[("input.shx", index), ("input.DBF", table), ("input.prj", system)]),
    )
}

fn geopackage(woods: &[Wood]) -> Vec<u8> {
    let mut database = rusqlite::Connection::open_in_memory().unwrap();
    let schema = "PRAGMA page_size = 512;
        CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
        CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);
        CREATE TABLE woods (fid INTEGER PRIMARY KEY, geom, name);
        INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'EPSG', 32633, '');
        INSERT INTO gpkg_geometry_columns VALUES ('woods', 'geom', 7);";
    database.execute_batch(schema).unwrap();
    for wood in woods {
        // A big-endian polygon with heights.
        let mut blob =
            [&b"GP\0\0\0\0\0\x07\0"[..], &1003u32.to_be_bytes(), &2u32.to_be_bytes()].concat();
        for ring in rings(wood) {
            blob.extend(5u32.to_be_bytes());
            blob.extend(ring.iter().flat_map(|&[x, y]| [x, y, 9.0]).flat_map(f64::to_be_bytes));
        }
        database.execute("INSERT INTO woods (geom, name) VALUES (?, ?)", (blob, &wood.0)).unwrap();
    }
    database.serialize(rusqlite::MAIN_DB).unwrap().to_vec()
}

fn sheet(woods: &[Wood]) -> String {
    let text = |place: String, text: &str| {
        format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#)
    };
    let header = ["B", "C", "D", "E"].iter().zip(["name", "x", "y", "area"]);
    let mut rows = format!(
        "<row>{}</row>",
        header.map(|(at, name)| text(format!("{at}2"), name)).collect::<String>()
    );
    for (row, (name, [x, y], [width, height])) in (3..).zip(woods) {
        let numbers =
            [("C", x + width / 2.0), ("D", y + height / 2.0), ("E", 0.75 * width * height / 1e4)];
        let numbers = numbers.map(|(at, value)| format!(r#"<c r="{at}{row}"><v>{value}</v></c>"#));
        rows += &format!("<row>{}{}</row>", text(format!("B{row}"), name), numbers.concat());
    }
    format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")
}

fn workbook(sheet: &[u8]) -> Vec<u8> {
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |to: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="a" Type="{kind}/{to}" Target="{target}"/></Relationships>"#
        )
    };
    let book = format!(
        r#"<workbook xmlns:r="{kind}"><sheets><sheet name="Woods" r:id="a"/></sheets></workbook>"#
    );
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in [
        ("[Content_Types].xml", &b"<Types/>"[..]),
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/a.xml").as_bytes()),
        ("xl/worksheets/a.xml", sheet),
    ] {
        let stored = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        archive.start_file(name, stored).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_format_gives_the_patches_back() {
    for woods in (0..40).map(woods) {
        let files = [geojson(&woods), geopackage(&woods), workbook(sheet(&woods).as_bytes())];
        let shapes = read_shapefile(shapefile(&woods).each_ref().map(Vec::as_slice));
        for reading in files.iter().map(|bytes| points(bytes, "range = 1")).chain([shapes]) {
            let Network { ids, positions, areas, .. } = reading.unwrap().value;
            assert!(ids.unwrap().iter().eq(woods.iter().map(|wood| &wood.0)));
            for ((_, [x, y], [width, height]), (at, area)) in
                woods.iter().zip(positions.unwrap().iter().zip(areas.unwrap()))
            {
                assert!((at[0] - x - width / 2.0).hypot(at[1] - y - height / 2.0) < 1e-6);
                assert!((area * 1e4 / (0.75 * width * height) - 1.0).abs() < 1e-8);
            }
        }
    }
}

#[test]
fn damaged_layers_and_workbooks_give_a_message() {
    let woods = woods(2);
    for sample in [geojson(&woods), geopackage(&woods), workbook(sheet(&woods).as_bytes())] {
        mutants(&sample).take(600).for_each(|bytes| drop(accepted(points(bytes, "range = 1"))));
    }
    // Damage that shifts a database's pages, or fails a checksum, would not get far.
    let database = geopackage(&woods);
    for seed in 0..600 {
        let mut bytes = database.clone();
        let draw = |part| Key::new(seed).with(part).uniform();
        (0..4).for_each(|part| {
            bytes[(draw(part) * database.len() as f64) as usize] = (256.0 * draw(part + 4)) as u8
        });
        accepted(points(bytes, "range = 1"));
    }
    for damaged in mutants(sheet(&woods).as_bytes()).take(600) {
        accepted(points(workbook(&damaged), "range = 1"));
    }
    let whole = shapefile(&woods);
    for part in 0..3 {
        for damaged in mutants(&whole[part]).take(600) {
            let mut parts = whole.each_ref().map(Vec::as_slice);
            parts[part] = &damaged;
            accepted(read_shapefile(parts));
        }
    }
    let far = sheet(&woods).replace("E5", "XFD1048576");
    assert_refused(points(workbook(far.as_bytes()), "range = 1"), "line 1048576");
}

#[test]
fn a_polygon_in_degrees_has_its_area_on_the_sphere() {
    let square = super::outlines::islands(&[super::outlines::ring(10.0, 60.0, 10.02, 60.01)]);
    let network = points(square, "range = 1").unwrap().value;
    let zone = 60.01f64.to_radians().sin() - 60f64.to_radians().sin();
    let hectares = 6_371_008.8f64.powi(2) * 0.02f64.to_radians() * zone / 1e4;
    assert!((network.areas.unwrap()[0] / hectares - 1.0).abs() < 1e-6);
    let [x, y] = network.positions.unwrap()[0];
    assert!(network.geographic && (x - 10.01).hypot(y - 60.005) < 1e-5);
}

fn random_web(seed: u64) -> Diets {
    let count = 2 + seed as usize % 9;
    let eats = |consumer: usize, prey: usize| {
        prey + 1 == consumer
            || Key::new(seed).with((consumer * count + prey) as u64).uniform() < 0.3
    };
    let prey =
        (0..count).map(|consumer| (0..consumer).filter(|&prey| eats(consumer, prey)).collect());
    Diets::named((0..count).map(|species| format!("sea hare {species}")).collect(), prey.collect())
}

fn pajek(diets: &Diets, section: &str) -> String {
    let count = diets.species_count();
    let vertices =
        (1..).zip(&diets.names).map(|(number, name)| format!("{number} \"{name}\" 0.1 0.2\n"));
    let row = |prey: usize| {
        let eaters = (0..count).filter(|&consumer| diets.prey[consumer].contains(&prey));
        match section {
            "*Arcs" => {
                eaters.map(|consumer| format!("{} {} 0.5\n", prey + 1, consumer + 1)).collect()
            }
            "*Arcslist" => format!(
                "{}{}\n",
                prey + 1,
                eaters.map(|at| format!(" {}", at + 1)).collect::<String>()
            ),
            _ => {
                diets
                    .prey
                    .iter()
                    .map(|diet| if diet.contains(&prey) { "1 " } else { "0 " })
                    .collect::<String>()
                    + "\n"
            }
        }
    };
    let links: String = (0..count).map(row).collect();
    format!(
        "% a web\n*Partition kinds\n*Vertices 1\n3\n*Network bay\n*Vertices {count}\n{}{section}\n{links}",
        vertices.collect::<String>()
    )
}

fn cheddar(nodes: &[u8], links: &[u8]) -> Result<Reading<Diets>> {
    let folder = Beside(&[("input/nodes.csv", nodes), ("input/trophic.links.csv", links)]);
    let name = crate::formats::web::file_name(&options(""), &folder)?;
    let reading =
        crate::formats::web::read(&InputFile { name, bytes: links.into() }, &options(""), &folder);
    reading.map_err(|error| error.within("input"))
}

#[test]
fn pajek_and_cheddar_give_the_web_back() {
    for mut diets in (0..40).map(random_web) {
        for section in ["*Arcs", "*Arcslist", "*Matrix"] {
            assert_eq!(web(pajek(&diets, section), "first = 'prey'").unwrap().value, diets);
            assert_eq!(
                edges(pajek(&diets, section), "").unwrap().value.links.len(),
                diets.links().count()
            );
        }
        diets.body_masses =
            (0..diets.species_count()).map(|at| (at > 0).then_some(at as f64 / 8.0)).collect();
        let node = |(name, mass): (&String, &Option<f64>)| {
            format!("\"{name}\",{},3\n", mass.map_or("NA".into(), |mass| mass.to_string()))
        };
        let nodes: String = diets.names.iter().zip(&diets.body_masses).map(node).collect();
        let links: String = diets
            .links()
            .map(|(prey, consumer)| format!("{},{}\n", diets.names[prey], diets.names[consumer]))
            .collect();
        let read = cheddar(
            format!("node,M,N\n{nodes}").as_bytes(),
            format!("resource,consumer\n{links}").as_bytes(),
        );
        assert_eq!(read.unwrap().value, diets);
    }
    assert_refused(cheddar(b"node\na\n", b"resource,consumer\na,b\n"), "nodes.csv lacks \"b\"");
}

#[test]
fn damaged_pajek_and_cheddar_files_give_a_message() {
    for section in ["*Arcs", "*Matrix"] {
        for bytes in mutants(pajek(&random_web(2), section).as_bytes()).take(600) {
            accepted(web(&bytes, "first = 'prey'"));
            accepted(edges(&bytes, ""));
        }
    }
    for nodes in mutants(b"node,M\na,1\nb,2.5\n").take(600) {
        accepted(cheddar(&nodes, b"resource,consumer\na,b\n"));
    }
}
