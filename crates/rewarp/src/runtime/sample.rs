//! Looks at the whole run between two epochs. A sample is the outcome of a run that ends there.

use std::time::{Duration, Instant};

use super::finish::Occasion;
use super::run::{Run, SampleHook};
use crate::base::{Error, Sampling, Settings, StopReason, Time};
use crate::tuning::Status;

/// Of the samples that nobody has asked for, only one in so many is taken while they are costly.
const THINNING: f64 = 5.0;

/// They are, if one takes this long, and this share of the time since the last.
const COSTLY: (Duration, f64) = (Duration::from_millis(2), 0.05);

/// The same on all ranks, but that only the root has the hook. It outlives a restart, so no sample is taken twice.
pub(super) struct Sampler<'a> {
    sampling: Option<Sampling>,
    hook: Option<SampleHook<'a>>,
    /// No sample is to be taken up to this time.
    pub last: Option<Time>,
    /// The time of the latest sample that a hook got, here or before a snapshot. Only the root knows it.
    pub taken: Option<Time>,
    end: Time,
    finished: Instant,
}

impl<'a> Sampler<'a> {
    pub fn new(&Settings { sampling, end, .. }: &Settings, hook: Option<SampleHook<'a>>) -> Self {
        Self { sampling, hook, last: None, taken: None, end, finished: Instant::now() }
    }

    pub fn skip_past(&mut self, time: Option<Time>) {
        self.last = self.last.into_iter().chain(time).reduce(Time::max);
    }

    /// Follows the sample at `time`, which was `started` when its epoch ended. Gives the time that the next may not be up to.
    fn thin_out(&mut self, time: Time, started: Instant) -> Time {
        let (cost, interval) =
            (started.elapsed(), std::mem::replace(&mut self.finished, Instant::now()).elapsed());
        match self.sampling {
            Some(Sampling { period, is_wanted: false })
                if cost > COSTLY.0.max(interval.mul_f64(COSTLY.1)) =>
            {
                ((((time / period).round() / THINNING).floor() + 1.0) * THINNING - 0.5) * period
            }
            _ => time,
        }
    }

    /// When the next sample is due.
    pub fn due(&self) -> Option<Time> {
        let period = self.sampling?.period;
        let Some(last) = self.last else { return Some(0.0) };
        // The quotient may be rounded either way.
        let multiples =
            [0.0, 1.0, 2.0].map(|more| multiple(period, (last / period).floor() + more, self.end));
        Some(multiples.into_iter().find(|&time| time > last).unwrap_or(last.next_up()))
    }
}

/// To 15 digits, so that three periods of 0.1 are the 0.3 that a user would write. One that is as near as that to `end` is `end`.
fn multiple(period: Time, count: f64, end: Time) -> Time {
    let time = period * count;
    if (time / end - 1.0).abs() < 1e-14 {
        end
    } else {
        format!("{time:.14e}").parse().expect("a float reads back")
    }
}

impl Run<'_> {
    /// Takes the samples that are due up to `earliest`, the time of the next event. They may end the run.
    pub(super) fn sample(
        &mut self,
        earliest: Time,
        mut started: Instant,
    ) -> Result<Option<StopReason>, Error> {
        let limit = earliest.min(self.settings.end);
        while let Some(time) = self.sampler.due().filter(|&time| time <= limit && limit.is_finite()) {
            self.sampler.last = Some(time);
            let outcome = match self.finish(Occasion::Sample(time)) {
                Err(Error::Fault(_)) if self.sampler.sampling.is_some_and(|sampling| !sampling.is_wanted) => {
                    continue;
                }
                outcome => outcome?,
            };
            let stop = outcome.map(|outcome| match outcome.stop_reason {
                StopReason::NoEvents if self.settings.end.is_infinite() => Some(StopReason::NoEvents),
                _ => {
                    self.sampler.taken = Some(time);
                    self.sampler.hook.as_mut()?(time, outcome).is_break().then_some(StopReason::Condition)
                }
            });
            self.totals.profile.sampling += started.elapsed();
            let (stop, last) =
                self.cluster.broadcast(stop.map(|stop| (stop, self.sampler.thin_out(time, started))));
            (self.sampler.last, started) = (Some(last), Instant::now());
            match stop {
                // Only the services' own messages are left, and there is no end to sample up to.
                Some(StopReason::NoEvents) => self.sampler.sampling = None,
                Some(reason) => return Ok(Some(reason)),
                None if self.is_interrupted(time) => return Ok(Some(StopReason::Interrupted)),
                None => {}
            }
        }
        Ok(None)
    }

    /// There may be any number of samples between two events.
    fn is_interrupted(&mut self, time: Time) -> bool {
        let progress = Status::new(time, self.totals.counts, Default::default(), 0).progress();
        self.cluster.all_reduce(self.monitor.is_interrupted(progress), |one, other| one || other)
    }
}
