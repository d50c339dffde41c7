//! What travels between the LPs of a model that uses services.

use serde::{Deserialize, Serialize};

use super::groups::GroupId;
use crate::base::{LpId, Time};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Message<S, E> {
    /// One of the model's events.
    Event {
        to: LpId,
        sender: LpId,
        event: E,
    },
    /// Sorts just before the event that it withdraws. It was sent at time `at`.
    Retraction {
        at: Time,
    },
    Spawn {
        id: LpId,
        state: Box<S>,
    },
    Join {
        group: GroupId,
        member: LpId,
    },
    Leave {
        group: GroupId,
        member: LpId,
    },
    Post {
        group: GroupId,
        sender: LpId,
        event: E,
    },
    EarlyPost(Box<EarlyPost<E>>),
}

/// A post that reaches its group before the `time` at which the members get it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct EarlyPost<E> {
    pub group: GroupId,
    pub sender: LpId,
    pub time: Time,
    pub event: E,
}
