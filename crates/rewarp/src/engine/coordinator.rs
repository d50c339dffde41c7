//! The root of the GVT tree. It turns the tally of all workers into a verdict.

use std::fmt::Debug;

use super::protocol::{Tally, Verdict};
use crate::kernel::Stamp;
use crate::services::{Pace, Pilot, Sequencer, Status, Watch};
use crate::{Error, StopReason, Time};

pub(crate) struct Coordinator<'r, 'a, E> {
    sequencer: &'r mut Sequencer<'a, E>,
    watch: &'r mut Watch<'a>,
    pilot: Box<dyn Pilot>,
    end: Time,
    gvt: Stamp,
    horizon: Stamp,
    pub rounds: u64,
    /// Why the run ended, if not for lack of events before the end time.
    pub outcome: Result<Option<StopReason>, Error>,
}

impl<'r, 'a, E: Debug> Coordinator<'r, 'a, E> {
    pub fn new(
        sequencer: &'r mut Sequencer<'a, E>,
        watch: &'r mut Watch<'a>,
        pilot: Box<dyn Pilot>,
        end: Time,
    ) -> Self {
        Self {
            sequencer,
            watch,
            pilot,
            end,
            gvt: Stamp::FIRST,
            horizon: Stamp::FIRST,
            rounds: 0,
            outcome: Ok(None),
        }
    }

    pub fn conclude(&mut self, tally: Tally<E>) -> Verdict {
        self.rounds += 1;
        let fresh = tally.cut.gvt();
        self.gvt = fresh.map_or(self.gvt, |gvt| gvt.max(self.gvt));
        let pace = self.advance(tally).unwrap_or_else(|error| {
            self.outcome = Err(error);
            None
        });
        Verdict { gvt: self.gvt, is_fresh: fresh.is_some(), horizon: self.horizon, pace }
    }

    /// Moves the horizon as far as the run is known to go. Gives the next pace, unless it ends there.
    fn advance(&mut self, mut tally: Tally<E>) -> Result<Option<Pace>, Error> {
        if let Some(fault) = tally.fault {
            return Err(Error::Fault(*fault));
        }
        tally.released.sort_by_key(|(stamp, _)| *stamp);
        for (stamp, effects) in tally.released {
            self.sequencer.apply(&stamp, *effects)?;
            if let Some(reason) = self.sequencer.stop_reason() {
                self.horizon = stamp.successor();
                self.outcome = Ok(Some(reason));
                return Ok(None);
            }
        }
        self.horizon = self.gvt.min(tally.held);
        if self.horizon.time() >= self.end {
            return Ok(None);
        }
        self.sequencer.flush_if_stale()?;
        let status = Status { time: self.horizon.time(), counts: tally.counts, pending: tally.pending };
        let pace = self.pilot.steer(&status, self.watch)?;
        if pace.is_none() {
            self.outcome = Ok(Some(StopReason::Interrupted));
        }
        Ok(pace)
    }
}
