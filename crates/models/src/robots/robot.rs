//! What a robot knows, and how it decides.

use rewarp::{LpId, Rng, Time};
use serde::{Deserialize, Serialize};

use super::{Expedition, Results, Survey};
use crate::map::Map;

/// How long an appointment stands.
const PATIENCE: Time = 8.0;

/// A robot works in a cluster of at most so many.
const CLUSTER: usize = 4;

/// The time to cross a cell is an Erlang draw with this many stages.
const CROSSING_STAGES: u32 = 4;

/// The state of one robot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Robot {
    id: LpId,
    /// Where it is, and how rough it is there.
    pub(super) cell: usize,
    roughness: Time,
    map: Map,
    /// The way to its target, last step first.
    path: Vec<usize>,
    appointment: Option<Appointment>,
    /// The others in its cluster, in order. A cluster lasts for one sweep.
    pub(super) mates: Vec<LpId>,
    /// The targets of those that it has consulted about its next one.
    claims: Vec<usize>,
    tally: Results,
}

/// Where one robot is to meet another.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Appointment {
    partner: LpId,
    cell: usize,
    deadline: Time,
}

/// What a robot tells one that it works with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Briefing {
    from: LpId,
    map: Map,
    mates: Vec<LpId>,
    target: Option<usize>,
}

/// Whom a robot has to deal with in a cell.
pub(super) enum Business {
    None,
    Propose(LpId, Appointment),
    Meet(LpId),
}

impl Robot {
    pub(super) fn new(id: LpId, cells: usize, rng: &mut Rng) -> Self {
        let (path, mates, claims, tally) = Default::default();
        let (cell, map) = (rng.range(0..cells), Map::blank(cells));
        Self { id, cell, roughness: 0.0, map, path, appointment: None, mates, claims, tally }
    }

    pub(super) fn advance(&mut self) {
        if let Some(next) = self.path.pop() {
            (self.cell, self.tally.moves) = (next, self.tally.moves + 1);
        }
    }

    pub(super) fn survey(&mut self, survey: Survey, now: Time, expedition: &Expedition) -> Business {
        self.roughness = survey.roughness;
        self.learn(|map, cell| map.see(cell, expedition.parameters.regions));
        self.appointment.take_if(|appointment| appointment.deadline < now);
        match (self.appointment, survey.nearby) {
            (Some(Appointment { partner, cell, .. }), _) if cell == self.cell => Business::Meet(partner),
            (None, Some(other)) if !self.mates.contains(&other) => Business::Propose(
                other,
                Appointment { partner: self.id, cell: self.cell, deadline: now + PATIENCE },
            ),
            _ => Business::None,
        }
    }

    /// Says whether it agrees.
    pub(super) fn consider(&mut self, appointment: Appointment) -> bool {
        let agrees = self.appointment.is_none() && self.tally.robots_finished == 0;
        self.appointment = self.appointment.or(agrees.then_some(appointment));
        agrees
    }

    /// For a proposal of its own that `partner` has agreed to.
    pub(super) fn confirm(&mut self, partner: LpId, appointment: Appointment) {
        self.appointment = Some(Appointment { partner, ..appointment });
        self.tally.appointments += 1;
    }

    pub(super) fn is_waiting_for(&self, robot: LpId) -> bool {
        self.appointment
            .is_some_and(|appointment| (appointment.partner, appointment.cell) == (robot, self.cell))
    }

    pub(super) fn briefing(&self) -> Briefing {
        Briefing {
            from: self.id,
            map: self.map.clone(),
            mates: self.mates.clone(),
            target: self.path.first().copied(),
        }
    }

    /// Takes the other's map, and joins its cluster.
    pub(super) fn meet(&mut self, other: &Briefing) {
        self.learn(|map, _| map.merge(&other.map));
        for &mate in [&other.from].into_iter().chain(&other.mates).filter(|&&mate| mate != self.id) {
            if let (Err(place), true) = (self.mates.binary_search(&mate), self.mates.len() + 1 < CLUSTER) {
                self.mates.insert(place, mate);
            }
        }
        self.appointment = None;
        self.tally.meetings += u64::from(self.id < other.from);
        self.tally.largest_cluster = self.tally.largest_cluster.max(self.mates.len() + 1);
    }

    pub(super) fn needs_target(&self) -> bool {
        self.appointment.is_none() && self.path.first().is_none_or(|&target| self.map.has_seen(target))
    }

    pub(super) fn consult(&mut self, mate: &Briefing) {
        self.learn(|map, _| map.merge(&mate.map));
        self.claims.extend(mate.target);
    }

    /// Plans its way, and gives the time until it reaches the next cell, unless its work is done.
    pub(super) fn set_off(&mut self, now: Time, expedition: &Expedition, rng: &mut Rng) -> Option<Time> {
        let (terrain, claims) = (&expedition.terrain, std::mem::take(&mut self.claims));
        if self.map.sweep() >= expedition.parameters.sweeps {
            (self.tally.robots_finished, self.tally.covered_at, self.appointment) = (1, Some(now), None);
            return None;
        }
        match self.appointment {
            Some(Appointment { cell, .. }) if cell == self.cell => self.path.clear(),
            Some(Appointment { cell, .. }) if self.path.first() != Some(&cell) => {
                self.path = self.map.way(self.cell, |other| other == cell, terrain, rng);
            }
            None if self.needs_target() => {
                // A frontier where a mate is bound is worth less, and is taken only if there is no other.
                let claimed: Vec<_> =
                    claims.iter().flat_map(|&claim| terrain.neighbours(claim).chain([claim])).collect();
                self.path = self.map.way(
                    self.cell,
                    |cell| !self.map.has_seen(cell) && !claimed.contains(&cell),
                    terrain,
                    rng,
                );
                if self.path.is_empty() {
                    self.path = self.map.way_to_frontier(self.cell, terrain, rng);
                }
            }
            _ => {}
        }
        Some(rng.erlang(CROSSING_STAGES, self.roughness))
    }

    fn learn(&mut self, change: impl FnOnce(&mut Map, usize)) {
        let sweep = self.map.sweep();
        change(&mut self.map, self.cell);
        if self.map.sweep() > sweep {
            self.mates.clear();
        }
    }

    pub(super) fn add_to(&self, results: &mut Results) {
        results.moves += self.tally.moves;
        results.appointments += self.tally.appointments;
        results.meetings += self.tally.meetings;
        results.largest_cluster = results.largest_cluster.max(self.tally.largest_cluster).max(1);
        results.robots_finished += self.tally.robots_finished;
        results.covered_at = results.covered_at.into_iter().chain(self.tally.covered_at).reduce(Time::min);
    }
}
