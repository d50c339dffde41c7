//! The root of the GVT tree. It turns the tally of all workers into a verdict.

use std::fmt::Debug;

use super::Halt;
use super::fence::Fence;
use super::protocol::{Tally, Verdict};
use crate::control::{Pace, Pilot, Planner, Sequencer, Status, Survey, Vitals, Watch};
use crate::kernel::{Counts, Stamp};
use crate::{Error, StopReason, Time};

pub(crate) struct Coordinator<'r, 'a, E> {
    sequencer: &'r mut Sequencer<'a, E>,
    watch: &'r mut Watch<'a>,
    pilot: Box<dyn Pilot>,
    planner: &'r mut dyn Planner,
    /// The counts of earlier legs.
    earlier: Counts,
    end: Time,
    /// The latest.
    verdict: Verdict,
    fence: Fence,
    /// What to do once all workers have caught up with the fence.
    deferred: Option<Course>,
    rounds: u64,
    halt: Result<Halt, Error>,
}

enum Course {
    Run(Pace),
    Halt(Halt),
}

impl<'r, 'a, E: Debug> Coordinator<'r, 'a, E> {
    pub(super) fn new(
        sequencer: &'r mut Sequencer<'a, E>,
        watch: &'r mut Watch<'a>,
        pilot: Box<dyn Pilot>,
        planner: &'r mut dyn Planner,
        earlier: Counts,
        end: Time,
    ) -> Self {
        let first = Stamp::FIRST;
        let (pace, survey) = (Some(Pace::CAUTIOUS), Survey::default());
        let verdict = Verdict {
            gvt: first,
            is_fresh: false,
            bound: first,
            horizon: first,
            fence: first,
            pace,
            survey,
            committed: 0,
        };
        let halt = Ok(Halt::Over(None));
        Self {
            sequencer,
            watch,
            pilot,
            planner,
            earlier,
            end,
            verdict,
            fence: Fence::default(),
            deferred: None,
            rounds: 0,
            halt,
        }
    }

    /// The number of rounds, where the leg ended, and why.
    pub(super) fn into_ending(self) -> (u64, Stamp, Result<Halt, Error>) {
        self.watch.elsewhere = Vitals::default();
        (self.rounds, self.verdict.horizon, self.halt)
    }

    pub(super) fn conclude(&mut self, tally: Tally<E>) -> Verdict {
        self.rounds += 1;
        let (fresh, verdict) = (tally.cut.gvt_and_bound(), &mut self.verdict);
        (verdict.is_fresh, verdict.committed) = (fresh.is_some(), tally.counts.committed);
        if let Some((gvt, bound)) = fresh {
            self.fence.follow(gvt.time() - verdict.gvt.time());
            verdict.gvt = verdict.gvt.max(gvt);
            verdict.bound = verdict.bound.max(bound).max(verdict.gvt);
        }
        let course = self.advance(tally);
        self.verdict.pace = None;
        match course {
            Ok(Course::Run(pace)) => self.verdict.pace = Some(pace),
            Ok(Course::Halt(halt)) => self.halt = Ok(halt),
            Err(error) => self.halt = Err(error),
        }
        self.verdict
    }

    /// Moves the horizon as far as the run is known to go, and says how to go on from there.
    fn advance(&mut self, mut tally: Tally<E>) -> Result<Course, Error> {
        if tally.has_mishap {
            return Ok(Course::Halt(Halt::Restart));
        }
        tally.released.sort_by_cached_key(|(stamp, _)| *stamp);
        for (stamp, effects) in tally.released.drain(..) {
            self.sequencer.apply(&stamp, *effects)?;
            if let Some(reason) = self.sequencer.stop_reason() {
                self.verdict.horizon = stamp.successor();
                return Ok(Course::Halt(Halt::Over(Some(reason))));
            }
        }
        self.verdict.horizon = self.verdict.gvt.min(tally.held);
        if self.verdict.horizon.time() >= self.end {
            return Ok(Course::Halt(Halt::Over(None)));
        }
        self.sequencer.flush_if_stale()?;
        let mut status = Status::new(self.verdict.horizon.time(), self.earlier, tally.counts, tally.pending);
        status.load = tally.load;
        (self.watch.is_deaf, self.watch.elsewhere) = (self.sequencer.is_repeating(), tally.vitals);
        self.pilot.follow(&status);
        let course = match self.deferred.take() {
            Some(course) => self.reconsider(course, &status)?,
            None => self.consult(&status)?,
        };
        Ok(self.fence_in(course, tally.reached))
    }

    /// Catching up may take long, so the caller and memory are still looked at.
    fn reconsider(&mut self, course: Course, status: &Status) -> Result<Course, Error> {
        if matches!(course, Course::Halt(Halt::Over(_))) || !self.watch.is_due() {
            return Ok(course);
        }
        self.watch.require_steady()?;
        let is_interrupted = self.watch.is_interrupted(status.progress());
        Ok(if is_interrupted { Course::Halt(Halt::Over(Some(StopReason::Interrupted))) } else { course })
    }

    fn consult(&mut self, status: &Status) -> Result<Course, Error> {
        let Some(pace) = self.pilot.steer(status, self.watch)? else {
            return Ok(Course::Halt(Halt::Over(Some(StopReason::Interrupted))));
        };
        if status.counts.committed > 0 && self.watch.is_pause_due() {
            return Ok(Course::Halt(Halt::Pause));
        }
        let Some(survey) = self.planner.advise(status, self.watch) else {
            return Ok(Course::Halt(Halt::Break(None)));
        };
        self.verdict.survey = survey;
        Ok(Course::Run(pace))
    }

    /// Places the fence. A halt or a retreat must wait until the horizon has passed all safe events.
    fn fence_in(&mut self, course: Course, reached: Stamp) -> Course {
        let verdict = &mut self.verdict;
        let has_caught_up = verdict.fence.max(reached) <= verdict.horizon;
        let meanwhile = match course {
            Course::Run(Pace { window: 1.., .. }) => {
                verdict.fence = self.fence.ahead_of(&verdict.gvt);
                return course;
            }
            _ if has_caught_up => return course,
            Course::Run(_) => Pace::NARROW,
            Course::Halt(_) => verdict.pace.filter(|pace| pace.window > 0).unwrap_or(Pace::CAUTIOUS),
        };
        (verdict.fence, self.deferred) = (reached, Some(course));
        Course::Run(meanwhile)
    }
}
