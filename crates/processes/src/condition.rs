//! What a process waits for, as a tree. Its nodes lie in a list, each before its children.

use std::ops::Range;

use rewarp::Time;
use serde::{Deserialize, Serialize};

use crate::ids::ProcessId;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub(crate) nodes: Vec<Node>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Node {
    pub goal: Goal,
    pub status: Status,
    /// The root is its own.
    pub parent: u32,
    /// Where its subtree ends.
    pub end: u32,
    /// The item that it puts, or what it has got.
    pub data: Box<[u8]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Goal {
    /// So many more of its children.
    Group(u32),
    Sleep(Time),
    Until(Time),
    /// The key is completed when the request is queued.
    Take {
        resource: u32,
        key: Key,
        amount: f64,
        preempts: bool,
    },
    Give {
        resource: u32,
        key: Key,
        amount: f64,
    },
    Join(ProcessId),
    Receive(u32),
    Interrupt,
}

/// A request's place in its queue: the lowest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Key {
    pub priority: i32,
    /// The bits of a time, which order as times do. All are set where it is to be that of the request.
    pub since: u64,
    pub number: u64,
}

impl Key {
    pub const USUAL: Self = Self { priority: 0, since: u64::MAX, number: 0 };
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Status {
    New,
    Waiting,
    Done,
    Withdrawn,
}

impl Condition {
    /// Adds a node, below which `children` may add others.
    pub(crate) fn add(&mut self, goal: Goal, data: Vec<u8>, children: impl FnOnce(&mut Self)) {
        let own = self.nodes.len();
        // Most waits are one node, and an LP may have a million.
        self.nodes.reserve_exact(usize::from(own == 0));
        self.nodes.push(Node { goal, status: Status::New, parent: own as u32, end: 0, data: data.into() });
        children(self);
        self.nodes[own].end = self.nodes.len() as u32;
        let mut child = own + 1;
        while let Some(node) = self.nodes.get_mut(child) {
            (node.parent, child) = (own as u32, node.end as usize);
        }
    }

    pub(crate) fn subtree(&self, node: u32) -> Range<u32> {
        node..self.nodes[node as usize].end
    }

    pub(crate) fn root(&self) -> Outcome<'_> {
        Outcome { condition: self, node: 0 }
    }

    pub(crate) fn is_met(&self) -> bool {
        self.nodes.first().is_some_and(|root| root.status == Status::Done)
    }

    /// A part that is still waited for.
    pub(crate) fn find_open(&self, goal: Goal) -> Option<u32> {
        let is_open = |node: &Node| node.goal == goal && matches!(node.status, Status::New | Status::Waiting);
        self.nodes.iter().position(is_open).map(|node| node as u32)
    }
}

/// A node of a condition that has been met.
#[derive(Clone, Copy, Debug)]
pub struct Outcome<'c> {
    condition: &'c Condition,
    node: u32,
}

impl<'c> Outcome<'c> {
    pub(crate) fn data(self) -> &'c [u8] {
        &self.condition.nodes[self.node as usize].data
    }

    pub(crate) fn children(self) -> impl Iterator<Item = Self> {
        let end = self.condition.subtree(self.node).end;
        let within = move |node: u32| (node < end).then_some(Self { node, ..self });
        std::iter::successors(within(self.node + 1), move |child| {
            within(self.condition.subtree(child.node).end)
        })
    }

    /// The child that was first, with its place.
    pub(crate) fn winner(self) -> (usize, Self) {
        let is_done =
            |(_, child): &(usize, Self)| self.condition.nodes[child.node as usize].status == Status::Done;
        self.children().enumerate().find(is_done).expect("a group that is done has a child that is")
    }
}
