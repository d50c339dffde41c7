//! Waveforms as a value change dump (IEEE 1364), which GTKWave and other viewers read.

use std::fmt::{self, Display, Write};

use rewarp::LpId;

use super::circuit::Circuit;

/// The names of all nets, and their levels at time 0.
pub(super) struct Header<'c>(pub &'c Circuit);

/// A net's new level.
pub(super) struct Value {
    pub net: LpId,
    pub level: bool,
}

/// A net's short name in the file.
struct Code(LpId);

impl Display for Header<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "$timescale 1ns $end\n$scope module circuit $end")?;
        for (net, name) in self.0.names.iter().enumerate() {
            // A name that starts with a dollar would be read as a keyword.
            let escape = if name.starts_with('$') { "\\" } else { "" };
            writeln!(f, "$var wire 1 {} {escape}{name} $end", Code(net))?;
        }
        writeln!(f, "$upscope $end\n$enddefinitions $end\n#0\n$dumpvars")?;
        for (net, gate) in self.0.gates.iter().enumerate() {
            writeln!(f, "{}", Value { net, level: gate.first_output })?;
        }
        writeln!(f, "$end")
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{}", u8::from(self.level), Code(self.net))
    }
}

impl Display for Code {
    /// The digits are the printable characters after `#` and `$`, which start times and keywords.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const BASE: usize = (b'~' - b'%' + 1) as usize;
        let mut rests =
            std::iter::successors(Some(self.0), |rest| Some(rest / BASE).filter(|&rest| rest > 0));
        rests.try_for_each(|rest| f.write_char((b'%' + (rest % BASE) as u8).into()))
    }
}
