//! Rasters about patches, with a band for each species if there are several.

use super::entries::{Entries, Entry, Request};
use crate::error::{Result, bad_input, require};
use crate::formats::band::RasterFile;
use crate::formats::names::Index;
use crate::formats::{InputFile, Notes, listed};
use crate::habitat::map::Frame;
use crate::habitat::spec::HabitatSpec;

pub fn read(file: &InputFile, request: &Request, notes: &Notes) -> Result<Entries> {
    require!(request.source.column.is_none(), "a raster has no `column`; set `band`");
    let mut raster = RasterFile::open(file, request.source.nodata, notes)?;
    let mut all = Vec::new();
    for (band, species) in bands(&raster.band_names, request, notes)? {
        let cells = raster.values(band)?;
        let values = sample(&raster.frame, cells, request.habitat)?;
        require!(
            values.iter().any(|value| !value.is_nan()),
            "no patch lies on a cell with data; give the raster the habitat's coordinate system"
        );
        for (patch, value) in (0..).zip(values).filter(|(_, value)| !value.is_nan()) {
            let value = Some(value);
            all.extend(species.iter().map(|&species| Entry { patch, species, value }));
        }
    }
    Ok(Entries::unlabelled(all))
}

/// The bands to read, each with its species. `export` names bands like "snapshot 1, hare".
fn bands(names: &[String], request: &Request, notes: &Notes) -> Result<Vec<(usize, Vec<usize>)>> {
    let source = request.source;
    let is_selected = |name: &String| {
        source.selection.iter().all(|(key, wanted)| {
            let value = |part: &'_ str| Some(part.strip_prefix(key.as_str())?.trim().to_string());
            name.split(", ").any(|part| wanted.matches(&value(part).unwrap_or(part.into())))
        })
    };
    let chosen: Vec<usize> = (0..names.len())
        .filter(|&band| source.band.is_none_or(|wanted| wanted == band + 1))
        .filter(|&band| is_selected(&names[band]))
        .collect();
    let index = Index::new(request.species);
    let with_species = |&band: &usize| {
        let name = &names[band];
        let species = index.find(name).or_else(|| index.find(name.rsplit(", ").next()?))?;
        Some((band, vec![species]))
    };
    let named: Vec<_> = chosen.iter().filter_map(with_species).collect();
    let repeats = |at: usize| named[..at].iter().any(|earlier| earlier.1 == named[at].1);
    if !named.is_empty() && source.species.is_none() && !(0..named.len()).any(repeats) {
        return Ok(named);
    }
    if let [band] = chosen[..] {
        return Ok(vec![(band, request.unnamed_species()?)]);
    }
    if !chosen.is_empty() && named.is_empty() && chosen.len() == request.species.len() {
        notes.add("the bands are not named after species, so they are taken in the web's order");
        return Ok((0..).zip(chosen).map(|(species, band)| (band, vec![species])).collect());
    }
    Err(bad_input!(
        "the file has {} band(s), named {}; set `band`, counting from 1, or set `where`",
        names.len(),
        listed(names)
    ))
}

/// The raster's value at each patch, which is NaN where there is none.
fn sample(frame: &Frame, cells: Vec<f64>, habitat: &HabitatSpec) -> Result<Vec<f64>> {
    if let Some(cover) = habitat.cover() {
        let cells = cover.frame.resampled(frame, cells);
        return Ok(cover.means(|cell| cells[cell]));
    }
    let at = |position| frame.cell_index(position).map_or(f64::NAN, |cell| cells[cell]);
    match habitat {
        HabitatSpec::Lattice { sides, .. } => {
            let shape = [frame.rows, frame.columns];
            require!(
                sides[..] == shape || [&[1], &sides[..]].concat() == shape,
                "the raster has {} rows and {} columns, but the lattice's size is {sides:?}",
                frame.rows,
                frame.columns
            );
            Ok(cells)
        }
        _ => match habitat.known_positions() {
            Some(positions) => Ok(positions.map(at).collect()),
            None => Err(bad_input!(
                "this is a raster, but the habitat's patches lie on no map; give a table of patches"
            )),
        },
    }
}
