//! A worker's work from one verdict to the next.
//!
//! The pace is set in events, and suits the events of the recent past. If they turn slow, or start to
//! fill memory, rounds must still end soon: only then are Ctrl-C and the memory limit looked at.

use std::time::Duration;

use crate::control::Pace;
use crate::transport::Stopwatch;

/// Slices of up to this many events are short. Reading the clock would slow them, so only one in
/// [`SAMPLING`] is timed, and only for the load.
const UNTIMED: usize = 16;
const SAMPLING: u32 = 17;

/// How long a slice should take at most, and the work after which a report is due.
const SLICE_TIME: Duration = Duration::from_millis(1);

/// After this much work, and [`UNTIMED`] events, a worker waits for the round to end.
const STINT_TIME: Duration = Duration::from_millis(10);

pub(super) struct Stint {
    pub pace: Pace,
    turns: usize,
    busy: Duration,
    /// The turns that are expected to fit in [`SLICE_TIME`].
    stride: usize,
    /// Counts the short slices.
    short_slices: u32,
    /// All the time spent on events in this leg.
    pub worked: Duration,
}

impl Stint {
    pub fn new() -> Self {
        Self {
            pace: Pace::CAUTIOUS,
            turns: 0,
            busy: Duration::ZERO,
            stride: 1,
            short_slices: 0,
            worked: Duration::ZERO,
        }
    }

    pub fn restart(&mut self, pace: Pace) {
        (self.pace, self.turns, self.busy) = (pace, 0, Duration::ZERO);
    }

    /// Lets `run` take a slice of up to `most` turns, and returns whether the worker may go on without mail.
    pub fn work<L: Stopwatch + ?Sized>(
        &mut self,
        link: &mut L,
        most: usize,
        run: impl FnOnce(&mut L, usize) -> usize,
    ) -> bool {
        if self.busy > STINT_TIME && self.turns >= UNTIMED {
            return false;
        }
        let most = most.min(self.pace.slice as usize);
        let is_long = most > UNTIMED;
        self.short_slices = (self.short_slices + u32::from(!is_long)) % SAMPLING;
        let slice = if is_long { most.min(self.stride) } else { most };
        let start = (is_long || self.short_slices == 0).then(|| link.clock());
        let turns = run(link, slice);
        self.turns += turns;
        if let Some(start) = start.filter(|_| turns > 0) {
            let spent = link.clock() - start;
            self.worked += if is_long { spent } else { spent * SAMPLING };
            if is_long {
                self.busy += spent;
                self.stride = if spent > SLICE_TIME { 1 } else { self.stride.max(4 * turns) };
            }
        }
        turns == slice
    }

    pub fn is_report_due(&self) -> bool {
        self.turns >= self.pace.gvt_period as usize || self.busy > SLICE_TIME
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Stopwatch for Duration {
        fn clock(&mut self) -> Duration {
            *self
        }
    }

    #[test]
    fn slow_events_bring_a_report_and_then_a_halt() {
        let (mut stint, mut now) = (Stint::new(), Duration::ZERO);
        let pace = Pace { window: u32::MAX, gvt_period: u32::MAX, slice: 256, ..Pace::CAUTIOUS };
        let mut round = |event: Duration| {
            stint.restart(pace);
            let mut turns_to_report = None;
            let run = |now: &mut Duration, turns: usize| {
                *now += event * turns as u32;
                turns
            };
            while stint.work(&mut now, usize::MAX, run) {
                turns_to_report = turns_to_report.or(stint.is_report_due().then_some(stint.turns));
            }
            (turns_to_report, stint.turns)
        };
        let (report, halt) = round(Duration::from_nanos(100));
        assert!((10_001..=10_256).contains(&report.unwrap()) && (100_001..=100_256).contains(&halt));
        assert_eq!(round(Duration::from_millis(5)), (Some(256), 256));
        assert_eq!(round(Duration::from_millis(5)), (Some(1), UNTIMED));
    }
}
