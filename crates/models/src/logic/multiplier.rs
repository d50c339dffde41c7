//! The built-in circuit: an array multiplier.

use super::netlist::{Cell, Kind, Netlist};

/// The inputs are the bits of two factors, and the outputs those of their product, each with the highest bit first.
pub(super) fn netlist(bits: usize) -> Netlist {
    let mut netlist = Netlist::default();
    for factor in ["a", "b"] {
        (0..bits).rev().for_each(|bit| netlist.add_input(0, &format!("{factor}{bit}")));
    }
    // Lowest bit first. Each row adds `a` times one bit of `b`, shifted by one more place.
    let mut sum: Vec<String> = Vec::new();
    for row in 0..bits {
        let mut carry = None;
        for column in 0..bits {
            let term = gate(&mut netlist, Kind::And, [&format!("a{column}"), &format!("b{row}")]);
            let (digit, next_carry) = add(&mut netlist, term, [sum.get(row + column).cloned(), carry]);
            sum.resize(sum.len().max(row + column + 1), String::new());
            (sum[row + column], carry) = (digit, next_carry);
        }
        sum.extend(carry);
    }
    for (bit, digit) in sum.into_iter().enumerate().rev() {
        let output = format!("p{bit}");
        netlist.outputs.push((0, output.clone()));
        netlist.cells.push(Cell { line: 0, kind: Kind::Buffer, output, inputs: vec![digit] });
    }
    netlist
}

/// Adds up to three bits by half adders, and gives the sum and any carry.
fn add(netlist: &mut Netlist, mut sum: String, others: [Option<String>; 2]) -> (String, Option<String>) {
    let mut carry = None;
    for other in others.into_iter().flatten() {
        let both = gate(netlist, Kind::And, [&sum, &other]);
        sum = gate(netlist, Kind::Xor, [&sum, &other]);
        carry = Some(match carry {
            Some(earlier) => gate(netlist, Kind::Or, [&earlier, &both]),
            None => both,
        });
    }
    (sum, carry)
}

/// Adds a gate, and gives its net.
fn gate(netlist: &mut Netlist, kind: Kind, inputs: [&String; 2]) -> String {
    let output = format!("n{}", netlist.cells.len());
    netlist.cells.push(Cell {
        line: 0,
        kind,
        output: output.clone(),
        inputs: inputs.map(String::clone).into(),
    });
    output
}
