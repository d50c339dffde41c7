//! Numbers in messages.

use std::fmt::{self, Display};

/// Shows a float exactly, with an exponent where it would otherwise fill the line.
pub(crate) struct Number(pub f64);

impl Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0 == 0.0 || (1e-9..1e18).contains(&self.0.abs()) {
            self.0.fmt(f)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

/// Shows a number of bytes in a decimal unit.
pub(crate) struct Bytes(pub u64);

impl Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 as f64 {
            bytes @ 1e9.. => write!(f, "{:.2} GB", bytes / 1e9),
            bytes @ 1e5.. => write!(f, "{:.1} MB", bytes / 1e6),
            bytes => write!(f, "{bytes} bytes"),
        }
    }
}
