//! An edge list: a row for each link, with its two nodes. A header may name further columns.

use super::attributes::Attributes;
use super::graph::Graph;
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

/// So many of the first lines decide what the separator is.
const SAMPLED_LINES: usize = 20;

struct Row {
    line: usize,
    cells: Vec<String>,
}

/// How the rows of one file are to be read.
struct Layout {
    columns: Vec<String>,
    /// The columns of a link's two nodes.
    ends: [usize; 2],
    has_decimal_commas: bool,
}

pub(super) fn parse(text: &str, defaults: &Parameters) -> Result<Graph, BadLine> {
    let separator = separator(text);
    let rows = rows(text, separator)?;
    let header = header(&rows);
    let (columns, links) = match header {
        Some(header) => (rows[header].cells.clone(), &rows[header + 1..]),
        None => (USUAL.map(String::from).into(), &rows[..]),
    };
    let ends = ends_of(&columns).expect("it is a header");
    let layout = Layout { columns, ends, has_decimal_commas: separator == b';' };
    let (mut graph, mut first_lines) = (Graph::default(), Vec::new());
    for (nth, Row { line, cells }) in links.iter().enumerate() {
        let may_be_header =
            nth == 0 && header.is_none() && cells.len() > 2 && !cells.concat().contains(char::is_numeric);
        let hint = if may_be_header { "; if this is a header, it needs `source` and `target`" } else { "" };
        layout.add_link(&mut graph, cells, defaults).map_err(|why| BadLine::at(*line, why + hint))?;
        first_lines.resize(graph.links.len(), *line);
    }
    graph.with_all_hosts(|node| first_lines[node])
}

/// Which row is the header. Titles may come before it, but nothing that could be a link.
fn header(rows: &[Row]) -> Option<usize> {
    let has_two_names = |row: &Row| matches!(&row.cells[..], [a, b, ..] if !a.is_empty() && !b.is_empty());
    let first = rows.iter().position(|row| has_two_names(row) || ends_of(&row.cells).is_some())?;
    ends_of(&rows[first].cells).map(|_| first)
}

fn ends_of(header: &[String]) -> Option<[usize; 2]> {
    let place = |name: &str| header.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    ENDS.into_iter().find_map(|[source, target]| Some([place(source)?, place(target)?]))
}

impl Layout {
    fn add_link(&self, graph: &mut Graph, cells: &[String], defaults: &Parameters) -> Result<(), String> {
        if cells.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            let (most, names, found) = (self.columns.len(), self.columns.join(", "), cells.len());
            return Err(format!("expected at most {most} fields ({}), found {found}", quote(&names)));
        }
        let [Some(source), Some(target)] =
            self.ends.map(|end| cells.get(end).filter(|name| !name.is_empty()))
        else {
            return Err(format!("expected the names of two nodes, found {}", quote(&cells.join(","))));
        };
        let mut attributes = Attributes::default();
        for (column, cell) in self.columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            attributes.read(column, || self.number(cell))?;
        }
        let (source, target) = (graph.node(source), graph.node(target));
        graph.connect(source, target, attributes, defaults)
    }

    fn number(&self, cell: &str) -> Result<f64, String> {
        let may_have_thousands = |(high, low): (&str, &str)| {
            matches!(high.parse(), Ok(1..1000_u16)) && low.len() == 3 && low.parse::<u16>().is_ok()
        };
        if self.has_decimal_commas && cell.split_once('.').is_some_and(may_have_thousands) {
            let (whole, fraction) = (cell.replace('.', ""), cell.replace('.', ","));
            return Err(format!(
                "is {cell}, which is ambiguous between semicolons; write {whole} or {fraction}"
            ));
        }
        let with_point = if self.has_decimal_commas { cell.replace(',', ".") } else { cell.into() };
        with_point.parse().map_err(|_| format!("must be a number, not {}", quote(cell)))
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// The mark that the most lines have outside quotes, or else a space.
fn separator(text: &str) -> u8 {
    // Spreadsheets may name their separator on a line of its own.
    if let Some(named) = text.strip_prefix("sep=").and_then(|rest| rest.bytes().next()) {
        return named;
    }
    let lines = text.lines().map(|line| line.trim_matches(is_blank));
    let sample: Vec<String> = lines
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .take(SAMPLED_LINES)
        .map(|line| line.split('"').step_by(2).collect())
        .collect();
    let lines_with = |mark: &u8| sample.iter().filter(|line| line.contains(char::from(*mark))).count();
    // The last of equals wins, so decimal commas lose to the semicolons between them.
    b"|,;\t".iter().copied().max_by_key(lines_with).filter(|mark| lines_with(mark) > 0).unwrap_or(b' ')
}

/// The rows that are neither blank nor comments.
fn rows(text: &str, separator: u8) -> Result<Vec<Row>, BadLine> {
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(separator);
    let mut rows = Vec::new();
    for record in reader.from_reader(text.as_bytes()).into_records() {
        let record = record.map_err(BadLine::anywhere)?;
        // A record's position is before any empty lines that come first.
        let (start, line) = record.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as usize));
        let line = line + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        // Such a field would swallow the links that follow.
        if record.iter().any(|cell| cell.contains('\n')) {
            return Err(BadLine::at(line, "a quotation mark is not closed on this line"));
        }
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim_matches(is_blank).into()).collect();
        if separator == b' ' {
            cells.retain(|cell| !cell.is_empty());
        }
        let is_ignored = cells.iter().all(String::is_empty)
            || cells[0].starts_with('#')
            || (line == 1 && text.starts_with("sep="));
        if !is_ignored {
            rows.push(Row { line, cells });
        }
    }
    Ok(rows)
}
