//! What is fixed for a whole run: where messages go, and the limits on sending them.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::Model;
use super::groups::GroupId;
use super::lookaheads::Lookaheads;
use super::warm_up::WarmUp;
use crate::base::{LpId, RecordFormat, limit, scramble};
use crate::services::sharing::Globals;

/// The kernel's LPs that hold groups and created LPs. Their number shapes ids and the order of ties,
/// so it is part of the answer. Unit tests have few, to crowd them.
pub(crate) const HOSTS: u32 = limit(4096, 5);

/// Whether a model's messages are [`Message`](super::Message)s, and not just its events.
pub(crate) const fn uses_services<M: Model>() -> bool {
    M::RETRACTS || M::MULTICASTS || M::SPAWNS || (M::BORROWS && M::VISITS)
}

/// How many hosts follow a model's own LPs.
pub(crate) const fn hosts<M: Model>() -> u32 {
    if M::MULTICASTS || M::SPAWNS { HOSTS } else { 0 }
}

#[derive(Clone)]
pub(crate) struct Rules {
    pub lps: u32,
    pub seed: u64,
    pub generation_limit: u32,
    pub memory_limit: u64,
    pub lookaheads: Arc<Lookaheads>,
    pub globals: Arc<Globals>,
    pub warm_up: Arc<WarmUp>,
    /// Whether each event goes into its effects, for a commit hook.
    pub records_events: bool,
    /// Whether its state and fingerprint do too, for a check.
    pub audits: bool,
    /// `None` if nobody wants the model's records.
    pub record_format: Option<RecordFormat>,
}

impl Rules {
    /// The kernel's LP that takes messages for one of the model's.
    #[inline]
    pub fn address(&self, lp: LpId) -> u32 {
        if lp < self.lps as LpId { lp as u32 } else { self.host(scramble(lp as u64)) }
    }

    /// The kernel's LP that holds a group.
    pub fn reflector(&self, group: GroupId) -> u32 {
        self.host(group as u64)
    }

    fn host(&self, key: u64) -> u32 {
        self.lps + (key % u64::from(HOSTS)) as u32
    }
}

/// Where a send goes, for messages about it.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Lp(LpId),
    Group(GroupId),
}

impl Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Lp(lp) => write!(f, "LP {lp}"),
            Self::Group(group) => write!(f, "group {group}"),
        }
    }
}
