use super::patch_data::hare_and_lynx;
use super::*;
use crate::formats::{interactions, traits};

#[test]
fn traits_are_found_by_name() {
    let wanted = ["body_mass", "range", "immigration"];
    let read = |table| traits::read(&file(table), &options(""), &wanted, &hare_and_lynx());
    let reading =
        read("Taxon,Mass (g),range,colour\nLynx,9000,NA,grey\nsnow_hare,1500,2.5,white\n");
    let expected = [[Some(1500.0), Some(9000.0)], [Some(2.5), None], [None, None]];
    assert_eq!(reading.unwrap().value, expected);
    assert_warned(&read("species,range\nlinx,1\nsnow hare,2\n").unwrap(), "lacks \"linx\"");
    assert_refused(read("species,range\nlynx,1\nlynx,2\n"), "line 3");
    assert_refused(read("species,speed\nlynx,1\n"), "the traits are body_mass");
}

#[test]
fn lists_and_matrices_give_the_same_interactions() {
    let read = |table| interactions::read(&file(table), &options("")).map(|reading| reading.value);
    for table in [
        ",bee,fly\nclover,3,0\nthyme,1,2\n",
        "bee,fly,plant\n3,0,clover\n1,2,thyme\n",
        "plant,bee,fly,Total\nclover,3,,3\nthyme,1,2,3\nTotal,4,2,6\n",
        "plant,pollinator,visits\nclover,bee,1\nthyme,bee,1\nclover,bee,2\nthyme,fly,2\n",
        "to,from,weight\nbee,clover,3\nbee,thyme,1\nfly,thyme,2\nfly,clover,0\n",
    ] {
        let found = read(table).unwrap();
        let name = |species: usize| found.species[species].as_str();
        let pairs: Vec<_> =
            found.pairs.iter().map(|p| (name(p.from), name(p.to), p.weight)).collect();
        assert_eq!(pairs, [("clover", "bee", 3.0), ("thyme", "bee", 1.0), ("thyme", "fly", 2.0)]);
    }
    assert_refused(read("bee,fly,\n3,0,clover\n1,2,thyme\n"), "give every column a heading");
    let pair = read("from,to,extinction_factor\nlynx,snow.hare,2\n").unwrap();
    assert_eq!(pair.numbers_in(&hare_and_lynx()), [Some(1), Some(0)]);
    assert_eq!(pair.pairs[0].extinction_factor, Some(2.0));
    assert_eq!(pair.pairs[0].establishment_factor, None);
}

#[test]
fn plain_cells_keep_their_text_and_their_number() {
    let table = "rate;kind\n1;0,5;a  b\n2;NA;c\n";
    let read = crate::formats::cells::read(&file(table), &options("")).unwrap().value;
    assert_eq!(read.header, ["", "rate", "kind"]);
    let [first, second] = &read.rows[..] else { panic!("{read:?}") };
    assert_eq!((first.cells[1].number, first.cells[2].text.as_str()), (Some(0.5), "a b"));
    assert!(second.cells[1].is_missing && second.line == 3);
}
