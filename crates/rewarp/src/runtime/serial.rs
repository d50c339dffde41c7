//! A serial epoch: take the earliest event, run it, repeat. It defines the answer.

use std::time::{Duration, Instant};

use super::epochs::Halt;
use super::observer::Observer;
use super::run::Run;
use crate::base::{Counts, Error, StopReason, Time};
use crate::services::event_logs::EventLog;
use crate::services::sharing::AccessBuffer;
use crate::tuning::{Planner, Status};

/// The records of so many events fit in the cache until they are written.
const RECORDING_BATCH: u32 = 1024;

impl Run<'_> {
    /// Runs at most `most` events before `end`.
    pub(super) fn run_serial(
        &mut self,
        most: u64,
        end: Time,
        planner: &mut dyn Planner,
    ) -> Result<Halt, Error> {
        let Self { workers, sequencer, monitor, totals, .. } = self;
        let (partition, mut committed, mut time) = (workers.partitions[0].as_mut(), 0, 0.0);
        partition.sharing().buffer = AccessBuffer::serial(std::mem::take(&mut self.state), self.rules.audits);
        partition.begin_serial();
        *partition.rows() = self.settings.records.is_some().then(EventLog::default);
        monitor.reset_stride();
        monitor.look_within(Duration::ZERO);
        let (mut observer, earlier) = (Observer::new(1), totals.counts);
        let counts = |committed, final_time| Counts { committed, final_time, ..Counts::default() };
        let started = Instant::now();
        let halt = loop {
            if let Some(serial_loop) = self.serial_loop {
                serial_loop(partition.stepper().as_mut(), end, self.saving.undoes, &mut |stamp, effects| {
                    (committed, time) = (committed + 1, stamp.time());
                    effects.map_or(Ok(()), |effects| sequencer.apply(&stamp, *effects))?;
                    if monitor.tick(1) { monitor.require_fit() } else { Ok(()) }
                        .map(|()| sequencer.stop_reason().is_none())
                })?;
                break Halt::Over(sequencer.stop_reason());
            }
            let batch = if self.settings.records.is_some() { RECORDING_BATCH } else { u32::MAX };
            let allowed = (most - committed).min(monitor.countdown().min(batch).into());
            let (events, last, effects) = match observer.untimed_allowance() {
                0 => {
                    let (lp, start) = (partition.next_serial_lp(), Instant::now());
                    let outcome = partition.run_serially(1, end);
                    lp.into_iter().for_each(|lp| observer.time(lp, start.elapsed()));
                    outcome
                }
                untimed => {
                    let outcome = partition.run_serially(allowed.min(untimed as u64), end);
                    observer.count_untimed(outcome.0 as usize);
                    outcome
                }
            };
            // Every event has committed, so the log needs no entries.
            if let Some(log) = partition.rows() {
                sequencer.record(&log.items)?;
                log.items.clear();
            }
            if events == 0 {
                break Halt::Over(None);
            }
            (committed, time) = (committed + events, last.time());
            if let Some(effects) = effects {
                sequencer.apply(&last, *effects)?;
                if let Some(reason) = sequencer.stop_reason() {
                    break Halt::Over(Some(reason));
                }
            }
            if committed == most {
                break Halt::Break;
            }
            if monitor.tick(events as u32) {
                let (counts, pending) = (counts(committed, time), partition.store().pending_len());
                let status = Status::new(time, earlier, counts, pending as u64);
                sequencer.flush_if_stale()?;
                monitor.require_fit()?;
                monitor.is_suspended = sequencer.is_repeating();
                if monitor.is_interrupted(status.progress()) {
                    break Halt::Over(Some(StopReason::Interrupted));
                } else if monitor.is_pause_due() {
                    break Halt::Pause;
                }
                let Some(measurement) = planner.advise(&status, monitor) else { break Halt::Break };
                observer.follow(measurement, partition, &counts);
            }
        };
        totals.profile.serial_time += started.elapsed();
        planner.observe(observer.finish(partition, &counts(committed, time)).into_iter().collect());
        *partition.rows() = None;
        totals.counts.add_serial(committed, time);
        self.state = std::mem::take(&mut partition.sharing().buffer).state;
        Ok(halt)
    }
}
