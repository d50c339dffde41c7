//! The shape of the cache that is coloured.

use std::fs;

/// The largest cache whose sets an address decides alone, as far as the system says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Geometry {
    /// Its size in bytes.
    pub bytes: usize,
    /// The bytes of a line.
    pub line: usize,
    /// The bytes of one line from each set. Addresses this far apart compete.
    pub way: usize,
}

impl Geometry {
    /// That of the second level. The third is shared among cores, and spreads addresses over its slices by a hash.
    /// Linux only.
    pub fn of_this_machine() -> Option<Self> {
        (0..8).find_map(|index| {
            let number = |name| {
                let text =
                    fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/{name}"))
                        .ok()?;
                text.trim().parse::<usize>().ok()
            };
            let (line, sets) = (number("coherency_line_size")?, number("number_of_sets")?);
            let is_usable = number("level")? == 2
                && line.is_power_of_two()
                && line >= 64
                && sets.is_power_of_two()
                && line * sets >= 16 << 10;
            is_usable.then_some(Self {
                bytes: line * sets * number("ways_of_associativity")?,
                line,
                way: line * sets,
            })
        })
    }
}
