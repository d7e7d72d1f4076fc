//! Warns of a valid study whose habitat cannot mean what its author thinks.

use super::files::Files;
use crate::case::Case;
use crate::case::patch_model::PatchWeb;
use crate::habitat::graph::AreaScaling;
use crate::habitat::network::Network;
use crate::habitat::spec::HabitatSpec;

/// Areas that change the ratio of colonization to extinction by less than this pass as intended.
const SUSPECT_FACTOR: f64 = 100.0;
/// So do areas that bring the ratio into this range, where the rates must have been chosen for them.
const USUAL_RATIOS: std::ops::Range<f64> = 0.5..500.0;

pub fn review(case: &Case, files: &Files) {
    let (Some(model), HabitatSpec::Network { layers, scaling, .. }) =
        (&case.patch_model, &case.habitat)
    else {
        return;
    };
    let warnings = [
        of_areas(&layers[0], *scaling, &model.web),
        of_one_way_links(&layers[0], &model.web, files),
    ];
    // The figures after the colon vary over a scan, and once is enough.
    let gist = |text: &str| text.split(':').next().unwrap_or_default().to_string();
    for warning in warnings.into_iter().flatten() {
        if files.remarks().iter().all(|known| gist(&known.text) != gist(&warning)) {
            files.warn(warning);
        }
    }
}

fn of_areas(network: &Network, scaling: AreaScaling, web: &PatchWeb) -> Option<String> {
    let areas = network.areas.as_ref()?;
    let logarithms: f64 = areas.iter().map(|&area| libm::log(area)).sum();
    let typical = libm::exp(logarithms / areas.len() as f64);
    let lifetime = libm::pow(typical, scaling.extinction);
    let mut factor = lifetime;
    let mut stated = web.base.colonization / web.base.extinction;
    if !web.totals {
        let weights: f64 = network.links.iter().map(|link| link.weight).sum();
        let arcs_per_link = if network.directed { 1.0 } else { 2.0 };
        stated *= arcs_per_link * weights / network.patches as f64;
        factor *= libm::pow(typical, scaling.emigration);
    }
    let is_suspect = stated.is_normal()
        && factor.max(1.0 / factor) >= SUSPECT_FACTOR
        && !USUAL_RATIOS.contains(&(stated * factor))
        && (stated * factor > 1.0) == (factor > 1.0);
    is_suspect.then(|| {
        format!(
            "the patches' areas put the rates far from those of [rates]: the typical area is {}, \
             which gives a patch the extinction rate {}, and makes C/e about {} and not {}. Set \
             habitat.area_unit = \"median\", or habitat.area = false to leave the areas out",
            rough(typical),
            rough(web.base.extinction / lifetime),
            rough(stated * factor),
            rough(stated)
        )
    })
}

/// To two digits.
fn rough(number: f64) -> String {
    let short = format!("{number:.1e}");
    match short.parse::<f64>() {
        Ok(rounded) if (1e-5..1e7).contains(&rounded) => rounded.to_string(),
        _ => short,
    }
}

/// Only a cycle of links, or a mainland, can keep a patch occupied.
fn of_one_way_links(network: &Network, web: &PatchWeb, files: &Files) -> Option<String> {
    if !network.directed || web.web.has_immigration() {
        return None;
    }
    let drained = upstream_of_cycles(network);
    if drained == network.patches {
        return Some(
            "the habitat's links all lead one way and form no cycle, so it sustains nothing at any \
             rate; add links upstream or rates.immigration, or set habitat.directed = false"
                .into(),
        );
    }
    if drained > 0 {
        files.note(format!(
            "{drained} of {} patches are reached from no cycle of the directed links, and end up \
             empty at any rate",
            network.patches
        ));
    }
    None
}

/// Counts the patches that no cycle leads to, by taking away those without a link into them.
fn upstream_of_cycles(network: &Network) -> usize {
    let mut targets = vec![Vec::new(); network.patches];
    let mut inflows = vec![0usize; network.patches];
    for link in &network.links {
        targets[link.source as usize].push(link.target as usize);
        inflows[link.target as usize] += 1;
    }
    let mut springs: Vec<usize> = (0..network.patches).filter(|&p| inflows[p] == 0).collect();
    let mut count = 0;
    while let Some(patch) = springs.pop() {
        count += 1;
        for &target in &targets[patch] {
            inflows[target] -= 1;
            if inflows[target] == 0 {
                springs.push(target);
            }
        }
    }
    count
}
