//! Node-link JSON, as NetworkX and D3 write it: `nodes` with an `id`, and `links` or `edges` with a `source` and a `target`.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::graph::{Attributes, Graph};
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

pub(super) fn is_json(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

pub(super) fn parse(text: &str, defaults: &Parameters) -> Result<Graph, BadLine> {
    let File { nodes, links } =
        serde_json::from_str(text).map_err(|error| BadLine::at(error.line(), error))?;
    let (mut graph, has_nodes) = (Graph::default(), !nodes.is_empty());
    let mut read = |item: &RawValue, add: &dyn Fn(&mut Graph, Map<String, Value>) -> Result<(), String>| {
        let fields = serde_json::from_str(item.get())
            .map_err(|_| format!("expected an object, found {}", quote(item.get())));
        let before = &text[..item.get().as_ptr().addr() - text.as_ptr().addr()];
        fields
            .and_then(|fields| add(&mut graph, fields))
            .map_err(|why| BadLine::at(1 + before.matches('\n').count(), why))
    };
    nodes.into_iter().try_for_each(|node| read(node, &add_node))?;
    links
        .into_iter()
        .try_for_each(|link| read(link, &|graph, fields| add_link(graph, &fields, has_nodes, defaults)))?;
    graph.with_all_hosts()
}

/// A node with no id is known by its place in the list.
fn add_node(graph: &mut Graph, fields: Map<String, Value>) -> Result<(), String> {
    let place = graph.links.len();
    let name = fields.get("id").map_or_else(|| place.to_string(), name);
    if graph.node(&name) == place {
        Ok(())
    } else {
        Err(format!("a second node has the id {}", quote(&name)))
    }
}

fn add_link(
    graph: &mut Graph,
    fields: &Map<String, Value>,
    has_nodes: bool,
    defaults: &Parameters,
) -> Result<(), String> {
    let mut end = |key: &str| {
        let name = name(fields.get(key).ok_or_else(|| format!("this link has no \"{key}\""))?);
        match graph.find(&name) {
            None if has_nodes => Err(format!("the {key} {} is not among the nodes", quote(&name))),
            _ => Ok(graph.node(&name)),
        }
    };
    let (source, target, mut attributes) = (end("source")?, end("target")?, Attributes::default());
    for (key, value) in fields.iter().filter(|(_, value)| !value.is_null()) {
        if let Some(field) = attributes.field(key) {
            let text = name(value);
            *field = Some(
                text.trim()
                    .parse()
                    .map_err(|_| format!("\"{key}\" must be a number, not {}", quote(&text)))?,
            );
        }
    }
    graph.connect(source, target, attributes, defaults)
}

fn name(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}
