//! The flags of the network model.

use std::path::PathBuf;

use rewarp::Time;

use crate::parameters::{self, Expect, InputError, require};

/// Packets in a store-and-forward network, with finite buffers and retransmission; times are in ms
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// The network, as node-link JSON or a CSV edge list [default: a fat tree]
    #[arg(long, value_name = "FILE")]
    pub graph: Option<PathBuf>,

    /// With no graph, the ports of each switch of the fat tree, which has K^3/4 hosts
    #[arg(long, default_value_t = 8, value_name = "K", conflicts_with = "graph")]
    pub fat_tree: usize,

    /// New packets from each host in a millisecond
    #[arg(long, default_value_t = 0.5, value_name = "RATE")]
    pub rate: f64,

    /// When hosts stop offering new packets
    #[arg(long, default_value_t = f64::INFINITY, value_name = "MS")]
    pub duration: Time,

    /// The size of a packet
    #[arg(long, default_value_t = 1500, value_name = "BYTES")]
    pub packet_bytes: u32,

    /// The size of an acknowledgement
    #[arg(long, default_value_t = 40, value_name = "BYTES")]
    pub ack_bytes: u32,

    /// The bandwidth of each link for which the graph gives none
    #[arg(long, default_value_t = 1000.0, value_name = "MBIT/S")]
    pub bandwidth: f64,

    /// The propagation delay of each link for which the graph gives no delay or length
    #[arg(long, default_value_t = 0.05, value_name = "MS")]
    pub delay: Time,

    /// How many packets may wait for each direction of a link
    #[arg(long, default_value_t = 100, value_name = "PACKETS")]
    pub buffer: u32,

    /// How long a source waits for an acknowledgement
    #[arg(long, default_value_t = 100.0, value_name = "MS")]
    pub timeout: Time,

    /// How many times a source sends a packet again before it gives up
    #[arg(long, default_value_t = 3, value_name = "N")]
    pub retries: u16,

    /// The link between these two nodes fails; a sweep needs NODE:NODE, and may have none
    #[arg(long, value_name = "NODE,NODE")]
    pub fail: Option<String>,

    /// When that link fails; in a branch that changes --fail, not before the branch
    #[arg(long, default_value_t = 0.0, value_name = "MS")]
    pub fail_at: Time,

    /// When that link works again
    #[arg(long, default_value_t = f64::INFINITY, value_name = "MS")]
    pub repair_at: Time,

    /// How long routes take to follow the failure, and the repair
    #[arg(long, default_value_t = 50.0, value_name = "MS")]
    pub reroute_after: Time,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

impl Parameters {
    pub(super) fn check(&self) -> Result<(), InputError> {
        let is_fat_tree = (2..=48).contains(&self.fat_tree) && self.fat_tree.is_multiple_of(2);
        require(is_fat_tree, "fat-tree", "an even number from 2 to 48", self.fat_tree)?;
        require(self.packet_bytes > 0, "packet-bytes", "at least 1", self.packet_bytes)?;
        Expect::Positive.check("rate", self.rate)?;
        Expect::PositiveOrInfinite.check("duration", self.duration)?;
        Expect::Positive.check("bandwidth", self.bandwidth)?;
        Expect::NotNegative.check("delay", self.delay)?;
        Expect::Positive.check("timeout", self.timeout)?;
        Expect::NotNegative.check("fail-at", self.fail_at)?;
        Expect::NotNegative.check("reroute-after", self.reroute_after)?;
        require(self.repair_at > self.fail_at, "repair-at", "later than --fail-at", self.repair_at)?;
        let has_times = self.fail_at > 0.0 || self.repair_at.is_finite();
        match self.fail {
            None if has_times => Err(InputError("--fail-at and --repair-at need --fail NODE,NODE".into())),
            _ => Ok(()),
        }
    }
}
