//! What was understood of a case's habitat and web, in the user's terms.

use crate::case::Case;
use crate::formats::units::length_name;
use crate::habitat::crs::Crs;
use crate::habitat::map::{Frame, Map};
use crate::habitat::network::Network;
use crate::habitat::projection::EARTH_RADIUS;
use crate::habitat::spec::HabitatSpec;
use crate::habitat::stencil::Stencil;
use crate::habitat::values::{bounds, median};
use crate::web::Rule;
use crate::web::diet::Diets;

/// A label and its text.
type Line = (&'static str, String);

/// Lists are cut off after this many entries.
const MOST_SHOWN: usize = 6;

/// Of the habitat: its kind, extent, units, areas and degrees.
pub fn habitat(habitat: &HabitatSpec) -> Vec<Line> {
    let neighbours = |dimensions, range| {
        (
            "degree",
            format!("{} neighbours away from any edge", Stencil::interior_count(dimensions, range)),
        )
    };
    match habitat {
        HabitatSpec::Lattice { sides, periodic: false, ranges } => {
            vec![neighbours(sides.len(), ranges[0])]
        }
        HabitatSpec::Map { map, ranges, .. } => {
            [of_map(map, ranges[0]), vec![neighbours(2, ranges[0])]].concat()
        }
        HabitatSpec::Network { layers, .. } => of_network(&layers[0]),
        _ => Vec::new(),
    }
}

fn of_map(map: &Map, range: f64) -> Vec<Line> {
    let frame = &map.frame;
    let [width, height] = [frame.cell_width, frame.cell_height];
    let ([width, height], unit) = match &frame.crs {
        Crs::EqualArea(_) => ([width / 1000.0, height / 1000.0], "km"),
        crs if crs.is_geographic() => {
            let [_, south, _, north] = frame.edges();
            (kilometres([width, height], south.midpoint(north)), "km")
        }
        crs => ([width, height], length_name(crs)),
    };
    let reach = match rounded(range * width) == rounded(range * height) {
        true => format!("{} {unit}", rounded(range * width)),
        false => {
            format!("{} {unit} east and {} north", rounded(range * width), rounded(range * height))
        }
    };
    let Frame { rows, columns, .. } = frame;
    vec![
        (
            "map",
            format!(
                "{rows} rows and {columns} columns of cells {} by {} {unit}",
                rounded(width),
                rounded(height)
            ),
        ),
        extent(map.positions().collect(), frame.is_geographic(), unit),
        ("range", format!("{} cells, which is {reach}", rounded(range))),
    ]
}

fn of_network(network: &Network) -> Vec<Line> {
    let units = &network.units;
    let mut lines = Vec::new();
    lines
        .extend(network.ids.as_ref().map(|ids| ("patch ids", abridged(ids.iter().cloned(), ", "))));
    if let Some(positions) = &network.positions {
        lines.push(extent(positions.clone(), network.geographic, units.positions));
    }
    if !units.range.is_empty() {
        lines.push(("range", format!("in {}", units.range)));
    }
    if let Some(areas) = &network.areas {
        lines.push(("area", format!("{} {}", spread(areas.clone()), units.area).trim_end().into()));
    }
    let mut degrees = vec![0.0; network.patches];
    for link in &network.links {
        degrees[link.target as usize] += 1.0;
        degrees[link.source as usize] += f64::from(!network.directed);
    }
    let isolated = degrees.iter().filter(|&&degree| degree == 0.0).count();
    let way = if network.directed { "one way" } else { "both ways" };
    let weights: Vec<f64> = network.links.iter().map(|link| link.weight).collect();
    let weighted = match weights.iter().all(|&weight| weight == 1.0) {
        true => String::new(),
        false => format!(", with weights of {}", spread(weights)),
    };
    lines.push(("links", format!("{}, each {way}{weighted}", network.links.len())));
    lines.push((
        "degree",
        format!("{}; no link leads to {isolated} of the patches", spread(degrees)),
    ));
    lines
}

/// The lengths of some degrees of longitude and of latitude.
fn kilometres([across, up]: [f64; 2], latitude: f64) -> [f64; 2] {
    [across * libm::cos(latitude.to_radians()), up]
        .map(|angle| angle.to_radians() * EARTH_RADIUS / 1000.0)
}

fn extent(positions: Vec<[f64; 2]>, geographic: bool, unit: &str) -> Line {
    let [[west, east], [south, north]] =
        [0, 1].map(|axis| bounds(positions.iter().map(|at| at[axis])));
    let sides = [east - west, north - south];
    let text = if geographic {
        let [width, height] = kilometres(sides, south.midpoint(north)).map(rounded);
        format!(
            "{width} by {height} km: longitude {west:.3} to {east:.3}, latitude {south:.3} to {north:.3}"
        )
    } else {
        let [width, height] = sides.map(rounded);
        format!(
            "{width} by {height} {}, taken as planar",
            if unit.is_empty() { "map units" } else { unit }
        )
    };
    ("extent", text)
}

/// Of the web: its size, its ends, the body masses, and who wins a shared prey.
pub fn web(case: &Case) -> Vec<Line> {
    let Some(diets) = &case.diets else { return Vec::new() };
    let named = |is_meant: &dyn Fn(usize) -> bool| {
        let meant = (0..diets.species_count()).filter(|&species| is_meant(species));
        abridged(meant.map(|species| diets.names[species].clone()), ", ")
    };
    let mut is_eaten = vec![false; diets.species_count()];
    diets.links().for_each(|(prey, consumer)| is_eaten[prey] |= prey != consumer);
    let basal = (0..diets.species_count()).filter(|&species| diets.is_basal(species)).count();
    let mut lines = vec![
        (
            "web",
            format!(
                "{} species, {} links, {basal} basal",
                diets.species_count(),
                diets.links().count()
            ),
        ),
        ("species", named(&|_| true)),
        ("basal", named(&|species| diets.is_basal(species))),
        ("top", named(&|species| !is_eaten[species])),
    ];
    lines.extend(body_masses(diets));
    lines.extend(ranking(case));
    lines
}

fn body_masses(diets: &Diets) -> Option<Line> {
    let known: Vec<f64> = diets.body_masses.iter().flatten().copied().collect();
    let count = known.len();
    (count > 0).then(|| ("body mass", format!("{}, known for {count} species", spread(known))))
}

fn ranking(case: &Case) -> Option<Line> {
    let web = &case.patch_model.as_ref()?.web.web;
    let contest = |prey: Option<usize>| {
        let rivals =
            web.ranking(prey).iter().map(|&link| web.names[web.links[link].consumer].clone());
        let prize = prey.map_or("the bare habitat", |prey| &web.names[prey]);
        (rivals.len() > 1).then(|| format!("on {prize}, {}", abridged(rivals, " > ")))
    };
    let contests: Vec<String> =
        [None].into_iter().chain((0..web.names.len()).map(Some)).filter_map(contest).collect();
    let others = contests.len().saturating_sub(2);
    let others = if others > 0 { format!("; and on {others} more") } else { String::new() };
    let is_ranked = web.rule == Rule::OneChain && !contests.is_empty();
    is_ranked.then(|| ("ranking", contests[..contests.len().min(2)].join("; ") + &others))
}

fn abridged(entries: impl Iterator<Item = String>, separator: &str) -> String {
    let mut entries = entries.fuse();
    let shown: Vec<String> = entries.by_ref().take(MOST_SHOWN).collect();
    match entries.count() {
        0 if shown.is_empty() => "none".into(),
        0 => shown.join(separator),
        others => format!("{} and {others} more", shown.join(separator)),
    }
}

fn spread(values: Vec<f64>) -> String {
    let [least, greatest] = bounds(values.iter().copied()).map(rounded);
    format!("median {} ({least} to {greatest})", rounded(median(values)))
}

/// To three digits.
fn rounded(number: f64) -> String {
    let short = format!("{number:.2e}");
    match short.parse::<f64>() {
        Ok(plain) if plain == 0.0 || (1e-4..1e8).contains(&plain.abs()) => plain.to_string(),
        _ => short,
    }
}
