//! The keys of a habitat with `kind = "points"`.

use crate::formats::dialect::{ColumnChoice, Layout, Repeats, with_table_keys};
use crate::formats::units::{AreaUnit, RangeUnit};
use serde::Deserialize;

with_table_keys! {
    /// All but the keys of the kernel and of the areas' effect, on which the patches do not depend.
    #[derive(Clone, Debug, Default, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct Options {
        pub file: String,
        /// A list or a matrix of the distances between the file's patches.
        pub distances: Option<String>,
        pub range_unit: Option<RangeUnit>,
        pub x: Option<String>,
        pub y: Option<String>,
        pub id: Option<String>,
        pub area: Option<ColumnChoice>,
        pub area_unit: Option<AreaUnit>,
        pub quality: Option<ColumnChoice>,
        /// Whether x and y are longitude and latitude. By default the file or their names tell.
        pub geographic: Option<bool>,
        pub epsg: Option<u16>,
        pub crosses_date_line: Option<bool>,
        pub repeats: Option<Repeats>,
        pub layer: Option<String>,
        pub layout: Option<Layout>,
    }
}
