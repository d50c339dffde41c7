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
    links: Vec<(u32, u32, Time)>,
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
        // A group must hear of a join at once, and passes a post on at once. A loan has no lookahead either.
        let borrows = M::BORROWS && model.front_end().is_none_or(|front_end| front_end.may_borrow());
        Ok(all.complete(borrows || M::MULTICASTS, M::SPAWNS))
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

    fn complete(mut self, has_instant_service: bool, spawns: bool) -> Self {
        self.links.sort_by(|a, b| a.partial_cmp(b).expect("no lookahead is NaN"));
        self.links.dedup_by_key(|&mut (from, to, _)| (from, to));
        self.least_general = self.general.iter().copied().fold(Time::INFINITY, Time::min);
        let of_spawning = if spawns { self.least_general } else { Time::INFINITY };
        self.of_services = if has_instant_service { 0.0 } else { of_spawning };
        (self.least, self.greatest) =
            (self.all().fold(self.of_services, Time::min), self.all().fold(0.0, Time::max));
        self
    }

    /// Infinite if `from` may not send to `to`, which is another LP.
    pub fn between(&self, from: LpId, to: LpId) -> Time {
        if from >= self.lps as LpId {
            return self.of_spawned();
        }
        let link = self.links.binary_search_by_key(&(from, to), |&(from, to, _)| (from as LpId, to as LpId));
        link.map_or_else(|_| self.general(from), |index| self.links[index].2)
    }

    pub fn of_spawned(&self) -> Time {
        self.least_general
    }

    /// The lookahead between workers, with the LPs placed like this.
    pub fn graph(&self, directory: &Directory) -> LookaheadGraph {
        let mut graph = LookaheadGraph::new(directory.workers());
        (0..directory.workers()).for_each(|worker| graph.link_to_all(worker, self.of_services));
        match self.general[..] {
            // Each epoch asks, so the usual case must not walk all LPs.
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

    fn general(&self, lp: LpId) -> Time {
        self.general[lp.min(self.general.len() - 1)]
    }

    fn all(&self) -> impl Iterator<Item = Time> {
        self.general.iter().copied().chain(self.links.iter().map(|link| link.2))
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
