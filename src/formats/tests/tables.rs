use super::super::{matrix, text};
use super::*;
use crate::formats::patch_data::{Entry, listed, observations, populations};
use crate::habitat::spec::HabitatSpec;

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let marked = "\u{feff}é = 1\r\nb = 2\rc\n";
    let bare = &marked[3..];
    for bytes in [
        marked.into(),
        utf16(marked, u16::to_le_bytes),
        utf16(marked, u16::to_be_bytes),
        utf16(bare, u16::to_le_bytes),
        utf16(bare, u16::to_be_bytes),
        b"\xe9 = 1\r\nb = 2\rc\n\x1a".to_vec(),
    ] {
        assert_eq!(text::decode(&file(bytes)).unwrap().value, "é = 1\nb = 2\nc\n");
    }
    assert_noted(&text::decode(&file(b"a\n\xe9")).unwrap(), "line 2 is not UTF-8");
    let polish = edges(b"from,to\n\xa3\xf3d\x9f,b", "encoding = 'windows-1250'").unwrap();
    assert_eq!(polish.value.ids.unwrap()[0], "Łódź");
}

#[test]
fn what_is_not_text_is_refused_by_name() {
    assert_refused(text::decode(&file(b"\xc3\xa9\n\xff")), "line 2 has bytes that are not UTF-8");
    assert_refused(text::decode(&file(b"PK\x03\x04")), "a workbook or a zip archive");
    assert_refused(text::decode(&file("a long first line\nthen \0")), "line 2 has a zero byte");
    assert_refused(edges("a,b", "encoding = 'klingon'"), "`encoding`");
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    for table in [
        "x,y\n1.5,2000\n-3,4.25\n",
        "1.5,2000\n-3,4.25",
        "X ; Y\r\n1,5;2.000\r\n\u{2212}3;4,25\r\n;\r\n",
        "x\ty\r1,5\t2\u{a0}000\r-3\t4,25\r",
        "  x   y\n 1,5  2000\n-3\t4,25\n",
        "\"x\", \"y\"\n1.5, \"2,000\"\n-3, 4.25\n",
        "x,y\n\"1,5\",2e3\n-3,\"4,25\"\n",
        "sep=;\nx;y;\n1.5;2000;\n-3;4.25;\n",
        "Survey of 2020, north; draft\n\nx,y\n1.5,2000\n \n-3,4.25\n",
        "Ponds of the north\nx y\n1.5 2000\n-3 4.25\n",
        "Ponds,,\n,,\n,x (m),y_m\n,1.5,2000\n,-3,4.25\n",
        "\"\",\"x\",\"y\"\n\"1\",1.5,2000\n\"2\",-3,4.25\n",
        "\"x\" \"y\"\n\"1\" 1.5 2000\n\"2\" -3 4.25\n",
        "```csv\nid,x,y\na,1.5,2000\nb,-3,4.25\nTotal,-1.5,2004.25\n```\n",
        "X,x,y\n1,1.5,2000\n2,-3,4.25\n",
        "# made by a script\n# y x\n2000 1.5\n# a remark\n4.25 -3\n",
        "x,y\n1.5,2000\nx,y\n-3,4.25\n",
        "x,y,note\n1.5,2000,\"wet;\n\"\"deep\"\", cold\"\n-3,4.25,5\" wide\n",
    ] {
        let read = points(table, "range = 1").map(|reading| reading.value.positions);
        assert_eq!(read, Ok(Some(vec![[1.5, 2000.0], [-3.0, 4.25]])), "{table:?}");
    }
}

