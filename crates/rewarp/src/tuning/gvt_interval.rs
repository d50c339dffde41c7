//! A worker's work from one GVT result to the next, in slices between which it polls its mail.
//!
//! The parameters are set in events, and suit the events of the recent past. If they turn slow, or start to
//! fill memory, rounds must still end soon: only then are Ctrl-C and the memory limit looked at.

use std::time::Duration;

use super::throttle::ThrottleParameters;

/// Slices of up to this many events are short. Reading the clock would slow them, so only one in
/// [`SAMPLING`] is timed, and only for the load.
const UNTIMED: usize = 16;
const SAMPLING: u32 = 17;

/// How long a slice should take at most, and the work after which a report is due.
const SLICE_TIME: Duration = Duration::from_millis(1);

/// After this much work, and [`UNTIMED`] events, a worker waits for the round to end.
const LONGEST_INTERVAL: Duration = Duration::from_millis(10);

/// A slice that takes this long costs a waiting neighbour far more than a message would.
const SLOW_SLICE: Duration = Duration::from_micros(20);

/// The least work that is worth a null message of its own.
const PROMISE_WORK: Duration = Duration::from_micros(80);

pub(crate) trait Stopwatch {
    /// The time since some fixed moment. It paces the worker, and never touches the answer.
    fn clock(&mut self) -> Duration;
}

pub(crate) struct GvtInterval {
    pub parameters: ThrottleParameters,
    events: usize,
    busy: Duration,
    /// The events that are expected to fit in [`SLICE_TIME`].
    stride: usize,
    /// Counts the short slices.
    short_slices: u32,
    /// The longest of the recent slices.
    longest_slice: Duration,
    /// All the time spent on events in this epoch, and the events up to the latest result.
    pub worked: Duration,
    earlier_events: usize,
}

impl GvtInterval {
    pub fn new() -> Self {
        Self {
            parameters: ThrottleParameters::CAUTIOUS,
            events: 0,
            busy: Duration::ZERO,
            stride: 1,
            short_slices: 0,
            longest_slice: Duration::ZERO,
            worked: Duration::ZERO,
            earlier_events: 0,
        }
    }

    pub fn restart(&mut self, parameters: ThrottleParameters) {
        self.earlier_events += self.events;
        (self.parameters, self.events, self.busy) = (parameters, 0, Duration::ZERO);
    }

    /// Lets `run` take a slice of up to `most` events, and returns whether the worker may go on without mail.
    pub fn work<L: Stopwatch + ?Sized>(
        &mut self,
        link: &mut L,
        most: usize,
        run: impl FnOnce(&mut L, usize) -> usize,
    ) -> bool {
        if self.busy > LONGEST_INTERVAL && self.events >= UNTIMED {
            return false;
        }
        let most = most.min(self.parameters.poll_period as usize);
        let is_long = most > UNTIMED;
        self.short_slices = (self.short_slices + u32::from(!is_long)) % SAMPLING;
        let slice = if is_long { most.min(self.stride) } else { most };
        let start = (is_long || self.short_slices == 0).then(|| link.clock());
        let events = run(link, slice);
        self.events += events;
        if let Some(start) = start.filter(|_| events > 0) {
            let spent = link.clock() - start;
            self.worked += if is_long { spent } else { spent * SAMPLING };
            self.longest_slice = spent.max(self.longest_slice - self.longest_slice / 8);
            if is_long {
                self.busy += spent;
                self.stride = if spent > SLICE_TIME { 1 } else { self.stride.max(4 * events) };
            }
        }
        events == slice
    }

    /// The events to run between null messages, if the epoch has so far covered so many `lookaheads`: those of half of one.
    /// If a worker ran through two, its neighbour would wait for both, and they would take turns from then on.
    pub fn promise_period(&self, lookaheads: f64) -> usize {
        let share = PROMISE_WORK.div_duration_f64(self.worked).max(0.5 / lookaheads);
        ((share * self.earlier_events as f64) as usize).max(UNTIMED + 1)
    }

    pub fn has_slow_slices(&self) -> bool {
        self.longest_slice > SLOW_SLICE
    }

    pub fn is_report_due(&self) -> bool {
        self.events >= self.parameters.gvt_period as usize || self.busy > SLICE_TIME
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
    fn null_messages_come_twice_in_a_lookahead_if_events_are_slow_enough() {
        let period = |nanoseconds: u64, events_in_a_lookahead: f64| {
            let (mut interval, mut now) = (GvtInterval::new(), Duration::ZERO);
            let parameters = ThrottleParameters { poll_period: 256, ..ThrottleParameters::CAUTIOUS };
            interval.restart(parameters);
            for _ in 0..5 {
                interval.work(&mut now, usize::MAX, |now, events| {
                    *now += Duration::from_nanos(nanoseconds * events as u64);
                    events
                });
                interval.restart(parameters);
            }
            interval.promise_period(interval.earlier_events as f64 / events_in_a_lookahead)
        };
        assert_eq!([period(3000, 101.0), period(3000, 1001.0), period(3000, 0.0)], [50, 500, 26]);
        assert_eq!([period(30, 101.0), period(1_000_000, 0.0)], [2666, UNTIMED + 1]);
    }

    #[test]
    fn slow_events_bring_a_report_and_then_a_halt() {
        let (mut interval, mut now) = (GvtInterval::new(), Duration::ZERO);
        let parameters = ThrottleParameters {
            window: u32::MAX,
            gvt_period: u32::MAX,
            poll_period: 256,
            ..ThrottleParameters::CAUTIOUS
        };
        let mut round = |event: Duration| {
            interval.restart(parameters);
            let mut events_to_report = None;
            let run = |now: &mut Duration, events: usize| {
                *now += event * events as u32;
                events
            };
            while interval.work(&mut now, usize::MAX, run) {
                events_to_report = events_to_report.or(interval.is_report_due().then_some(interval.events));
            }
            (events_to_report, interval.events)
        };
        let (report, halt) = round(Duration::from_nanos(100));
        assert!((10_001..=10_256).contains(&report.unwrap()) && (100_001..=100_256).contains(&halt));
        assert_eq!(round(Duration::from_millis(5)), (Some(256), 256));
        assert_eq!(round(Duration::from_millis(5)), (Some(1), UNTIMED));
    }
}
