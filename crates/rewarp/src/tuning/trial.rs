//! One challenge of the incumbent, and when it is decided.

use super::estimate::{Estimate, PAYBACK};
use super::meter::{INTERVAL, Meter, Reading, Stretch};
use super::planner::Plan;

/// The length of a close trial, in the shortest intervals. It doubles for a challenger's first few defeats.
const TRIAL_INTERVALS: u32 = 24;

/// A close trial is won by this margin, since another may undo it, and changing epochs is not free.
const MARGIN: f64 = 0.03;

/// The most that a trial may lose, as a share of the time that is left.
const MAX_LOSS: f64 = 0.015;

/// A challenger is catching up at the first share of the incumbent's rate, or at the second while it is still getting faster.
const CATCHING_UP: (f64, f64) = (0.5, 0.15);

/// A challenger may lose as much as this many changes of epoch cost.
const LOSS_IN_BREAKS: f64 = 6.0;

/// Serial is measured first, while many models are still filling up and quick. If the pending events have grown by this
/// factor since, that rate says nothing, and in their first trial busy workers win. Serial gets its rematch.
const FILLING: f64 = 1.5;

pub(super) struct Trial {
    pub candidate: usize,
    pub plan: Plan,
    pub start: Reading,
    /// The seconds before that, in which its placement was sought.
    pub placing: f64,
    /// The seconds from its start until its workers were first heard from.
    pub moving: Option<f64>,
    /// The incumbent's weighted rate.
    pub bar: f64,
    pub defeats: u32,
    /// Whether only the placement is new.
    pub is_revision: bool,
    /// Whether it is the plan's first against serial.
    pub is_first: bool,
    /// The pending events at its start.
    pub pending: f64,
}

pub(super) enum Verdict {
    Won,
    Lost,
}

impl Trial {
    /// The trial so far, with its events weighted.
    pub fn stretch(&self, now: Reading, weight: f64) -> Stretch {
        let stretch = now.since(&self.start);
        Stretch { events: weight * stretch.events, ..stretch }
    }

    /// What a slow start has lost is lost either way. So a challenger that is catching up may lose more, and one that has caught up goes on.
    pub fn is_too_costly(&self, now: Reading, meter: &Meter, weight: f64, estimate: &Estimate) -> bool {
        // To gather LPs from ranks may take many times as long as was guessed. Serial, the way out of thrashing, must still get to run.
        let gathering = self.moving.filter(|_| self.plan.used == 1).unwrap_or(0.0);
        let allowed =
            MAX_LOSS * estimate.seconds_left + estimate.break_seconds.max(gathering) + INTERVAL.as_secs_f64();
        let allowed = match weight * meter.latest_rate / self.bar {
            1.0.. => f64::INFINITY,
            share if share >= CATCHING_UP.0 || (meter.is_rising && share >= CATCHING_UP.1) => 2.5 * allowed,
            _ => allowed,
        };
        self.stretch(now, weight).seconds_lost(self.bar) > allowed
    }

    /// `None` if the trial must go on.
    pub fn verdict(&self, meter: &Meter, weight: f64, estimate: &Estimate) -> Option<Verdict> {
        let (whole, doubt) = (self.stretch(estimate.now, weight), meter.doubt().max(MARGIN));
        let longest = INTERVAL * (TRIAL_INTERVALS << self.defeats.min(3));
        let is_long = meter.intervals >= 2 && whole.seconds >= longest.as_secs_f64();
        let has_filled = self.is_first && estimate.pending > FILLING * self.pending;
        let needed = match is_long {
            _ if has_filled && meter.intervals >= 4 && estimate.symptoms.is_busy() => 0.0,
            // A new placement is expected to be better, so it wins a draw.
            true if self.is_revision => 1.0 - doubt / 2.0,
            true => 1.0 + MARGIN.max(doubt / 2.0),
            false => 1.0 + doubt,
        };
        if weight * meter.rate > self.bar * needed {
            return Some(Verdict::Won);
        }
        // Going back has its price too, so a challenger gets until it has lost as much.
        let has_had_its_chance = whole.seconds_lost(self.bar) > LOSS_IN_BREAKS * estimate.break_seconds;
        let is_behind = meter.intervals > 0 && weight * meter.best_rate() < self.bar * (1.0 - doubt);
        // A draw loses nothing, but keeps other challengers waiting.
        let is_drawn = is_long && whole.seconds > PAYBACK * estimate.break_seconds;
        (self.is_too_costly(estimate.now, meter, weight, estimate)
            || is_drawn
            || (has_had_its_chance && (is_long || is_behind)))
            .then_some(Verdict::Lost)
    }
}
