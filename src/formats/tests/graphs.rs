use super::*;

pub const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="Weight"><default>1</default></key>
<key id="a" for="node" attr.name="lon"/><key id="b" for="node" attr.name="lat"/>
<graph edgedefault="directed">
<node id="10"><data key="a">5</data><data key="b">6</data></node>
<node id="2"><data key="a">1</data><data key="b">2</data></node>
<node id="3"><data key="a">3</data><data key="b">4</data></node>
<edge source="10" target="2"><data key="w">0.5</data></edge>
<edge source="2" target="3" directed="false"/>
</graph></graphml>"#;

#[test]
fn integer_ids_are_sorted_and_others_keep_their_order() {
    let ids = |list| edges(list, "").unwrap().value.ids.unwrap();
    assert_eq!(ids("10 2\n2.0 -1\n1e+05 2\n"), ["-1", "2", "10", "100000"]);
    assert_eq!(ids("Big Pond,2\n2,#1\n#1,big  pond\n"), ["Big Pond", "2", "#1"]);
    assert_eq!(ids("to,from\nb,c\n"), ["c", "b"]);
    assert_eq!(ids("site1,site2\nb,a\n"), ["b", "a"]);
    assert_eq!(ids("site1,site2\nsite3,site4\n").len(), 4);
    assert_eq!(ids("i,j\n2,1\n2,3\n3,4\n"), ["1", "2", "3", "4"]);
    assert_eq!(edges("from,to\na,A\n", "match_case = true").unwrap().value.patches, 2);
}

#[test]
fn a_name_is_one_patch_however_it_was_typed() {
    let list = "from,to\nMare\u{301} 1,b\nmaré\u{a0}１.,c\n";
    assert_eq!(edges(list, "").unwrap().value.ids.unwrap(), ["Maré 1", "b", "c"]);
    assert_eq!(edges("from, to\n1, 2\n2, 3\n", "").unwrap().value.ids.unwrap(), ["1", "2", "3"]);
    assert_noted(&edges("from,to\n1,2\n2,3?\n", "").unwrap(), "except \"3?\"");
    assert_refused(edges("from,to\n1,2\n#REF!,3\n", ""), "line 3");
}

#[test]
fn loops_repeats_and_zero_weights_are_dropped_with_notes() {
    let list = "source,target,weight\na,b,2\nb,a,2\nc,c,1\nd,a,0\n";
    let reading = edges(list, "").unwrap();
    assert_eq!((reading.value.patches, links(&reading.value)), (4, vec![(0, 1, 2.0)]));
    for remark in ["1 self-loop", "1 repeated edge", "1 zero-weight", "3 components", "2 isolated"]
    {
        assert_noted(&reading, remark);
    }
    assert_eq!(links(&edges(list, "directed = true").unwrap().value), [(0, 1, 2.0), (1, 0, 2.0)]);
}

#[test]
fn a_doubtful_graph_is_refused() {
    for (table, cause) in [
        ("a,b,1\nb,a,2\n", "weight 1 on line 1 and 2 on line 2"),
        ("a,b,1\nb,c,-2\n", "line 2, column 3: \"-2\" is negative"),
        ("Survey, 2020\n1,2\n2,3\n", "set `header`"),
        ("here,there\na,b\nb,c\n", "set `header`"),
        ("0,1,0\n0,0,1\n1,0,0\n", "set `directed` = true"),
        ("1,1,0\n1,1,1\n0,1,1\n", "set `layout`"),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n", "must be square"),
        (",a,b\na,0,1\nc,1,0\n", "has no row"),
    ] {
        assert_refused(edges(table, ""), cause);
    }
}

#[test]
fn every_form_of_matrix_gives_the_same_links() {
    for matrix in [
        "0 2 0\n2 0 1\n0 1 0\n",
        "0,2,0\n0,0,1\n0,0,0\n",
        ",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n",
        "site;c;b;a\na;;2;\nb;1;;2\nc;;1;\n",
        "a b c\na 0 2 0\nb 2 0 1\nc 0 1 0\n",
        "a,b,c\n0,2,0\n2,0,1\n0,1,0\n",
        "a,0,2,0\nb,2,0,1\nc,0,1,0\n",
        ",0,1,2\n0,0,2,0\n1,2,0,1\n2,0,1,0\n",
        "id,X1,X2,X3\n1,NA,2,0\n2,2,NA,1\n3,0,1,NA\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0,2,0\n\"2\",2,0,1\n\"3\",0,1,0\n",
    ] {
        let read = edges(matrix, "").map(|reading| links(&reading.value));
        assert_eq!(read, Ok(vec![(0, 1, 2.0), (1, 2, 1.0)]), "{matrix:?}");
    }
    let square_list = edges("0,1,2\n1,2,1\n2,3,1\n", "").unwrap().value;
    assert_eq!(links(&square_list), [(0, 1, 2.0), (1, 2, 1.0), (2, 3, 1.0)]);
}

#[test]
fn graphml_gives_directions_weights_and_positions() {
    let network = edges(GRAPHML, "").unwrap().value;
    assert_eq!(links(&network), [(0, 1, 1.0), (1, 0, 1.0), (2, 0, 0.5)]);
    assert!(network.directed && network.geographic);
    assert_eq!(network.positions.unwrap(), [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]);
    let undirected = edges(GRAPHML, "directed = false").unwrap().value;
    assert_eq!(links(&undirected), [(0, 1, 1.0), (0, 2, 0.5)]);
    assert_refused(
        edges(GRAPHML.replace("target=\"3", "target=\"4"), ""),
        "line 10: there is no node",
    );
    assert_refused(edges(GRAPHML.replace("id=\"3", "id=\"2"), ""), "line 8: the node id");
    let deep = format!("<graphml>{}{}</graphml>", "<a>".repeat(100_000), "</a>".repeat(100_000));
    assert_refused(edges(deep, ""), "nesting");
}
