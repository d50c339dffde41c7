//! Looks at the whole run between two legs. A sample is the report of a copy of the world.

use super::cargo::Cargo;
use super::finish::Occasion;
use super::{Run, World};
use crate::execution::Runtime;
use crate::services::{SampleHook, Status};
use crate::settings::{Sampling, Settings};
use crate::sharing::Commons;
use crate::{Error, Model, StopReason, Time};

/// The same on all ranks, but that only the root has the hook. It outlives a restart, so no sample is taken twice.
pub(super) struct Sampler<'a, M: Model> {
    sampling: Option<Sampling>,
    hook: Option<SampleHook<'a, M>>,
    /// No sample is to be taken up to this time.
    pub last: Option<Time>,
    end: Time,
}

impl<'a, M: Model> Sampler<'a, M> {
    pub fn new(&Settings { sampling, end, .. }: &Settings, hook: Option<SampleHook<'a, M>>) -> Self {
        Self { sampling, hook, last: None, end }
    }

    pub fn skip_past(&mut self, time: Option<Time>) {
        self.last = self.last.into_iter().chain(time).reduce(Time::max);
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

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Takes the samples that are due up to `earliest`, the time of the next event. They may end the run.
    pub(super) fn sample(
        &mut self,
        cargo: &Cargo<X>,
        commons: &Commons,
        earliest: Time,
    ) -> Result<Option<StopReason>, Error> {
        let limit = earliest.min(self.settings.end);
        while let Some(time) = self.sampler.due().filter(|&time| time <= limit && earliest.is_finite()) {
            self.sampler.last = Some(time);
            let (lps, events) = (Box::new(cargo.lps.iter().cloned()), Box::new(cargo.events.iter().cloned()));
            let copy = World { lps, events, commons: commons.clone(), tag: 0 };
            let report = match self.finish(copy, Occasion::Sample(time, &cargo.lps)) {
                Err(Error::Fault(_)) if self.sampler.sampling.is_some_and(|sampling| !sampling.is_wanted) => {
                    continue;
                }
                report => report?,
            };
            let verdict = report.map(|report| match report.stop_reason {
                StopReason::NoEvents => Some(StopReason::NoEvents),
                _ => self.sampler.hook.as_mut()?(time, &report).is_break().then_some(StopReason::Condition),
            });
            match self.cluster.broadcast(verdict) {
                // Only the services' own messages are left.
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
        let progress = Status::new(time, self.record.counts, Default::default(), 0).progress();
        let is_interrupted =
            self.cluster.reduce(self.watch.is_interrupted(progress), |one, other| one || other);
        self.cluster.broadcast(is_interrupted)
    }
}
