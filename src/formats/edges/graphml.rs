//! GraphML, as igraph, NetworkX and Gephi write it.

use super::options::Options;
use crate::error::{Result, bad_input, require};
use crate::formats::dialect::Missing;
use crate::formats::graph::{self, Edge};
use crate::formats::limits::MAX_NESTING;
use crate::formats::names::column_key;
use crate::formats::numeral::is_missing;
use crate::formats::vocabulary::{AREA, LATITUDE, LONGITUDE, QUALITY, X, Y};
use crate::formats::{Notes, counted, quoted};
use crate::habitat::network::Network;
use roxmltree::{Document, Node, ParsingOptions};
use std::collections::HashMap;

pub fn is_graphml(text: &str) -> bool {
    text.contains("<graph")
        && ["<?xml", "<!", "<graphml"].iter().any(|start| text.trim_start().starts_with(start))
}

/// The code page that an XML declaration names. Unicode is told from the bytes, because editors
/// change it without changing the declaration.
pub fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let end = bytes.iter().take(200).position(|&byte| byte == b'>')?;
    let declaration = str::from_utf8(&bytes[..end]).ok()?.strip_prefix("<?xml")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    (!label.to_lowercase().starts_with("utf")).then_some(label)
}

pub fn parse(text: &str, options: &Options, notes: &Notes) -> Result<Network> {
    require!(!text.contains("<!ENTITY"), "XML entities are not supported; export the graph again");
    let xml = text.trim_start();
    let parsing = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(xml, parsing)
        .map_err(|error| bad_input!("the XML is broken ({error}); export the graph again"))?;
    let root = document.root_element();
    let skipped = text.len() - xml.len();
    let lines = Lines(text.match_indices('\n').map(|(at, _)| at.saturating_sub(skipped)).collect());
    let is_too_deep = |node: Node| node.ancestors().nth(MAX_NESTING + 1).is_some();
    require!(
        !root.descendants().any(is_too_deep),
        "the XML passes the limit of {MAX_NESTING} levels of nesting; export a flat graph"
    );
    let graphs: Vec<_> = root.descendants().filter(|node| node.has_tag_name("graph")).collect();
    require!(
        root.has_tag_name("graphml") && graphs.len() == 1,
        "the file has {} under <{}>; export one flat graph as GraphML",
        counted(graphs.len(), "graph"),
        root.tag_name().name()
    );
    let graph = graphs[0];
    let children = |tag: &'static str| graph.children().filter(move |node| node.has_tag_name(tag));
    require!(children("hyperedge").next().is_none(), "hyperedges are not supported; use edges");

    let mut nodes: Vec<_> = children("node").collect();
    require!(!nodes.is_empty(), "the graph has no nodes; export it again");
    let spelled =
        nodes.iter().map(|&node| lines.attribute(node, "id")).collect::<Result<Vec<_>>>()?;
    let mut ids: Vec<_> = spelled.iter().map(|id| id.to_string()).collect();
    let renumbered = graph::sort_integer_ids(&mut ids);
    let mut patches = HashMap::new();
    let mut taken = vec![false; ids.len()];
    for ((&id, &patch), &node) in spelled.iter().zip(&renumbered).zip(&nodes) {
        require!(
            patches.insert(id, patch).is_none() && !std::mem::replace(&mut taken[patch], true),
            "line {}: the node id {} occurs twice; make each unique",
            lines.of(node),
            quoted(id)
        );
    }
    nodes.sort_by_cached_key(|node| node.attribute("id").map(|id| patches[id.trim()]));

    let weight_name = options.weight_name().as_deref().map_or("weight".into(), column_key);
    let weight = Key::find(root, "edge", &[&weight_name]).filter(|_| !options.ignores_weights());
    if let (Some(name), None) = (options.weight_name(), &weight) {
        return Err(bad_input!("`weight` = {name:?} names no edge attribute; correct it"));
    }
    let by_default =
        graph.attribute("edgedefault").is_some_and(|d| d.eq_ignore_ascii_case("directed"));
    let is_one_way = |edge: Node| {
        edge.attribute("directed")
            .map_or(by_default, |d| d.eq_ignore_ascii_case("true") || d == "1")
    };
    let directed = options.directed.unwrap_or_else(|| children("edge").any(is_one_way));
    match (directed, children("edge").any(is_one_way)) {
        (false, true) => {
            notes.add("the edges are directed, but `directed` = false links both ways")
        }
        (true, false) => notes.add("the edges are undirected, so each links both ways"),
        _ => {}
    }
    let mut edges = Vec::new();
    let mut unweighted = Vec::new();
    for edge in children("edge") {
        let line = lines.of(edge);
        let end = |name| {
            let id = lines.attribute(edge, name)?;
            let unknown = || bad_input!("line {line}: there is no node {}; add it", quoted(id));
            patches.get(id).copied().ok_or_else(unknown)
        };
        let (source, target) = (end("source")?, end("target")?);
        let Some(weight) = weight.as_ref().map_or(Ok(Some(1.0)), |key| key.of(edge, &lines))?
        else {
            unweighted.push(line);
            continue;
        };
        require!(weight >= 0.0, "line {line}: the weight {weight} is negative; use zero or more");
        edges.push(Edge { source, target, weight, line });
        if directed && !is_one_way(edge) && source != target {
            edges.push(Edge { source: target, target: source, weight, line });
        }
    }
    if let Some(line) = unweighted.first() {
        let gaps = format!(
            "{} without a weight, the first on line {line}",
            counted(unweighted.len(), "edge")
        );
        require!(
            options.missing == Missing::Drop,
            "{gaps}; give the attribute a <default>, or set `missing` = \"drop\""
        );
        notes.add(format!("dropped {gaps}"));
    }
    let mut network =
        graph::assemble(ids.len(), Some(ids), edges, directed, options.repeats, notes)?;
    describe_patches(&mut network, root, &nodes, &lines, options, notes)?;
    Ok(network)
}

