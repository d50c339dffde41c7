//! A model's lookahead, checked once and kept for the run.

use super::Model;
use super::lookahead::Lookahead;
use crate::base::number::Number;
use crate::base::{Directory, Error, LpId, Time};
use crate::gvt::LookaheadGraph;

#[derive(Default)]
pub(crate) struct Lookaheads {
    lps: u32,
    /// Each LP's lookahead to those that it has no link to. The last stands for all later LPs too.
    general: Vec<Time>,
    /// Sender, receiver and lookahead, in that order.
    pub links: Vec<(u32, u32, Time)>,
    /// Where each sender's links start, as far as the last that has any, and then where they end.
    starts: Vec<usize>,
    /// How long a join or a leave takes to reach its group.
    pub to_groups: Time,
    /// The lookahead of each step to and from a group.
    pub of_groups: Time,
    least_general: Time,
    /// The least lookahead of the services; infinite if they tie no LPs together.
    of_services: Time,
    /// The least between any two of the kernel's LPs.
    pub least: Time,
    /// A send with at least this delay keeps every lookahead.
    pub greatest: Time,
}

impl Lookaheads {
    pub fn new<M: Model>(model: &M, lps: u32) -> Result<Self, Error> {
        let mut all = Self { lps, ..Self::default() };
        (0..lps).try_for_each(|lp| all.add(lp, model.lookahead(lp as LpId)))?;
        if M::MULTICASTS {
            (all.to_groups, all.of_groups) = (model.join_delay() / 2.0, of_groups(model.join_delay())?);
        }
        // A loan has no lookahead.
        let borrows = M::BORROWS && model.front_end().is_none_or(|front_end| front_end.may_borrow());
        Ok(all.complete(borrows, M::MULTICASTS, M::SPAWNS))
    }

    #[inline]
    fn add(&mut self, lp: u32, lookahead: Lookahead) -> Result<(), Error> {
        if self.general.last() == Some(&lookahead.general) && lookahead.links.is_empty() {
            return Ok(());
        }
        self.add_other(lp, lookahead)
    }

    fn add_other(&mut self, lp: u32, lookahead: Lookahead) -> Result<(), Error> {
        check(lp, &lookahead, self.lps)?;
        if self.general.last() != Some(&lookahead.general) {
            self.general.resize(lp as usize, self.general.last().copied().unwrap_or_default());
            self.general.push(lookahead.general);
        }
        let others = lookahead.links.into_iter().filter(|&(to, _)| to != lp as LpId);
        self.links.extend(others.map(|(to, delay)| (lp, to as u32, delay)));
        Ok(())
    }

    fn complete(mut self, borrows: bool, multicasts: bool, spawns: bool) -> Self {
        self.links.sort_by(|a, b| a.partial_cmp(b).expect("no lookahead is NaN"));
        self.links.dedup_by_key(|&mut (from, to, _)| (from, to));
        self.least_general = self.general.iter().copied().fold(Time::INFINITY, Time::min);
        let senders = self.links.last().map_or(0, |last| last.0 + 1);
        self.starts = (0..=senders).map(|from| self.links.partition_point(|link| link.0 < from)).collect();
        let services = [(borrows, 0.0), (multicasts, self.of_groups), (spawns, self.least_general)];
        self.of_services = services
            .into_iter()
            .filter(|service| service.0)
            .map(|service| service.1)
            .fold(Time::INFINITY, Time::min);
        (self.least, self.greatest) =
            (self.all().fold(self.of_services, Time::min), self.all().fold(0.0, Time::max));
        self
    }

    /// Infinite if `from` may not send to `to`, which is another LP.
    #[inline]
    pub fn between(&self, from: LpId, to: LpId) -> Time {
        if from >= self.lps as LpId {
            return self.of_spawned();
        }
        let links = self.starts.get(from..from + 2).map_or(&[][..], |range| &self.links[range[0]..range[1]]);
        let link = links.binary_search_by_key(&to, |link| link.1 as LpId);
        link.map_or_else(|_| self.general(from), |index| links[index].2)
    }

    pub fn of_spawned(&self) -> Time {
        self.least_general
    }

    /// The lookahead between workers, with the LPs placed like this.
    pub fn graph(&self, directory: &Directory) -> LookaheadGraph {
        let mut graph = LookaheadGraph::new(directory.workers());
        (0..directory.workers()).for_each(|worker| graph.link_to_all(worker, self.of_services));
        match self.general[..] {
            [same] => (0..directory.workers()).for_each(|worker| graph.link_to_all(worker, same)),
            _ => {
                (0..self.lps).for_each(|lp| graph.link_to_all(directory.worker(lp), self.general(lp as LpId)))
            }
        }
        for &(from, to, lookahead) in &self.links {
            graph.link(directory.worker(from), directory.worker(to), lookahead);
        }
        graph
    }

    #[inline]
    fn general(&self, lp: LpId) -> Time {
        self.general[lp.min(self.general.len() - 1)]
    }

    fn all(&self) -> impl Iterator<Item = Time> {
        self.general.iter().copied().chain(self.links.iter().map(|link| link.2))
    }
}

/// Each step takes half a join delay. The lookahead is a little less, so that rounding does not move a post from its time.
fn of_groups(join_delay: Time) -> Result<Time, Error> {
    match join_delay {
        0.0..Time::INFINITY => Ok(join_delay * 0.49),
        _ => Err(Error::Invalid(format!(
            "the join delay must be finite and 0 or more, not {}",
            Number(join_delay)
        ))),
    }
}

fn check(lp: u32, lookahead: &Lookahead, lps: u32) -> Result<(), Error> {
    let mut delays = lookahead.links.iter().map(|link| link.1).chain([lookahead.general]);
    if let Some(delay) = delays.find(|delay| delay.is_nan() || *delay < 0.0) {
        return Err(Error::Invalid(format!(
            "the lookahead of LP {lp} must be 0 or more, not {}",
            Number(delay)
        )));
    }
    match lookahead.links.iter().find(|(to, _)| *to >= lps as LpId) {
        Some((to, _)) => {
            Err(Error::Invalid(format!("LP {lp} has a link to LP {to}, but the LPs are 0 to {}", lps - 1)))
        }
        None => Ok(()),
    }
}
