//! What checkpoints and rollbacks cost one LP.

use std::time::{Duration, Instant};

use super::collections;

/// An LP keeps the events since its checkpoint, and they should not much outweigh its state. So the
/// interval is at most one event for each so many seconds that a copy takes, within these bounds.
const SECONDS_PER_EVENT_KEPT: f64 = 8e-9;
const LONGEST: (f64, f64) = (48.0, 256.0);

/// A checkpoint is also freed, and crowds the cache. That is not timed, and costs about as much again.
const HIDDEN_COST: f64 = 2.0;

/// The weight of a new timing.
const RECENCY: f32 = 0.125;

/// A timing counts for at most this many times the mean: the thread may have lost its core.
const OUTLIER: f32 = 16.0;

/// An LP's rollback rate covers about so many of its events. The worker's rate counts as so many more,
/// since most LPs roll back too seldom to tell.
const MEMORY_EVENTS: f32 = 1024.0;
const PRIOR_EVENTS: f32 = 256.0;

/// What has been measured of one LP lately: see [`Recovery::adapt`](crate::recovery::Recovery::adapt).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// The seconds that it takes to clone its state. If the clone shares [collections](crate::collections) with the state, this
    /// includes the next event, which copies what it writes.
    pub save_seconds: f64,
    /// The seconds that it takes to run one of its events.
    pub replay_seconds: f64,
    /// Its rollbacks per event.
    pub rollback_rate: f64,
}

impl Costs {
    /// The interval, from 1 to 256, with the least cost. With interval `n`, each event pays for `1 / n`
    /// checkpoints, and each rollback for `n / 2` replays. A small state gets at most 48, to save memory.
    pub fn best_interval(&self) -> u32 {
        let best =
            (2.0 * HIDDEN_COST * self.save_seconds / (self.rollback_rate * self.replay_seconds)).sqrt();
        let longest = (self.save_seconds / SECONDS_PER_EVENT_KEPT).clamp(LONGEST.0, LONGEST.1);
        (best as u32).min(longest as u32).max(1)
    }
}

/// The timing of a checkpoint, which goes on through the events that follow it.
pub(crate) struct SaveTiming {
    start: Instant,
    saved: Instant,
    has_shared: bool,
}

impl SaveTiming {
    pub fn of<T>(save: impl FnOnce() -> T) -> (T, Self) {
        collections::take_has_shared();
        let (start, checkpoint) = (Instant::now(), save());
        (checkpoint, Self { start, saved: Instant::now(), has_shared: collections::take_has_shared() })
    }

    /// What the checkpoint has cost, and each of so many events since. If it shares items with its LP, they have done its copying.
    pub fn conclude(self, events: u32) -> (Duration, Duration) {
        let now = Instant::now();
        (if self.has_shared { now } else { self.saved } - self.start, (now - self.saved) / events)
    }
}

/// Running measures of one LP, or of all of a worker's.
#[derive(Clone, Copy, Default)]
pub(crate) struct CostMeter {
    save: f32,
    replay: f32,
    events: f32,
    rollbacks: f32,
}

fn blend(mean: &mut f32, prior: f32, spent: Duration) {
    let (timing, old) = (spent.as_secs_f32(), if *mean > 0.0 { *mean } else { prior });
    *mean = if old > 0.0 { old + RECENCY * (timing.min(OUTLIER * old) - old) } else { timing };
}

impl CostMeter {
    /// Takes the timings of a checkpoint and of the event after it. `worker` takes them too.
    pub fn time(&mut self, save: Duration, replay: Duration, worker: &mut Self) {
        // States differ too much for another LP's to be a guide.
        blend(&mut self.save, 0.0, save);
        blend(&mut self.replay, worker.replay, replay);
        blend(&mut worker.replay, 0.0, replay);
    }

    pub fn count(&mut self, events: u32, rollbacks: u32, worker: &mut Self) {
        for (meter, memory) in [(self, MEMORY_EVENTS), (worker, 64.0 * MEMORY_EVENTS)] {
            let kept = if meter.events > memory { 0.5 } else { 1.0 };
            (meter.events, meter.rollbacks) =
                (kept * meter.events + events as f32, kept * meter.rollbacks + rollbacks as f32);
        }
    }

    pub fn costs(&self, worker: &Self) -> Costs {
        let usual = (worker.rollbacks + 1.0) / (worker.events + 100.0);
        let rollback_rate = (self.rollbacks + PRIOR_EVENTS * usual) / (self.events + PRIOR_EVENTS);
        Costs {
            save_seconds: self.save.into(),
            replay_seconds: self.replay.into(),
            rollback_rate: rollback_rate.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The interval of an LP with these costs, in microseconds, on a worker whose other LPs never roll back.
    fn interval(save: u64, replay: u64, events_per_rollback: u32) -> u32 {
        let (mut lp, mut other, mut worker) = <(CostMeter, CostMeter, CostMeter)>::default();
        for _ in 0..1000 {
            lp.time(Duration::from_micros(save), Duration::from_micros(replay), &mut worker);
            lp.count(events_per_rollback, 1, &mut worker);
            other.count(1000, 0, &mut worker);
        }
        lp.costs(&worker).best_interval()
    }

    #[test]
    fn a_checkpoint_that_shares_is_charged_with_the_next_event() {
        let (_, timing) = SaveTiming::of(|| collections::Vector::from([1]).clone());
        std::thread::sleep(Duration::from_millis(1));
        let (save, replay) = timing.conclude(1);
        assert!(save >= replay);
    }

    #[test]
    fn the_interval_follows_both_costs_and_the_lps_own_rollbacks() {
        let usual = interval(10, 10, 100);
        assert!((20..=24).contains(&usual), "{usual}");
        assert!(
            interval(40, 10, 100).abs_diff(2 * usual) <= 1 && interval(10, 40, 100).abs_diff(usual / 2) <= 1
        );
        assert!(interval(10, 10, 25).abs_diff(usual / 2) <= 1);
        assert_eq!((interval(1, 1000, 2), interval(1000, 1, 100_000), interval(0, 0, 10)), (1, 256, 1));
    }
}
