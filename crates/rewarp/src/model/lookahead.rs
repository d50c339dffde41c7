//! What a model promises about its sends.

use crate::base::{LpId, Time};

/// The least delay with which an LP sends events to other LPs: see
/// [`Model::lookahead`](crate::Model::lookahead). What it sends itself is not bound by it.
///
/// ```
/// use rewarp::Lookahead;
///
/// let to_anyone = Lookahead::new(0.1);
/// let to_two_neighbours = Lookahead::links([(3, 0.5), (4, 2.0)]);
/// let sooner_to_one = Lookahead::new(1.0).link(7, 0.2);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Lookahead {
    /// For all destinations but the links. Infinite if there are no others.
    pub(crate) general: Time,
    pub(crate) links: Vec<(LpId, Time)>,
}

impl Lookahead {
    /// The LP may send to any other, with at least this delay.
    #[inline]
    pub fn new(delay: Time) -> Self {
        Self { general: delay, links: Vec::new() }
    }

    /// The LP sends only to these, each with at least its delay. Of two links to one LP, the shorter counts.
    pub fn links(links: impl IntoIterator<Item = (LpId, Time)>) -> Self {
        Self { general: Time::INFINITY, links: links.into_iter().collect() }
    }

    /// Gives one destination a delay of its own, shorter or longer than the rest.
    pub fn link(mut self, to: LpId, delay: Time) -> Self {
        self.links.push((to, delay));
        self
    }
}
