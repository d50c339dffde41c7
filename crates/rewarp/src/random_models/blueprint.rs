//! The parameters of a random model.

use crate::base::scramble;
use crate::{Lookahead, LpId, Rng, Time};

#[derive(Clone, Copy, Debug)]
pub enum Delays {
    Continuous,
    WholeNumbers,
    MostlyZero,
    FarOffTimers,
    /// So late that small delays are lost to rounding.
    Rounded,
}

#[derive(Clone, Copy, Debug)]
pub enum Done {
    Never,
    After(u64),
    /// From this many events on, but with relapses.
    Intermittently(u64),
}

/// How lookahead is declared.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Links {
    Uniform,
    ByLp,
    /// Each LP has two links, and some may send to others too.
    Explicit,
    /// A chain, so that the first LP waits for nobody.
    OneWay,
}

/// How LPs ask to be synchronized.
#[derive(Clone, Copy, Debug)]
pub enum Choices {
    None,
    Fixed,
    Switching,
    /// Now and then an LP also refuses to speculate at all.
    SometimesNever,
}

#[derive(Debug)]
pub struct Blueprint {
    pub lps: usize,
    /// Each event burns one unit and shares out the rest, so every run ends.
    pub fuel: u32,
    pub population: u32,
    pub delays: Delays,
    pub fan_out: u32,
    pub remote: f64,
    pub priorities: u64,
    pub done: Done,
    pub print_chance: f64,
    pub stop_chance: f64,
    pub fault_chance: f64,
    pub service_chance: f64,
    pub declares_stop: bool,
    pub choices: Choices,
    has_unrepeatable: bool,
    links: Links,
    /// The least lookahead.
    pub unit: Time,
    pub end: Time,
    pub salt: u64,
    /// How many shared variables there are, if there are globals at all.
    pub variables: Option<usize>,
    pub sharing_chance: f64,
    /// The share of the events that may read.
    pub reading: f64,
    pub borrowing_chance: f64,
    /// The most LPs that one event borrows.
    pub chain: u64,
    pub join_delay: Time,
}

/// The models of the seeds below this have released digests, and so no join delay.
const PINNED_SEEDS: u64 = 400;

pub fn pick<T: Copy>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.range(0..options.len())]
}

impl Blueprint {
    pub fn new(seed: u64) -> Self {
        use Delays::*;
        let rng = &mut Rng::new(seed, u64::MAX);
        let (lps, population) = (pick(rng, &[1, 2, 3, 5, 8, 16, 33, 64, 100]), pick(rng, &[1, 2, 3, 10]));
        let (events, event_limit) = (pick(rng, &[100, 500, 2000]), rng.range(0..8));
        Self {
            lps,
            fuel: 2 + events / (lps as u32 * population),
            population,
            delays: pick(rng, &[Continuous, WholeNumbers, MostlyZero, FarOffTimers, Rounded]),
            fan_out: pick(rng, &[1, 1, 2, 5]),
            remote: pick(rng, &[0.1, 0.5, 1.0]),
            priorities: pick(rng, &[1, 1, 3]),
            done: pick(
                rng,
                &[Done::Never, Done::Never, Done::After(event_limit), Done::Intermittently(event_limit)],
            ),
            print_chance: pick(rng, &[0.0, 0.0, 0.02, 1.0]),
            stop_chance: pick(rng, &[0.0, 0.0, 0.0, 0.003]),
            fault_chance: pick(rng, &[0.0, 0.0, 0.0, 0.002]),
            service_chance: pick(rng, &[0.05, 0.3, 0.7]),
            declares_stop: rng.chance(0.5),
            choices: pick(rng, &[Choices::None, Choices::Fixed, Choices::Switching, Choices::SometimesNever]),
            has_unrepeatable: rng.chance(0.15),
            links: pick(rng, &[Links::Uniform, Links::Uniform, Links::ByLp, Links::Explicit, Links::OneWay]),
            unit: pick(rng, &[0.0, 0.05, 1.0, 1.0, 4.0]),
            end: pick(rng, &[Time::INFINITY, Time::INFINITY, 3.0, 12.5, 1e15 + 2.0]),
            salt: rng.range(0..=u64::MAX),
            variables: pick(rng, &[None, None, None, Some(0), Some(1), Some(1), Some(4), Some(100)]),
            sharing_chance: pick(rng, &[0.02, 0.2, 1.0]),
            reading: pick(rng, &[0.05, 0.5, 2.0]),
            borrowing_chance: pick(rng, &[0.02, 0.2, 1.0]),
            chain: pick(rng, &[1, 2, 5]),
            join_delay: if seed < PINNED_SEEDS { 0.0 } else { pick(rng, &[0.0, 0.0, 0.1, 1.0, 2.0]) },
        }
    }

    /// A number that is fixed for an LP and a purpose.
    pub fn draw(&self, lp: LpId, purpose: u64) -> usize {
        scramble(scramble(self.salt ^ purpose) ^ lp as u64) as usize
    }

    pub fn is_unrepeatable(&self, lp: LpId) -> bool {
        self.has_unrepeatable && lp < self.lps && lp.is_multiple_of(4)
    }

    /// LP 0 has the least general lookahead, if any has one, and so created LPs have that too.
    fn general(&self, lp: LpId) -> Time {
        match self.links {
            Links::OneWay => Time::INFINITY,
            _ if lp == 0 || lp >= self.lps => self.unit,
            Links::Uniform => self.unit,
            Links::Explicit if !lp.is_multiple_of(5) => Time::INFINITY,
            _ => self.unit * (1 + self.draw(lp, 2) % 3) as f64,
        }
    }

    fn links(&self, lp: LpId) -> Vec<(LpId, Time)> {
        let delay = |purpose| self.unit * (1 + self.draw(lp, purpose) % 4) as f64;
        match self.links {
            Links::Explicit if lp < self.lps => {
                let (next, any) = ((lp + 1) % self.lps, self.draw(lp, 3) % self.lps);
                [(next, delay(4))].into_iter().chain((any != next).then_some((any, delay(5) / 2.0))).collect()
            }
            Links::OneWay if lp + 1 < self.lps => vec![(lp + 1, delay(4))],
            _ => Vec::new(),
        }
    }

    pub fn lookahead(&self, lp: LpId) -> Lookahead {
        self.links(lp)
            .into_iter()
            .fold(Lookahead::new(self.general(lp)), |all, (to, delay)| all.link(to, delay))
    }

    pub fn lookahead_between(&self, from: LpId, to: LpId) -> Time {
        let link = self.links(from).into_iter().find(|link| link.0 == to);
        if from == to { 0.0 } else { link.map_or(self.general(from), |link| link.1) }
    }

    pub fn may_reach_all(&self, lp: LpId) -> bool {
        self.general(lp).is_finite()
    }

    pub fn destination(&self, lp: LpId, rng: &mut Rng) -> LpId {
        match self.links(lp) {
            _ if self.may_reach_all(lp) => rng.range(0..self.lps),
            links if links.is_empty() => lp,
            links => pick(rng, &links).0,
        }
    }
}
