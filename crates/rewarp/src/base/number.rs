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

/// Shows a float to so many significant digits, though never fewer than its whole part has.
#[cfg(feature = "cli")]
pub(crate) struct Figure(pub f64, pub usize);

#[cfg(feature = "cli")]
impl Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let &Self(value, digits) = self;
        let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
        match value.abs() {
            size if (10_f64.powi(digits as i32)..1e12).contains(&size) => write!(f, "{value:.0}"),
            0.0 | 1e-4..1e12 => write!(f, "{}", rounded + 0.0),
            _ => write!(f, "{rounded:e}"),
        }
    }
}
