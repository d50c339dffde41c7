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

/// How long a worker runs between null messages, on average. If it ran through two lookaheads before it sent one, its
/// neighbour would have to wait for both, and the two would take turns from then on.
const PROMISE_PERIOD: Duration = Duration::from_micros(80);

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
    /// The events that are expected to fit in [`PROMISE_PERIOD`].
    pub promise_period: usize,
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
            promise_period: usize::MAX,
        }
    }

    pub fn restart(&mut self, parameters: ThrottleParameters) {
        self.earlier_events += self.events;
        let fitting = self.earlier_events as f64 * PROMISE_PERIOD.div_duration_f64(self.worked);
        self.promise_period = (fitting as usize).max(UNTIMED + 1);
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
    fn the_slower_the_events_the_fewer_run_between_null_messages() {
        let periods = [125, 2500, 1_000_000].map(|nanoseconds| {
            let (mut interval, mut now) = (GvtInterval::new(), Duration::ZERO);
            let parameters = ThrottleParameters { poll_period: 256, ..ThrottleParameters::CAUTIOUS };
            for _ in 0..5 {
                interval.restart(parameters);
                interval.work(&mut now, usize::MAX, |now, events| {
                    *now += Duration::from_nanos(nanoseconds * events as u64);
                    events
                });
            }
            interval.promise_period
        });
        assert!(matches!(periods, [639..=640, 31..=32, 17]), "{periods:?}");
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
