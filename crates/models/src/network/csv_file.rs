//! An edge list: a row for each link, with its two nodes. A header may name further columns.

use super::graph::{Attributes, Graph};
use super::parameters::Parameters;
use crate::parameters::{BadLine, quote};

/// What a header may call the columns of a link's two nodes.
const ENDS: [[&str; 2]; 6] = [
    ["source", "target"],
    ["from", "to"],
    ["src", "dst"],
    ["source", "destination"],
    ["node1", "node2"],
    ["u", "v"],
];

/// The columns of a file with no header.
const USUAL: [&str; 4] = ["source", "target", "delay", "bandwidth"];

pub(super) fn parse(text: &str, defaults: &Parameters) -> Result<Graph, BadLine> {
    let (mut rows, mut graph) = (rows(text)?.into_iter().peekable(), Graph::default());
    let header = rows.next_if(|(_, cells)| ends_of(cells).is_some()).map(|(_, cells)| cells);
    let columns = header.unwrap_or_else(|| USUAL.map(String::from).into());
    let ends = ends_of(&columns).expect("it is a header");
    for (line, cells) in rows {
        add_link(&mut graph, &cells, &columns, ends, defaults).map_err(|why| BadLine::at(line, why))?;
    }
    graph.with_all_hosts()
}

fn ends_of(header: &[String]) -> Option<[usize; 2]> {
    let place = |name: &str| header.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    ENDS.into_iter().find_map(|[source, target]| Some([place(source)?, place(target)?]))
}

fn add_link(
    graph: &mut Graph,
    cells: &[String],
    columns: &[String],
    ends: [usize; 2],
    defaults: &Parameters,
) -> Result<(), String> {
    if cells.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
        return Err(format!(
            "expected at most {} fields ({}), found {}",
            columns.len(),
            columns.join(", "),
            cells.len()
        ));
    }
    let [Some(source), Some(target)] = ends.map(|end| cells.get(end).filter(|name| !name.is_empty())) else {
        return Err("expected the names of two nodes".into());
    };
    let mut attributes = Attributes::default();
    for (column, cell) in columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
        if let Some(field) = attributes.field(column) {
            *field = Some(cell.parse().map_err(|_| {
                format!(
                    "the {column} must be a number, not {}; a header must have `source` and `target`",
                    quote(cell)
                )
            })?);
        }
    }
    let (source, target) = (graph.node(source), graph.node(target));
    graph.connect(source, target, attributes, defaults)
}

/// The line and cells of each row that is neither blank nor a comment.
fn rows(text: &str) -> Result<Vec<(usize, Vec<String>)>, BadLine> {
    let is_blank = |c: char| c.is_whitespace() || c == '\u{feff}';
    let mut lines =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim_start_matches(is_blank).starts_with('#'));
    // Spreadsheets may name their separator on a line of its own.
    let first = lines.find(|(_, line)| !line.chars().all(is_blank)).unwrap_or_default();
    let named = first.1.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let outside_quotes: String = first.1.split('"').step_by(2).collect();
    let separator =
        named.or(b"\t;,|".iter().copied().find(|&mark| outside_quotes.contains(char::from(mark))));
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(separator.unwrap_or(b' '));
    let mut rows = Vec::new();
    for record in reader.from_reader(text.as_bytes()).into_records() {
        let record = record.map_err(BadLine::anywhere)?;
        // A record's position is before any empty lines that come first.
        let (start, line) = record.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as usize));
        let line = line + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        let cells = record
            .iter()
            .map(|cell| cell.trim_matches(is_blank))
            .filter(|cell| separator.is_some() || !cell.is_empty());
        let cells: Vec<_> = cells.map(|cell| with_decimal_point(cell, separator)).collect();
        let is_ignored = cells.iter().all(String::is_empty)
            || cells[0].starts_with('#')
            || (named.is_some() && line == first.0);
        rows.extend((!is_ignored).then_some((line, cells)));
    }
    Ok(rows)
}

/// Where semicolons part the cells, numbers have decimal commas.
fn with_decimal_point(cell: &str, separator: Option<u8>) -> String {
    Some(cell.replace(',', "."))
        .filter(|number| separator == Some(b';') && number.parse::<f64>().is_ok())
        .unwrap_or(cell.into())
}
