//! Node-link JSON, as NetworkX and D3 write it: `nodes` with an `id`, and `links` or `edges` with a `source` and a `target`.

use std::path::Path;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::attributes::Attributes;
use super::graph::Graph;
use super::parameters::Parameters;
use crate::parameters::{BadLine, quote};

/// Nodes and links are parsed one by one, so that a fault in one has a line.
#[derive(Deserialize)]
#[serde(expecting = "an object with \"nodes\", and \"links\" or \"edges\"")]
struct File<'t> {
    #[serde(borrow, default)]
    nodes: Vec<&'t RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Vec<&'t RawValue>,
}

pub(super) fn is_json(path: &Path, text: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
        || text.trim_start().starts_with(['{', '['])
}

pub(super) fn parse(text: &str, defaults: &Parameters) -> Result<Graph, BadLine> {
    let File { nodes, links } = serde_json::from_str(text)
        .map_err(|error| BadLine::at(error.line(), format!("this is not node-link JSON: {error}")))?;
    let line_of = |item: &RawValue| {
        let offset = item.get().as_ptr().addr() - text.as_ptr().addr();
        1 + text[..offset].matches('\n').count()
    };
    // For each node, the item that first names it.
    let (mut graph, mut first_items) = (Graph::default(), nodes.clone());
    for node in &nodes {
        add_node(&mut graph, node).map_err(|why| BadLine::at(line_of(node), why))?;
    }
    for link in links {
        add_link(&mut graph, link, !nodes.is_empty(), defaults)
            .map_err(|why| BadLine::at(line_of(link), why))?;
        first_items.resize(graph.links.len(), link);
    }
    graph.with_all_hosts(|node| line_of(first_items[node]))
}

/// A node with no id is known by its place in the list.
fn add_node(graph: &mut Graph, node: &RawValue) -> Result<(), String> {
    let place = graph.links.len();
    let name = fields(node)?.get("id").map_or_else(|| place.to_string(), as_text);
    if graph.node(&name) == place {
        Ok(())
    } else {
        Err(format!("a second node has the id {}", quote(&name)))
    }
}

fn add_link(
    graph: &mut Graph,
    link: &RawValue,
    has_nodes: bool,
    defaults: &Parameters,
) -> Result<(), String> {
    let fields = fields(link)?;
    let mut end = |key: &str| {
        let name = as_text(fields.get(key).ok_or_else(|| format!("this link has no \"{key}\""))?);
        match graph.find(&name) {
            None if has_nodes => Err(format!("the {key} {} is not among the nodes", quote(&name))),
            _ => Ok(graph.node(&name)),
        }
    };
    let (source, target) = (end("source")?, end("target")?);
    let mut attributes = Attributes::default();
    for (key, value) in &fields {
        let text = as_text(value);
        attributes.read(key, || {
            text.trim().parse().map_err(|_| format!("must be a number, not {}", quote(&text)))
        })?;
    }
    graph.connect(source, target, attributes, defaults)
}

/// A field that is `null` counts as missing.
fn fields(item: &RawValue) -> Result<Map<String, Value>, String> {
    let mut fields: Map<_, _> = serde_json::from_str(item.get())
        .map_err(|_| format!("expected an object, found {}", quote(item.get())))?;
    fields.retain(|_, value| !value.is_null());
    Ok(fields)
}

fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}