#[test]
fn a_doubtful_table_is_refused_with_its_line() {
    for (table, cause) in [
        ("", "empty"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n\n1,5,2,5\n", "line 4 has 4 cells"),
        ("x,y\n1.5,2,7\n2.5,3,7\n", "line 2 has 3 cells"),
        ("x y area\n1 2 3\n4 5\n6 7 8\n", "line 3 has 2 cells"),
        ("x,y\n1,2\n3,4 m\n", "line 3, column \"y\": \"4 m\""),
        ("x,y\n1,inf\n", "not a finite number"),
        ("x\ty\n1,234\t5\n", "set `decimal`"),
        ("x,y,n\n1,2,\"a\n3,4,b\n", "line 2: a quote is never closed"),
        ("x,y,n\n1,2,\"a\n3,4,\"b\n", "line 2: a quote is never closed"),
        ("x,y,Y\n1,2,3\n", "mean the same"),
        ("x,y\n1,2\nNA,3\n#N/A,4\n5,\n", "3 rows with a missing value, the first on line 3"),
    ] {
        assert_refused(points(table, "range = 1"), cause);
    }
    assert_refused(points("1,".repeat(30_000), "range = 1\nseparator = ','"), "limit");
}

#[test]
fn keys_settle_what_the_file_leaves_open() {
    let x = |keys| points("x\ty\n1,234\t5\n", keys).unwrap().value.positions.unwrap()[0][0];
    assert_eq!(x("range = 1\ndecimal = 'comma'"), 1.234);
    assert_eq!(x("range = 1\ndecimal = 'point'"), 1234.0);
    assert_refused(points("x;y\n1,5;2\n", "range = 1\ndecimal = 'point'"), "`decimal`");
    let dropped = points("x,y\n1,2\nNA,3\n", "range = 1\nmissing = 'drop'").unwrap();
    assert_eq!(dropped.value.patches, 1);
    assert_noted(&dropped, "dropped 1 row");
}

#[test]
fn the_small_tables_take_the_same_quirks() {
    let habitat = HabitatSpec::Mixed { patches: 200_000 };
    let species = ["alga", "2"].map(String::from);
    let start =
        |table| populations(&file(table), &options(""), &species, &habitat).map(|read| read.value);
    let entry = |patch, species, value| Entry { patch, species, value };
    let entries = start("Species;Patch;Biomass\nalga;1e+05;0,5\n\n2;3;\n");
    assert_eq!(entries, Ok(vec![entry(100_000, 0, Some(0.5)), entry(3, 1, None)]));
    assert_eq!(start("0,alga\n1,2\n").unwrap().len(), 2);
    assert_refused(start("patch,species\n-1,alga\n"), "line 2: there is no patch -1");

    let list = |table| listed(&file(table), &options(""), &habitat).map(|read| read.value);
    for table in
        ["4\n0\n", "patch\n4\n0\n4\n", "My ponds\nx\n4\n0", "\"\",\"x\"\n\"1\",4\n\"2\",0\n"]
    {
        assert_eq!(list(table), Ok(vec![4, 0]), "{table:?}");
    }
    assert_refused(list("1\n2.5\n"), "there is no patch \"2.5\"");

    let observed = observations(&file("chain_length,patch\n2.5,7\n"), &options(""), &habitat);
    assert_eq!(observed.unwrap().value, [(7, 2.5)]);

    for square in ["-1,0.5\n0,2\n", "-1 0,5\n0 2\n", ",V1,V2\n1,-1,0.5\n2,0,2\n"] {
        assert_eq!(
            matrix::read(&file(square)).unwrap().value,
            ndarray::array![[-1.0, 0.5], [0.0, 2.0]]
        );
    }
    assert_eq!(matrix::read(&file("-2")).unwrap().value, ndarray::array![[-2.0]]);
    for corner in ["", "about 0"] {
        assert_refused(matrix::read(&file(format!("{corner},7.5,2\n7.5,0,1\n2,1,0\n"))), "line 1");
    }
    assert_refused(matrix::read(&file("1,2,3\n4,5,6\n")), "2 rows and 3 columns");
    assert_refused(matrix::read(&file("1,2,3\n4,5\n7,8,9\n")), "line 2");
}
