//! The usual names of the columns that describe patches and links.

pub const X: &[&str] = &[
    "x",
    "xcoord",
    "xcoordinate",
    "xcoor",
    "xcoor1",
    "coordx",
    "coordsx1",
    "easting",
    "east",
    "utmx",
    "xutm",
    "utme",
    "utmeasting",
    "pointx",
    "centroidx",
    "xcentroid",
    "xpos",
    "posx",
];
pub const Y: &[&str] = &[
    "y",
    "ycoord",
    "ycoordinate",
    "ycoor",
    "ycoor1",
    "coordy",
    "coordsx2",
    "northing",
    "north",
    "utmy",
    "yutm",
    "utmn",
    "utmnorthing",
    "pointy",
    "centroidy",
    "ycentroid",
    "ypos",
    "posy",
];
pub const LONGITUDE: &[&str] = &["longitude", "lon", "long", "lng", "decimallongitude"];
pub const LATITUDE: &[&str] = &["latitude", "lat", "decimallatitude"];
pub const AREA: &[&str] = &[
    "area",
    "areas",
    "patcharea",
    "areaha",
    "areakm2",
    "aream2",
    "shapearea",
    "patchsize",
    "size",
];
pub const QUALITY: &[&str] = &["quality", "habitatquality", "patchquality", "suitability"];
pub const ID: &[&str] =
    &["id", "patch", "patchid", "site", "siteid", "name", "patchname", "sitename"];
/// Columns that give the ids if no other does, and if they are unique.
pub const OTHER_ID: &[&str] =
    &["plot", "plotid", "node", "nodeid", "station", "label", "code", "objectid", "fid"];
pub const SOURCE: &[&str] = &[
    "source",
    "from",
    "origin",
    "src",
    "sourceid",
    "fromid",
    "fromnode",
    "fromnodeid",
    "frompatch",
];
pub const TARGET: &[&str] = &[
    "target",
    "to",
    "destination",
    "dst",
    "dest",
    "targetid",
    "toid",
    "tonode",
    "tonodeid",
    "topatch",
];
pub const WEIGHT: &[&str] =
    &["weight", "weights", "w", "strength", "rate", "flow", "probability", "value", "link", "freq"];
/// Columns that tell the pairs which are linked from those which are not.
pub const LINKED: &[&str] = &["present", "presence", "linked", "connected", "adjacent", "exists"];
pub const DISTANCE: &[&str] = &[
    "distance",
    "distances",
    "dist",
    "d",
    "neardist",
    "costdistance",
    "leastcost",
    "cwdist",
    "lcplength",
    "cost",
    "length",
];
