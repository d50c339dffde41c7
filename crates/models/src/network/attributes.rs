//! What a file may say about a link, under which names and in which units.

use rewarp::{LpId, Time};

use super::graph::Link;
use super::parameters::Parameters;
use crate::parameters::{SANE, quote};

/// Light covers about this distance in a fibre.
const KILOMETRES_PER_MS: f64 = 200.0;

/// Each unit, as a multiple of the first.
type Units = &'static [(&'static str, f64)];

const TIMES: Units = &[("ms", 1.0), ("us", 1e-3), ("s", 1e3)];
const LENGTHS: Units = &[("km", 1.0), ("m", 1e-3)];
const BANDWIDTHS: Units = &[("mbps", 1.0), ("mbit/s", 1.0), ("gbps", 1e3), ("gbit/s", 1e3)];

#[derive(Clone, Copy, Default)]
pub(super) struct Attributes {
    delay: Option<Time>,
    kilometres: Option<f64>,
    bandwidth: Option<f64>,
}

impl Attributes {
    /// Takes the value of a column or a key such as `delay`, `delay_us` or `Delay (ms)`, and ignores other quantities.
    pub fn read(&mut self, name: &str, value: impl FnOnce() -> Result<f64, String>) -> Result<(), String> {
        let lower_case = name.to_lowercase();
        let (quantity, unit) =
            lower_case.split_once(|c: char| !c.is_alphabetic()).unwrap_or((&lower_case, ""));
        let (field, units) = match quantity {
            "delay" | "latency" => (&mut self.delay, TIMES),
            "dist" | "distance" | "length" | "km" => (&mut self.kilometres, LENGTHS),
            "bandwidth" | "mbps" => (&mut self.bandwidth, BANDWIDTHS),
            _ => return Ok(()),
        };
        let unit = unit.trim_matches(|c: char| !c.is_alphanumeric());
        let Some((_, factor)) = units.iter().find(|(known, _)| unit.is_empty() || unit == *known) else {
            let known: Vec<_> = units.iter().map(|(known, _)| *known).collect();
            return Err(format!("{} has an unknown unit; expected one of {}", quote(name), known.join(", ")));
        };
        *field = Some(factor * value().map_err(|why| format!("{} {why}", quote(name)))?);
        Ok(())
    }

    /// The flags give what the file does not.
    pub fn link(self, to: LpId, defaults: &Parameters) -> Result<Link, String> {
        let delay = self.delay.or(self.kilometres.map(|km| km / KILOMETRES_PER_MS)).unwrap_or(defaults.delay);
        let bandwidth = self.bandwidth.unwrap_or(defaults.bandwidth);
        if !(0.0..=*SANE.end()).contains(&delay) {
            return Err("a delay or length must be from 0 to 1e12".into());
        }
        if !SANE.contains(&bandwidth) {
            return Err("a bandwidth must be from 1e-9 to 1e12 Mbit/s".into());
        }
        Ok(Link { to, delay, time_per_byte: 8.0 / (1000.0 * bandwidth) })
    }
}
