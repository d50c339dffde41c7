//! Tunes the optimism window and the GVT period from what a run measures.
//!
//! The window counts events and their sends. So it needs no unit, it bounds memory, and it works when all times are
//! equal. It climbs towards the best rate of commits: it moves a step each period, and reverses when the rate falls.
//! Very high or very low efficiency decides the direction.
//!
//! A count cannot hold back a worker that has run out of near events, and leaps to far ones. The reach does: it is a limit
//! in virtual time, which shortens while much is wasted.

use std::time::{Duration, Instant};

use super::memory::Pressure;
use super::throttle::{Status, ThrottleParameters};
use crate::base::{Counts, Settings};

/// A period is at least this long, in time and in rounds.
const PERIOD: Duration = Duration::from_micros(500);
const PERIOD_ROUNDS: u32 = 8;

/// More workers than this have long rounds, with many events in each. So their start doubles the window after fewer.
const MANY_WORKERS: usize = 16;
const HASTY_ROUNDS: u32 = 2;

const STEP: f64 = 1.25;

/// The share of executed events that may be wasted before the window must narrow, and the share
/// below which it may as well widen.
const WASTEFUL: f64 = 0.5;
const NEGLIGIBLE: f64 = 0.01;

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

/// It also grows with the workers, since a round's mail is parted among them all, and each part costs a lock or a message.
const WIDEST_PER_WORKER: f64 = 128.0;

/// Narrows the widest window where states or events are large in themselves.
const MAX_HISTORY_BYTES: f64 = 4e6;

/// What pressure short of the limit may narrow the window to. Below it a run only crawls.
const NARROW: f64 = 8.0;

/// Safe events may be this many of the widest windows ahead of GVT.
const LEAD: f64 = 2.0;

/// A run starts by doubling its window every few rounds, until this share of its events is rolled back.
const SLOW_START_WASTE: f64 = 0.05;

/// A few microseconds. Speculation costs more than it gains in a wait that is shorter.
const SPECULATION_DELAY: u32 = 32;

/// A round or a look at the mail costs as much as many short events. So the events of this much time are
/// the least for a round, a sixteenth of them the least between two polls, and the window leaves room for a few
/// rounds. All that gives way where it wastes this share.
const SHORTEST_ROUND: Duration = Duration::from_micros(12);
const MAX_ROUND_WASTE: f64 = 0.2;

/// A round this long ends that at once: events have turned slow, and workers do not time short slices.
const SLOW_ROUND: Duration = Duration::from_millis(20);

const MAX_POLL_PERIOD: u32 = 256;

/// The bounds of the reach. It shortens above the first share of waste, and lengthens below the second.
const REACH: (f32, f32) = (3.0, 64.0);
const REACH_WASTE: (f64, f64) = (0.15, 0.05);

pub(super) struct WindowTuner {
    settings: Settings,
    workers: usize,
    /// The size of an entry in the history, less any heap data.
    entry_bytes: usize,
    window: f64,
    widest: f64,
    reach: f32,
    /// The fewest events for a round.
    least_round: f64,
    round_start: Instant,
    is_slow_start: bool,
    is_widening: bool,
    pressure: Pressure,
    last_commit_rate: f64,
    period_start: (Instant, Counts),
    period_rounds: u32,
}

impl WindowTuner {
    pub fn new(settings: &Settings, workers: usize, entry_bytes: usize, now: Instant) -> Self {
        Self {
            settings: settings.clone(),
            workers,
            entry_bytes,
            window: settings.window.map_or(NARROW, |most| NARROW.min(most.into())),
            widest: NARROW,
            reach: REACH.1,
            least_round: 0.0,
            round_start: now,
            is_slow_start: true,
            is_widening: true,
            pressure: Pressure::Low,
            last_commit_rate: 0.0,
            period_start: (now, Counts::default()),
            period_rounds: 0,
        }
    }

    pub fn begin(&mut self, now: Instant) {
        (self.round_start, self.period_start, self.period_rounds) = (now, (now, Counts::default()), 0);
    }

    pub fn parameters(&self) -> ThrottleParameters {
        let window = self.window.max(4.0 * self.least_round) as u32;
        let gvt_period =
            self.settings.gvt_period.unwrap_or((self.window / 4.0).max(self.least_round).max(1.0) as u32);
        let poll_period = (self.window as u32 / 8).min(gvt_period).clamp(1, MAX_POLL_PERIOD);
        // Longer intervals keep a second copy of each state.
        let checkpoint_interval = (self.pressure >= Pressure::Raised).then_some(1);
        // Safe events waste nothing, so only memory limits how far they get ahead.
        let most = self.settings.window.unwrap_or(u32::MAX);
        let lead =
            if self.pressure == Pressure::Low { most.min((LEAD * self.widest) as u32) } else { window };
        ThrottleParameters {
            window,
            reach: self.reach,
            lead,
            gvt_period,
            poll_period,
            checkpoint_interval,
            speculation_delay: SPECULATION_DELAY,
            is_elastic: self.is_elastic(),
        }
    }

    fn is_elastic(&self) -> bool {
        self.settings.gvt_period.is_none()
    }

