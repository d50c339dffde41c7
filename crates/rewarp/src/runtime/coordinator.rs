//! The root of the GVT tree. It turns the report of all workers into a result.

use super::epochs::Halt;
use super::sequencer::Sequencer;
use crate::base::{Counts, Error, Stamp, StopReason, Time};
use crate::gvt::{GvtReport, GvtResult, Pace};
use crate::tuning::{Monitor, Planner, ResourceUsage, Status, Throttle, ThrottleParameters};

pub(super) struct Coordinator<'r, 'a> {
    sequencer: &'r mut Sequencer<'a>,
    monitor: &'r mut Monitor<'a>,
    throttle: &'r mut dyn Throttle,
    planner: &'r mut dyn Planner,
    /// The counts of earlier epochs.
    earlier: Counts,
    end: Time,
    /// The latest.
    result: GvtResult,
    pace: Pace,
    /// What to do once all workers have caught up with the safe limit.
    deferred: Option<Decision>,
    rounds: u64,
    halt: Result<Halt, Error>,
}

enum Decision {
    Run(ThrottleParameters),
    Halt(Halt),
}

impl<'r, 'a> Coordinator<'r, 'a> {
    pub(super) fn new(
        sequencer: &'r mut Sequencer<'a>,
        monitor: &'r mut Monitor<'a>,
        throttle: &'r mut dyn Throttle,
        planner: &'r mut dyn Planner,
        earlier: Counts,
        end: Time,
    ) -> Self {
        let result = GvtResult::first();
        let halt = Ok(Halt::Over(None));
        Self {
            sequencer,
            monitor,
            throttle,
            planner,
            earlier,
            end,
            result,
            pace: Pace::default(),
            deferred: None,
            rounds: 0,
            halt,
        }
    }

    /// The number of rounds, and why the epoch ended.
    pub(super) fn into_ending(self) -> (u64, Result<Halt, Error>) {
        self.monitor.elsewhere = ResourceUsage::default();
        (self.rounds, self.halt)
    }

    pub(super) fn conclude(&mut self, report: GvtReport) -> GvtResult {
        self.rounds += 1;
        let (fresh, result) = (report.minimum.gvt_and_lbts(), &mut self.result);
        (result.is_fresh, result.committed) = (fresh.is_some(), report.counts.committed);
        if let Some((gvt, lbts)) = fresh {
            self.pace.follow(gvt.time() - result.gvt.time());
            result.gvt = result.gvt.max(gvt);
            result.lbts = result.lbts.max(lbts).max(result.gvt);
        }
        let decision = self.advance(report);
        self.result.throttle = None;
        match decision {
            Ok(Decision::Run(parameters)) => {
                self.result.speculation_limit =
                    self.pace.speculation_limit(&self.result.gvt, parameters.reach);
                self.result.throttle = Some(parameters);
            }
            Ok(Decision::Halt(halt)) => self.halt = Ok(halt),
            Err(error) => self.halt = Err(error),
        }
        self.result
    }

    /// Moves the horizon as far as the run is known to go, and says how to go on from there.
    fn advance(&mut self, mut report: GvtReport) -> Result<Decision, Error> {
        // A run that starts again skips as many records as it has written, so none may be left out.
        self.sequencer.record(&report.rows.into_sorted())?;
        if report.has_failed {
            return Ok(Decision::Halt(Halt::Restart));
        }
        self.sequencer.update(report.updates);
        report.released.sort_by_cached_key(|(stamp, _)| *stamp);
        for (stamp, mut effects) in report.released.drain(..) {
            if let Some(request) = effects.request.take() {
                self.result.horizon = stamp;
                return Ok(Decision::Halt(Halt::Request(request)));
            }
            if effects.failure.is_some() {
                // The workers hand over the records up to the horizon as they finish.
                self.result.horizon = stamp.successor();
            }
            self.sequencer.apply(&stamp, *effects)?;
            if let Some(reason) = self.sequencer.stop_reason() {
                self.result.horizon = stamp.successor();
                return Ok(Decision::Halt(Halt::Over(Some(reason))));
            }
        }
        self.result.horizon = self.result.gvt.min(report.held);
        if self.result.horizon.time() >= self.end {
            return Ok(Decision::Halt(Halt::Over(None)));
        }
        self.sequencer.flush_if_stale()?;
        let mut status = Status::new(self.result.horizon.time(), self.earlier, report.counts, report.pending);
        (status.load, status.rounds) = (report.load, self.rounds);
        (self.monitor.is_suspended, self.monitor.elsewhere) = (self.sequencer.is_repeating(), report.usage);
        self.throttle.follow(&status);
        let decision = match self.deferred.take() {
            Some(decision) => self.reconsider(decision, &status)?,
            None => self.consult(&status)?,
        };
        Ok(self.place_safe_limit(decision, report.reached))
    }

    /// Catching up may take long, so the caller and memory are still looked at.
    fn reconsider(&mut self, decision: Decision, status: &Status) -> Result<Decision, Error> {
        if matches!(decision, Decision::Halt(Halt::Over(_))) || !self.monitor.is_due() {
            return Ok(decision);
        }
        self.monitor.require_steady()?;
        let is_interrupted = self.monitor.is_interrupted(status.progress());
        Ok(if is_interrupted { Decision::Halt(Halt::Over(Some(StopReason::Interrupted))) } else { decision })
    }

    fn consult(&mut self, status: &Status) -> Result<Decision, Error> {
        let Some(parameters) = self.throttle.next_parameters(status, self.monitor)? else {
            return Ok(Decision::Halt(Halt::Over(Some(StopReason::Interrupted))));
        };
        if status.counts.committed > 0 && self.monitor.is_pause_due() {
            return Ok(Decision::Halt(Halt::Pause));
        }
        let Some(measurement) = self.planner.advise(status, self.monitor) else {
            return Ok(Decision::Halt(Halt::Break));
        };
        self.result.measurement = measurement;
        Ok(Decision::Run(parameters))
    }

    /// Places the safe limit. A halt or an artificial rollback must wait until the horizon has passed all safe events.
    fn place_safe_limit(&mut self, decision: Decision, reached: Stamp) -> Decision {
        let result = &mut self.result;
        let has_caught_up = result.safe_limit.max(reached) <= result.horizon;
        let meanwhile = match decision {
            Decision::Run(ThrottleParameters { window: 1.., .. }) => {
                result.safe_limit = self.pace.safe_limit(&result.gvt);
                return decision;
            }
            _ if has_caught_up => return decision,
            Decision::Run(_) => ThrottleParameters::NARROW,
            Decision::Halt(_) => result
                .throttle
                .filter(|parameters| parameters.window > 0)
                .unwrap_or(ThrottleParameters::CAUTIOUS),
        };
        (result.safe_limit, self.deferred) = (reached, Some(decision));
        Decision::Run(meanwhile)
    }
}