/// Adds the positions and areas that every node has.
fn describe_patches(
    network: &mut Network,
    root: Node,
    nodes: &[Node],
    lines: &Lines,
    options: &Options,
    notes: &Notes,
) -> Result<()> {
    let values = |names: &[&str]| -> Result<Option<Vec<f64>>> {
        let Some(key) = Key::find(root, "node", names) else { return Ok(None) };
        let values = nodes.iter().map(|&node| key.of(node, lines)).collect::<Result<Vec<_>>>()?;
        if let Some(at) = values.iter().position(Option::is_none) {
            let (name, line) = (names[0], lines.of(nodes[at]));
            notes.add(format!("ignored every {name}, since the node on line {line} has none"));
        }
        Ok(values.into_iter().collect())
    };
    for (x, y, geographic) in [(LONGITUDE, LATITUDE, true), (X, Y, false)] {
        if let (Some(x), Some(y)) = (values(x)?, values(y)?) {
            network.positions = Some(x.into_iter().zip(y).map(Into::into).collect());
            network.geographic = geographic;
            break;
        }
    }
    if options.area == Some(false) {
        return Ok(());
    }
    for factors in [values(&AREA[..1])?, values(&QUALITY[..1])?].into_iter().flatten() {
        let areas = network.areas.get_or_insert_with(|| vec![1.0; nodes.len()]);
        for ((area, factor), &node) in areas.iter_mut().zip(factors).zip(nodes) {
            *area *= factor;
            require!(
                *area > 0.0 && area.is_finite(),
                "line {}: the area or quality {factor} is not above zero; correct it, or set `area` = false",
                lines.of(node)
            );
        }
    }
    Ok(())
}

/// The offsets of the line ends, so that finding a line does not rescan the text.
struct Lines(Vec<usize>);

impl Lines {
    fn of(&self, node: Node) -> usize {
        1 + self.0.partition_point(|&end| end <= node.range().start)
    }

    fn attribute<'a>(&self, node: Node<'a, '_>, name: &str) -> Result<&'a str> {
        node.attribute(name).map(str::trim).ok_or_else(|| {
            bad_input!("line {}: <{}> has no {name}; add it", self.of(node), node.tag_name().name())
        })
    }
}

/// A numeric attribute of nodes or edges. NetworkX declares one id for each type of value.
struct Key<'a> {
    ids: Vec<&'a str>,
    default: Option<&'a str>,
}

impl<'a> Key<'a> {
    fn find(root: Node<'a, '_>, owner: &str, names: &[&str]) -> Option<Key<'a>> {
        names.iter().find_map(|name| {
            let keys = root.children().filter(|key| {
                let title = key.attribute("attr.name").or(key.attribute("id")).unwrap_or_default();
                key.has_tag_name("key")
                    && key.attribute("for").is_none_or(|of| of == owner || of == "all")
                    && column_key(title) == *name
            });
            let ids: Vec<_> = keys.clone().filter_map(|key| key.attribute("id")).collect();
            let default = keys.flat_map(|key| key.children()).find(|n| n.has_tag_name("default"));
            (!ids.is_empty()).then(|| Key { ids, default: default.and_then(|node| node.text()) })
        })
    }

    fn of(&self, node: Node, lines: &Lines) -> Result<Option<f64>> {
        let is_mine = |data: &Node| data.attribute("key").is_some_and(|id| self.ids.contains(&id));
        let data = node.children().find(is_mine);
        let text = data.map_or(self.default, |data| data.text()).unwrap_or_default().trim();
        let value = text.parse().ok().filter(|value: &f64| value.is_finite());
        require!(
            value.is_some() || is_missing(text),
            "line {}: {} is not a finite number; write a plain one, with a decimal point",
            lines.of(data.unwrap_or(node)),
            quoted(text)
        );
        Ok(value)
    }
}