    /// Takes a new reading of memory.
    pub fn on_pressure(&mut self, pressure: Pressure) {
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
        self.period_rounds += 1;
        if now - std::mem::replace(&mut self.round_start, now) > SLOW_ROUND {
            self.least_round = 0.0;
        }
        let ((start, before), after) = (self.period_start, status.counts);
        let executed = (after.executed - before.executed) as f64;
        let is_hasty = self.is_slow_start && self.workers > MANY_WORKERS;
        if self.period_rounds < if is_hasty { HASTY_ROUNDS } else { PERIOD_ROUNDS }
            || (now - start < PERIOD && !self.is_slow_start)
            || executed == 0.0
        {
            return;
        }
        let has_long_rounds = now - start > LONG_ROUND.0 * self.period_rounds && self.window > LONG_ROUND.1;
        let is_unused = self.window > USED_IN_ROUNDS * executed / f64::from(self.period_rounds);
        (self.period_start, self.period_rounds) = ((now, after), 0);
        let rolled_back = after.rolled_back - before.rolled_back;
        // An event that has sent many is as costly to undo as many are.
        let cancelled = (after.anti_messages - before.anti_messages).saturating_sub(rolled_back) as f64;
        let undone = (rolled_back as f64 + cancelled) / (executed + cancelled);
        self.reach = match undone {
            _ if undone > REACH_WASTE.0 => self.reach / 2.0,
            _ if undone < REACH_WASTE.1 => self.reach * STEP as f32,
            _ => self.reach,
        }
        .clamp(REACH.0, REACH.1);
        let restoring = match after.replayed - before.replayed {
            replayed @ 1.. if has_long_rounds => {
                replayed + RESTORE_EVENTS * (after.rollbacks - before.rollbacks)
            }
            _ => 0,
        };
        let waste = undone + (restoring as f64 / executed).min(MAX_RESTORING);
        let commit_rate = (after.committed - before.committed) as f64 / (now - start).as_secs_f64();
        // Periods are noisy, so a close call goes to the narrower window, the more so the more is wasted.
        let bar = 1.0 + if self.is_widening { waste } else { -waste };
        let has_improved = commit_rate >= bar * std::mem::replace(&mut self.last_commit_rate, commit_rate);
        self.is_widening = match waste {
            _ if is_unused => false,
            ..NEGLIGIBLE => true,
            WASTEFUL.. => false,
            _ => self.is_widening == has_improved,
        };
        self.is_slow_start &= undone < SLOW_START_WASTE && self.pressure == Pressure::Low;
        let factor = match self.pressure {
            _ if self.is_slow_start => 2.0,
            _ if !self.is_widening => 1.0 / STEP,
            Pressure::Low if waste < NEGLIGIBLE => 1.5,
            Pressure::Low => STEP,
            Pressure::Raised => 1.0 + 1.0 / 32.0,
            Pressure::High if self.window < NARROW => STEP,
            Pressure::High | Pressure::Over => 1.0,
        };
        let wanted =
            (status.pending as f64 / self.workers as f64 / 8.0).max(WIDEST_PER_WORKER * self.workers as f64);
        let affordable = (MAX_HISTORY_BYTES / self.entry_bytes as f64).max(NARROW);
        self.widest =
            self.settings.window.map_or(wanted.clamp(WIDEST.0, WIDEST.1).min(affordable), f64::from);
        if self.is_elastic() && self.pressure == Pressure::Low {
            let events = executed / self.workers as f64 * SHORTEST_ROUND.div_duration_f64(now - start);
            let wanted =
                if waste > MAX_ROUND_WASTE { self.least_round / 2.0 } else { STEP * self.least_round + 1.0 };
            self.least_round = wanted.min(events).min(self.widest / 4.0);
        }
        self.window = (self.window * factor).max(self.least_round / 2.0).clamp(1.0, self.widest);
        self.is_slow_start &= self.window < self.widest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_events_get_longer_rounds_but_no_longer_slices_until_they_turn_slow() {
        let (mut now, mut counts) = (Instant::now(), Counts::default());
        let mut tuner = WindowTuner::new(&Settings::new(1.0), 1, 100, now);
        let mut round = |event: Duration| {
            let ThrottleParameters { gvt_period, poll_period, .. } = tuner.parameters();
            // Waste grows with the poll period, as it does among tightly coupled LPs.
            let (executed, rolled_back) =
                (u64::from(gvt_period), u64::from(gvt_period * poll_period.min(50) / 64));
            counts +=
                Counts { executed, rolled_back, committed: executed - rolled_back, ..Counts::default() };
            now += event * gvt_period;
            tuner.observe(&Status::new(0.0, Counts::default(), counts, 32), now);
            tuner.parameters()
        };
        let parameters = (0..5000).map(|_| round(Duration::from_nanos(100))).last().unwrap();
        assert!(
            parameters.gvt_period >= 100 && parameters.window >= 400 && parameters.poll_period <= 12,
            "{parameters:?}"
        );
        assert!(round(Duration::from_millis(5)).gvt_period <= 24);
    }

    #[test]
    fn a_window_is_only_as_wide_as_rounds_use() {
        let (mut now, mut counts) = (Instant::now(), Counts::default());
        let mut tuner = WindowTuner::new(&Settings::new(1.0), 2, 100, now);
        let mut converge = |most_in_a_round: u32| {
            for _ in 0..5000 {
                let executed = u64::from(tuner.parameters().gvt_period.min(most_in_a_round));
                counts += Counts { executed, committed: executed, ..Counts::default() };
                now += Duration::from_micros(20);
                tuner.observe(&Status::new(0.0, Counts::default(), counts, 32), now);
            }
            tuner.parameters().window
        };
        assert!((16..=30).contains(&converge(4)));
        assert_eq!(f64::from(converge(u32::MAX)), WIDEST.0);
    }
}
