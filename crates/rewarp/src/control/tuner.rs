//! Tunes the optimism window and the GVT period from what a run measures.
//!
//! The window counts events, not virtual time. So it needs no unit, it bounds memory, and it works
//! when all times are equal. It climbs towards the best rate of commits: it moves a step each epoch,
//! and turns round when the rate falls. Very high or very low efficiency settles the direction.

use std::time::{Duration, Instant};

use super::{Pace, Pressure, Status};
use crate::kernel::Counts;
use crate::settings::Settings;

/// An epoch is at least this long, in time and in rounds.
const EPOCH: Duration = Duration::from_micros(500);
const EPOCH_ROUNDS: u32 = 8;

const STEP: f64 = 1.25;

/// The share of executed events that may be wasted before the window must narrow, and the share
/// below which it may as well widen.
const WASTEFUL: f64 = 0.5;
const FRUGAL: f64 = 0.01;

/// One busy worker runs a window's events in four rounds. A window that all together do not use in this many
/// gains nothing, however little it wastes, and only lets the rare rollback be a long one.
const USED_IN_ROUNDS: f64 = 5.0;

/// Where LPs coast forward, a rollback also costs its replays, and copies worth about so many events. Up to
/// this share counts as waste, but only while rounds are this long and the window this wide: narrowing it
/// further would cost more than it saves.
const RESTORE_EVENTS: u64 = 16;
const MAX_RESTORING: f64 = 0.2;
const LONG_ROUND: (Duration, f64) = (Duration::from_micros(75), 128.0);

/// The widest window follows a worker's share of the pending events, so that history never much
/// outweighs the model, within these bounds.
const WIDEST: (f64, f64) = (2048.0, 8192.0);

/// Narrows the widest window where states or events are large in themselves.
const MAX_HISTORY_BYTES: f64 = 4e6;

/// What pressure short of the limit may narrow the window to. Below it a run only crawls.
const NARROW: f64 = 8.0;

/// Safe events may be this many of the widest windows ahead of GVT.
const LEAD: f64 = 2.0;

/// A leg starts by doubling its window every few rounds, until this share of its events is rolled back.
const OPENING: f64 = 0.05;

/// A few microseconds. Speculation costs more than it gains in a wait that is shorter.
const HESITATION: u32 = 32;

/// A round or a look at the mail costs as much as many short events. So the events of this much time are
/// the least for a round, a sixteenth of them the least for a slice, and the window leaves room for a few
/// rounds. All that gives way where it wastes this share.
const SHORTEST_ROUND: Duration = Duration::from_micros(12);
const IMPATIENT: f64 = 0.2;

/// A round this long ends that at once: events have turned slow, and workers do not time short slices.
const SLOW_ROUND: Duration = Duration::from_millis(20);

const MAX_SLICE: u32 = 256;

pub(super) struct Tuner {
    settings: Settings,
    workers: usize,
    /// The size of an entry in the history, less any heap data.
    entry_bytes: usize,
    window: f64,
    widest: f64,
    /// The fewest events for a round.
    least_round: f64,
    round_start: Instant,
    is_opening: bool,
    is_widening: bool,
    pressure: Pressure,
    last_commit_rate: f64,
    epoch_start: (Instant, Counts),
    epoch_rounds: u32,
}

impl Tuner {
    pub fn new(settings: &Settings, workers: usize, entry_bytes: usize, now: Instant) -> Self {
        Self {
            settings: settings.clone(),
            workers,
            entry_bytes,
            window: settings.window.map_or(NARROW, f64::from),
            widest: NARROW,
            least_round: 0.0,
            round_start: now,
            is_opening: true,
            is_widening: true,
            pressure: Pressure::Low,
            last_commit_rate: 0.0,
            epoch_start: (now, Counts::default()),
            epoch_rounds: 0,
        }
    }

    pub fn pace(&self) -> Pace {
        let window = self.window.max(4.0 * self.least_round) as u32;
        let gvt_period =
            self.settings.gvt_period.unwrap_or((self.window / 4.0).max(self.least_round).max(1.0) as u32);
        let slice = (self.window as u32 / 8).min(gvt_period).clamp(1, MAX_SLICE);
        // Longer intervals keep a second copy of each state.
        let checkpoint_interval = (self.pressure >= Pressure::Raised).then_some(1);
        // Safe events waste nothing, so only memory limits how far they get ahead.
        let is_free = self.pressure == Pressure::Low && self.settings.window.is_none();
        let lead = if is_free { (LEAD * self.widest) as u32 } else { window };
        Pace {
            window,
            lead,
            gvt_period,
            slice,
            checkpoint_interval,
            hesitation: HESITATION,
            is_elastic: self.is_elastic(),
        }
    }

    fn is_elastic(&self) -> bool {
        self.settings.window.is_none() && self.settings.gvt_period.is_none()
    }

    /// Takes a new reading of memory.
    pub fn feel(&mut self, pressure: Pressure) {
        self.pressure = pressure;
        if pressure != Pressure::Low {
            self.least_round = 0.0;
        }
        match pressure {
            Pressure::Over => self.window = 1.0,
            Pressure::High => self.window = (self.window / 2.0).max(self.window.min(NARROW)),
            Pressure::Low | Pressure::Raised => {}
        }
    }

