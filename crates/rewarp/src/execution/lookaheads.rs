//! A model's lookahead, checked once and kept for the run.

use super::hosts;
use crate::kernel::{Directory, Wiring};
use crate::number::Number;
use crate::{Error, Lookahead, LpId, Model, Time};

pub(crate) struct Lookaheads {
    lps: u32,
    /// Each LP's lookahead to those that it has no link to. The last stands for all later LPs too.
    general: Vec<Time>,
    /// Sender, receiver and lookahead, in that order.
    links: Vec<(u32, u32, Time)>,
    least_general: Time,
    /// The least lookahead of the services; infinite if they tie no LPs together.
    of_services: Time,
}

impl Lookaheads {
    pub fn new<M: Model>(model: &M, lps: u32) -> Result<Self, Error> {
        let (mut general, mut links) = (Vec::new(), Vec::new());
        for lp in 0..lps {
            let lookahead = model.lookahead(lp as LpId);
            check(lp, &lookahead, lps)?;
            if general.last() != Some(&lookahead.general) {
                general.resize(lp as usize, general.last().copied().unwrap_or_default());
                general.push(lookahead.general);
            }
            let others = lookahead.links.into_iter().filter(|&(to, _)| to != lp as LpId);
            links.extend(others.map(|(to, delay)| (lp, to as u32, delay)));
        }
        links.sort_by(|a, b| a.partial_cmp(b).expect("no lookahead is NaN"));
        links.dedup_by_key(|&mut (from, to, _)| (from, to));
        let least_general = general.iter().copied().fold(Time::INFINITY, Time::min);
        // A group must hear of a join at once, and passes a post on at once.
        let of_services = match hosts::<M>() {
            _ if M::BORROWS => 0.0,
            0 => Time::INFINITY,
            _ if M::MULTICASTS => 0.0,
            _ => least_general,
        };
        Ok(Self { lps, general, links, least_general, of_services })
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

    /// A send with at least this delay keeps every lookahead.
    pub fn greatest(&self) -> Time {
        self.all().fold(0.0, Time::max)
    }

    /// The least between any two of the kernel's LPs.
    pub fn least(&self) -> Time {
        self.all().fold(self.of_services, Time::min)
    }

    /// The lookahead between workers, with the LPs placed like this.
    pub fn wiring(&self, directory: &Directory) -> Wiring {
        let mut wiring = Wiring::new(directory.workers());
        (0..directory.workers()).for_each(|worker| wiring.link_to_all(worker, self.of_services));
        (0..self.lps).for_each(|lp| wiring.link_to_all(directory.worker(lp), self.general(lp as LpId)));
        for &(from, to, lookahead) in &self.links {
            wiring.link(directory.worker(from), directory.worker(to), lookahead);
        }
        wiring
    }

    fn general(&self, lp: LpId) -> Time {
        self.general[lp.min(self.general.len() - 1)]
    }

    fn all(&self) -> impl Iterator<Item = Time> {
        self.general.iter().copied().chain(self.links.iter().map(|link| link.2))
    }
}

#[inline]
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
