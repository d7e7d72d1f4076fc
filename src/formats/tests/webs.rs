use super::*;

fn chain() -> Diets {
    let names = ["alga", "sea snail", "crab"].map(String::from).to_vec();
    Diets::named(names, vec![vec![], vec![0], vec![0, 1]])
}

#[test]
fn every_form_gives_the_same_web() {
    let (prey, consumer) = ("first = 'prey'", "first = 'consumer'");
    for (table, keys) in [
        ("prey,predator\nalga,sea snail\nalga,crab\nsea snail,crab\n", ""),
        ("Consumer name\tResource name\nsea snail\talga \ncrab\tAlga\ncrab\tsea snail\n", consumer),
        ("alga,sea snail\nalga,crab\nsea snail,crab\nalga,crab\n", prey),
        ("from,to\nsea snail,alga\ncrab,alga\ncrab,sea snail\n", consumer),
        ("id,b,a\n1,sea snail,alga\n2,crab,alga\n3,crab,sea snail\n", "prey = 'a'\nconsumer = 'b'"),
        ("prey,consumer,link\nalga,sea snail,1\nalga,crab,1\ncrab,alga,0\nsea snail,crab,1\n", ""),
        ("crab,sea snail,alga,name\n1,1,0,alga\n1,0,0,sea snail\n0,0,0,crab\n", prey),
        (
            "Rows,Columns\nname,alga,sea snail,crab\nalga,0,1,1\nsea snail,0,0,1\ncrab,0,0,0\nFrom a survey\n",
            "first = 'prey'",
        ),
        (",alga,sea.snail,crab\nalga,0,1,1\nsea snail,0,0,1\ncrab,0,0,0\n", prey),
        ("alga,sea snail,crab\n0,0,0\n1,0,0\n1,1,0\n", consumer),
        ("prey \\ consumer;sea snail;crab\nalga;0,5;x\nsea snail;;2\n", ""),
        ("predator,alga,sea snail,Total\nsea snail,1,0,1\ncrab,1,1,2\nTotal,2,1,3\n", ""),
        (
            ",species,group,sea snail,crab,depth\n1,alga,plant,1,1,3\n2,sea snail,animal,0,1,9\n",
            "first = 'prey'\nignore = ['depth']",
        ),
        ("name,alga,sea snail,crab,depth\nalga,0,1,1,3\nsea snail,0,0,1,0\ncrab,0,0,0,1\n", prey),
    ] {
        assert_eq!(web(table, keys).map(|reading| reading.value), Ok(chain()), "{table:?}");
    }
    assert_eq!(web("0 1 1\n0 0 1\n0 0 0\n", prey).unwrap().value.prey, chain().prey);
    assert_eq!(
        web(",prey,predator\nprey,0,1\npredator,0,0\n", prey).unwrap().value.prey,
        [vec![], vec![0]]
    );
}

#[test]
fn names_like_headers_stay_species_below_the_first_row() {
    let diets = web("plant,prey\nprey,predator\npredator,top\n", "first = 'prey'").unwrap().value;
    assert_eq!(diets.names, ["plant", "prey", "predator", "top"]);
    let diets = web("prey,predator\nplant,prey\nprey,predator\n", "").unwrap().value;
    assert_eq!(diets.prey, [vec![], vec![0], vec![1]]);
}

#[test]
fn the_prey_side_is_never_guessed() {
    assert_refused(web("source,target\na,b\n", ""), "set `first`");
    assert_refused(web(",a,b\na,0,1\nb,0,0\n", ""), "set `first`");
    assert_refused(web("predator-prey,a,b\na,0,1\nb,0,0\n", ""), "set `first`");
    assert_refused(web("predator,prey\na,b\n", "first = 'prey'"), "the header puts the consumer");
    assert_refused(
        web("prey,a,b\na,0,1\nb,0,0\n", "first = 'consumer'"),
        "the header puts the prey",
    );
}

#[test]
fn body_masses_are_optional_and_averaged_geometrically() {
    let list = "prey;consumer;prey mass (g);consumer_mass\na;b;;2\nb;c;8;0,5\n";
    let reading = web(list, "").unwrap();
    let [None, Some(mean), Some(0.5)] = reading.value.body_masses[..] else {
        panic!("{reading:?}")
    };
    assert!((mean - 4.0).abs() < 1e-14);
    assert_noted(&reading, "geometric mean");
    let matrix = web("prey,body mass,a,b\na,0.1,0,1\nb,NA,0,0\n", "").unwrap().value;
    assert_eq!(matrix.body_masses, [Some(0.1), None]);
}

#[test]
fn a_faulty_web_is_refused() {
    for (table, cause) in [
        ("prey,consumer\na,b\nNA,c\n", "line 3"),
        ("prey,a,b\na,0,NA\nb,0,1\n", "1 cell with a missing value"),
        ("prey,a,b\na,0,some\nb,0,1\n", "\"some\" is not a finite number"),
        ("prey,a,b\na,0,-1\nb,0,1\n", "negative"),
        ("prey,a,b\na,0,1\nb,0,0\na,0,0\n", "labels two rows"),
        ("prey,a,b\na,0,0\nb,0,0\n", "no feeding link"),
    ] {
        assert_refused(web(table, ""), cause);
    }
    let long: String = (0..6000).map(|i| format!("s{i},s{}\n", i + 1)).collect();
    assert_refused(web(long, "first = 'prey'"), "limit of 5000 species");
}
