//! The nodes of a network, and the links between them. Every link works both ways.

use std::collections::HashMap;

use rewarp::{LpId, Time};

use super::parameters::Parameters;
use crate::parameters::{BadLine, SANE};

/// Light covers about this distance in a fibre.
const KILOMETRES_PER_MS: f64 = 200.0;

/// One direction of a link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub to: LpId,
    pub delay: Time,
    time_per_byte: Time,
}

impl Link {
    pub fn sending_time(&self, bytes: u32) -> Time {
        f64::from(bytes) * self.time_per_byte
    }
}

/// What a file may say about a link.
#[derive(Clone, Copy, Default)]
pub(super) struct Attributes {
    delay: Option<Time>,
    kilometres: Option<f64>,
    bandwidth: Option<f64>,
}

impl Attributes {
    /// The field with this name, in any letter case.
    pub fn field(&mut self, name: &str) -> Option<&mut Option<f64>> {
        match name.to_ascii_lowercase().as_str() {
            "delay" | "delay_ms" | "latency" | "latency_ms" => Some(&mut self.delay),
            "dist" | "distance" | "length" | "km" | "length_km" => Some(&mut self.kilometres),
            "bandwidth" | "bandwidth_mbps" | "mbps" => Some(&mut self.bandwidth),
            _ => None,
        }
    }

    fn link(self, to: LpId, defaults: &Parameters) -> Result<Link, String> {
        let delay = self.delay.or(self.kilometres.map(|km| km / KILOMETRES_PER_MS)).unwrap_or(defaults.delay);
        match self.bandwidth.unwrap_or(defaults.bandwidth) {
            _ if !(0.0..=*SANE.end()).contains(&delay) => {
                Err("a delay or length must be from 0 to 1e12".into())
            }
            bandwidth if !SANE.contains(&bandwidth) => {
                Err("a bandwidth must be from 1e-9 to 1e12 Mbit/s".into())
            }
            bandwidth => Ok(Link { to, delay: delay.abs(), time_per_byte: 8.0 / (1000.0 * bandwidth) }),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    /// Each node's links. A link's place among them is its port.
    pub links: Vec<Vec<Link>>,
    /// So many of the first nodes send and receive packets. The rest only pass them on.
    pub hosts: usize,
    ids: HashMap<String, LpId>,
}

impl Graph {
    pub fn find(&self, name: &str) -> Option<LpId> {
        self.ids.get(name).copied()
    }

    /// The node with this name, which is added if it is new.
    pub fn node(&mut self, name: &str) -> LpId {
        self.find(name).unwrap_or_else(|| {
            self.ids.insert(name.into(), self.links.len());
            self.links.push(Vec::new());
            self.links.len() - 1
        })
    }

    /// Of two links between the same nodes the shorter stays, since only it would be used. So does no loop.
    pub fn connect(
        &mut self,
        one: LpId,
        other: LpId,
        attributes: Attributes,
        defaults: &Parameters,
    ) -> Result<(), String> {
        for (from, to) in [(one, other), (other, one)] {
            let link = attributes.link(to, defaults)?;
            match self.links[from].iter_mut().find(|known| known.to == to) {
                Some(known) if link.delay < known.delay => *known = link,
                None if from != to => self.links[from].push(link),
                _ => {}
            }
        }
        Ok(())
    }

    /// Completes a graph from a file, in which every node is a host.
    pub fn with_all_hosts(self) -> Result<Self, BadLine> {
        match self.links.iter().all(Vec::is_empty) {
            true => Err(BadLine::anywhere("the graph has no link between two nodes")),
            false => Ok(Self { hosts: self.links.len(), ..self }),
        }
    }
}
