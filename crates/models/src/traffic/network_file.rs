//! The network file: `[INTERSECTIONS]` and `[ROUTES]`, one record a line. See `docs/models.md`.

use std::collections::HashMap;

use rewarp::LpId;

use super::network::{Network, Node};
use crate::parameters::{BadLine, SANE, quote};

/// Marks a junction with no entry, or no exit.
const NONE: f64 = -1.0;

pub(super) fn parse(text: &str) -> Result<Network, BadLine> {
    let mut reader = Reader::default();
    for (line, content) in (1..).zip(text.lines()) {
        reader.read(line, content).map_err(|why| BadLine::at(line, why))?;
    }
    let Reader { mut network, names, endpoints, .. } = reader;
    if network.nodes.is_empty() {
        return Err(BadLine::anywhere("there are no records; expected [INTERSECTIONS] and [ROUTES]"));
    }
    for (line, route, name) in endpoints {
        let unknown = || {
            BadLine::at(
                line,
                format!("unknown endpoint {}; expected an intersection or a route", quote(name)),
            )
        };
        network.link(route, names.get(name).ok_or_else(unknown)?.0);
    }
    Ok(network)
}

#[derive(Clone, Copy)]
enum Section {
    Intersections,
    Routes,
}

#[derive(Default)]
struct Reader<'a> {
    section: Option<Section>,
    network: Network,
    /// Each record's LP and line.
    names: HashMap<&'a str, (LpId, usize)>,
    /// A line, its route, and a name that may not have been read yet.
    endpoints: Vec<(usize, LpId, &'a str)>,
}

impl<'a> Reader<'a> {
    fn read(&mut self, line: usize, content: &'a str) -> Result<(), String> {
        let fields = fields(content)?;
        let (name, node) = match (self.section, fields.as_slice()) {
            (_, []) => return Ok(()),
            (_, [first, .., last] | [first @ last]) if first.starts_with('[') && last.ends_with(']') => {
                self.section = Some(section(&fields.concat())?);
                return Ok(());
            }
            (None, [first, ..]) => return Err(format!("expected [INTERSECTIONS], found {}", quote(first))),
            (Some(Section::Intersections), &[name, gap, exit]) => (name, junction(gap, exit)?),
            (Some(Section::Routes), &[name, from, to, length]) => {
                if name == from && name == to {
                    return Err(format!("route {} has no endpoint but itself", quote(name)));
                }
                self.endpoints.extend([from, to].map(|endpoint| (line, self.network.nodes.len(), endpoint)));
                (
                    name,
                    Node::segment(number(length, "a length in km, from 1e-9 to 1e12", |km| {
                        SANE.contains(&km)
                    })?),
                )
            }
            (Some(Section::Intersections), _) => {
                return Err(wrong_count(&fields, "3 fields (name, seconds between cars, exit probability)"));
            }
            (Some(Section::Routes), _) => {
                return Err(wrong_count(&fields, "4 fields (name, endpoint, endpoint, length in km)"));
            }
        };
        if let Some((_, first)) = self.names.insert(name, (self.network.nodes.len(), line)) {
            return Err(format!("duplicate name {}, first used on line {first}", quote(name)));
        }
        self.network.nodes.push(node);
        Ok(())
    }
}

/// A line's fields, up to any comment. None may be empty, since the others would then be read in the wrong places.
fn fields(line: &str) -> Result<Vec<&str>, String> {
    let is_separator = |c: char| c == ',' || c == '\u{feff}' || c.is_whitespace();
    // A gap is what comes before a field, or after the last.
    let (mut fields, mut gaps, mut rest) = (Vec::new(), Vec::new(), line);
    loop {
        let (gap, text) = rest.split_at(rest.find(|c| !is_separator(c)).unwrap_or(rest.len()));
        gaps.push(gap);
        rest = text;
        if rest.is_empty() || rest.starts_with('#') {
            break;
        }
        rest = &text[fields.push_mut(text.split(is_separator).next().unwrap_or(text)).len()..];
    }
    let [before, between @ .., after] = &gaps[..] else { return Ok(fields) };
    let has_empty = before.contains(',') || between.iter().any(|gap| gap.matches(',').count() > 1);
    // Tabs may align a line, and commas pad it. But where a mere space parts two fields as well, it is more likely a
    // spreadsheet's row, with a space in a name and an empty cell.
    let is_space = |gap: &&str| !gap.contains([',', '\t']);
    let is_row = between.iter().any(is_space) && !between.iter().all(is_space);
    let has_empty_cell = match between.iter().any(|gap| gap.contains(',')) {
        true => after.contains(','),
        false => {
            before.contains('\t')
                || between.iter().any(|gap| gap.matches('\t').count() > 1)
                || (rest.is_empty() && after.contains('\t'))
        }
    };
    match has_empty || (is_row && has_empty_cell) {
        true => Err("a field is empty; give each a value, or -1 for none, and put no space in a name".into()),
        false => Ok(fields),
    }
}

fn section(header: &str) -> Result<Section, String> {
    match header.to_ascii_uppercase().as_str() {
        "[INTERSECTIONS]" => Ok(Section::Intersections),
        "[ROUTES]" => Ok(Section::Routes),
        _ => Err(format!("unknown section {}; expected [INTERSECTIONS] or [ROUTES]", quote(header))),
    }
}

fn junction(gap: &str, exit: &str) -> Result<Node, String> {
    let gap = number(gap, "seconds between cars, from 1e-9 to 1e12, or -1 for none", |gap| {
        SANE.contains(&gap) || gap == NONE
    })?;
    let exit = number(exit, "an exit probability from 0 to 1, or -1 for none", |p| {
        (0.0..=1.0).contains(&p) || p == NONE
    })?;
    Ok(Node::junction((gap != NONE).then_some(gap), exit.max(0.0)))
}

fn number(field: &str, expected: &str, is_valid: impl Fn(f64) -> bool) -> Result<f64, String> {
    let number = field.replace('\u{2212}', "-").parse().ok().filter(|&number: &f64| is_valid(number));
    number.ok_or_else(|| format!("bad number {}; expected {expected}", quote(field)))
}

fn wrong_count(fields: &[&str], expected: &str) -> String {
    format!(
        "expected {expected}, found {}; commas and spaces separate fields, and decimals take a point",
        fields.len()
    )
}
