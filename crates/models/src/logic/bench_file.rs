//! The `.bench` format: `INPUT(a)`, `OUTPUT(z)` and `z = NAND(a, b)`, one to a line.

use super::netlist::{Kind, Netlist};
use crate::parameters::{BadLine, quote};

pub(super) fn parse(text: &str) -> Result<Netlist, BadLine> {
    let mut netlist = Netlist::default();
    for (line, content) in (1..).zip(text.lines()) {
        let statement = trim(content.split('#').next().unwrap_or_default());
        if !statement.is_empty() {
            read(line, statement, &mut netlist).map_err(|why| BadLine::at(line, why))?;
        }
    }
    Ok(netlist)
}

fn read(line: usize, statement: &str, netlist: &mut Netlist) -> Result<(), String> {
    let unreadable = || format!("expected INPUT(a), OUTPUT(z) or z = GATE(a, b), found {}", quote(statement));
    let (head, arguments) =
        statement.strip_suffix(')').and_then(|call| call.split_once('(')).ok_or_else(unreadable)?;
    let nets = arguments.split(',').map(net).collect::<Result<Vec<_>, _>>()?;
    match head.split_once('=') {
        Some((output, gate)) => netlist.add_gate(line, Kind::named(trim(gate))?, &net(output)?, nets)?,
        None if trim(head).eq_ignore_ascii_case("input") => {
            nets.iter().for_each(|net| netlist.add_input(line, net))
        }
        None if trim(head).eq_ignore_ascii_case("output") => {
            netlist.outputs.extend(nets.into_iter().map(|net| (line, net)));
        }
        None => return Err(unreadable()),
    }
    Ok(())
}

fn net(text: &str) -> Result<String, String> {
    match trim(text) {
        name if name.is_empty() || name.contains(|c: char| c.is_whitespace() || "()=".contains(c)) => {
            Err(format!("expected the name of a net, found {}", quote(name)))
        }
        name => Ok(name.into()),
    }
}

/// Files that were joined may have a byte-order mark on any line.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}