    /// Takes the figures of a round.
    pub fn observe(&mut self, status: &Status, now: Instant) {
        self.epoch_rounds += 1;
        if now - std::mem::replace(&mut self.round_start, now) > SLOW_ROUND {
            self.least_round = 0.0;
        }
        let ((start, before), after) = (self.epoch_start, status.counts);
        let executed = (after.executed - before.executed) as f64;
        if self.epoch_rounds < EPOCH_ROUNDS || (now - start < EPOCH && !self.is_opening) || executed == 0.0 {
            return;
        }
        let has_long_rounds = now - start > LONG_ROUND.0 * self.epoch_rounds && self.window > LONG_ROUND.1;
        let is_unused = self.window > USED_IN_ROUNDS * executed / f64::from(self.epoch_rounds);
        (self.epoch_start, self.epoch_rounds) = ((now, after), 0);
        let undone = (after.rolled_back - before.rolled_back) as f64 / executed;
        let restoring = match after.replayed - before.replayed {
            replayed @ 1.. if has_long_rounds => {
                replayed + RESTORE_EVENTS * (after.rollbacks - before.rollbacks)
            }
            _ => 0,
        };
        let waste = undone + (restoring as f64 / executed).min(MAX_RESTORING);
        let commit_rate = (after.committed - before.committed) as f64 / (now - start).as_secs_f64();
        // Epochs are noisy, so a close call goes to the narrower window, the more so the more is wasted.
        let bar = 1.0 + if self.is_widening { waste } else { -waste };
        let has_improved = commit_rate >= bar * std::mem::replace(&mut self.last_commit_rate, commit_rate);
        self.is_widening = match waste {
            // A fixed window only ever widens back to what was set.
            _ if self.settings.window.is_some() => true,
            _ if is_unused => false,
            ..FRUGAL => true,
            WASTEFUL.. => false,
            _ => self.is_widening == has_improved,
        };
        self.is_opening &= undone < OPENING && self.pressure == Pressure::Low;
        let factor = match self.pressure {
            _ if self.is_opening => 2.0,
            _ if !self.is_widening => 1.0 / STEP,
            Pressure::Low if waste < FRUGAL => 1.5,
            Pressure::Low => STEP,
            Pressure::Raised => 1.0 + 1.0 / 32.0,
            Pressure::High if self.window < NARROW => STEP,
            Pressure::High | Pressure::Over => 1.0,
        };
        let share = status.pending as f64 / self.workers as f64;
        let affordable = (MAX_HISTORY_BYTES / self.entry_bytes as f64).max(NARROW);
        self.widest =
            self.settings.window.map_or((share / 8.0).clamp(WIDEST.0, WIDEST.1).min(affordable), f64::from);
        if self.is_elastic() && self.pressure == Pressure::Low {
            let events = executed / self.workers as f64 * SHORTEST_ROUND.div_duration_f64(now - start);
            let wanted =
                if waste > IMPATIENT { self.least_round / 2.0 } else { STEP * self.least_round + 1.0 };
            self.least_round = wanted.min(events).min(self.widest / 4.0);
        }
        self.window = (self.window * factor).max(self.least_round / 2.0).clamp(1.0, self.widest);
        self.is_opening &= self.window < self.widest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_events_get_longer_rounds_but_no_longer_slices_until_they_turn_slow() {
        let (mut now, mut counts) = (Instant::now(), Counts::default());
        let mut tuner = Tuner::new(&Settings::new(1.0), 1, 100, now);
        let mut round = |event: Duration| {
            let Pace { gvt_period, slice, .. } = tuner.pace();
            // Waste grows with the slice, as it does among tightly coupled LPs.
            let (executed, rolled_back) = (u64::from(gvt_period), u64::from(gvt_period * slice.min(50) / 64));
            counts +=
                Counts { executed, rolled_back, committed: executed - rolled_back, ..Counts::default() };
            now += event * gvt_period;
            tuner.observe(&Status::new(0.0, Counts::default(), counts, 32), now);
            tuner.pace()
        };
        let pace = (0..5000).map(|_| round(Duration::from_nanos(100))).last().unwrap();
        assert!(pace.gvt_period >= 100 && pace.window >= 400 && pace.slice <= 12, "{pace:?}");
        assert!(round(Duration::from_millis(5)).gvt_period <= 24);
    }

    #[test]
    fn a_window_is_only_as_wide_as_rounds_use() {
        let (mut now, mut counts) = (Instant::now(), Counts::default());
        let mut tuner = Tuner::new(&Settings::new(1.0), 2, 100, now);
        let mut settle = |most_in_a_round: u32| {
            for _ in 0..5000 {
                let executed = u64::from(tuner.pace().gvt_period.min(most_in_a_round));
                counts += Counts { executed, committed: executed, ..Counts::default() };
                now += Duration::from_micros(20);
                tuner.observe(&Status::new(0.0, Counts::default(), counts, 32), now);
            }
            tuner.pace().window
        };
        assert!((16..=30).contains(&settle(4)));
        assert_eq!(f64::from(settle(u32::MAX)), WIDEST.0);
    }
}
