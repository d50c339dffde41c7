//! A run as a series of epochs: the root plans each, and all ranks run it.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::run::Run;
use crate::base::{Error, Layout, Mode, StopReason, Time, Usage, system};
use crate::kernel::{EpochTerms, Stopping};
use crate::model::front_ends::Variables;
use crate::tuning::{ModeSelector, ModelTraits, Plan, Planner, RandomPlanner, SerialPlanner};

/// Why an epoch ended.
#[derive(Serialize, Deserialize)]
pub(super) enum Halt {
    /// The run is over; with no reason, no event before the epoch's end is left.
    Over(Option<StopReason>),
    /// The planner wants another epoch.
    Break,
    /// The next event has [asked](crate::Context::request_epoch) for another epoch.
    Request(Vec<u8>),
    /// A snapshot is due by the wall clock.
    Pause,
    /// The run must go back past an event that cannot be undone, so it starts again with checkpoints. That
    /// is a safe event beyond a stop, one that panicked under reverse computation, or one that might read a stale variable.
    Restart,
}

impl Run<'_> {
    /// Runs until the run is over, or must start again.
    pub(super) fn run_epochs(&mut self, stopping: Stopping) -> Result<Halt, Error> {
        let (mut planner, mut has_paused) = (self.planner(), false);
        let mut front_end = self.description.front_end.filter(|_| self.cluster.is_root());
        self.schedule_snapshot(self.totals.counts.final_time);
        loop {
            if front_end.take_if(|front_end| front_end.needs_serial()).is_some() {
                planner = Box::new(SerialPlanner);
            }
            let end =
                self.sampler.due().into_iter().fold(self.settings.end.min(self.snapshot_due), Time::min);
            let (cluster, stop_reason) = (self.cluster, self.sequencer.stop_reason());
            let plan =
                cluster.is_root().then(|| if has_paused { planner.carry_on() } else { planner.plan(self) });
            let plan = self.announce(plan);
            let (end, stop_reason) = cluster.broadcast(cluster.is_root().then_some((end, stop_reason)));
            let (start, threads) = (Instant::now(), Layout::new(plan.workers, self.cluster.ranks).threads);
            match self.cluster.agree(self.start_threads(threads)) {
                Err(_) if self.settings.mode == Mode::Auto => {
                    planner.forbid_threads(self.cluster.ranks);
                    continue;
                }
                outcome => outcome?,
            }
            let halt = match stop_reason {
                Some(reason) => Halt::Over(Some(reason)),
                None => self.run_epoch(&plan, end, planner.as_mut(), stopping)?,
            };
            Usage::add(&mut self.totals.usage, plan.mode, threads, start.elapsed());
            (has_paused, self.totals.reason) = (!matches!(halt, Halt::Break), planner.reason());
            let has_output = self.settings.snapshot.is_some() || self.sampler.due().is_some();
            match halt {
                Halt::Break | Halt::Request(_) => {}
                Halt::Restart => return Ok(halt),
                Halt::Over(reason) if !has_output && (reason.is_some() || end == self.settings.end) => {
                    return Ok(halt);
                }
                Halt::Over(_) | Halt::Pause => {
                    if let Some(ending) = self.pause(halt)? {
                        return Ok(ending);
                    }
                }
            }
        }
    }

    /// Gives all ranks the root's plan. A directory may have an entry for each LP, so it is sent only when it changes.
    fn announce(&mut self, plan: Option<Plan>) -> Plan {
        let current = self.map().directory.clone();
        let news =
            plan.map(|mut plan| (plan.directory.take_if(|next| Arc::ptr_eq(next, &current)).is_some(), plan));
        let (stays, plan) = self.cluster.broadcast(news);
        Plan { directory: plan.directory.or(stays.then_some(current)), ..plan }
    }

    /// The adversary and the emulator step all workers on one.
    pub(super) fn start_threads(&mut self, threads: usize) -> Result<(), Error> {
        let is_stepped = self.settings.adversary.is_some() || self.emulation.is_some();
        self.workers.start_threads(if is_stepped { 1 } else { threads })
    }

    /// The time of the next event on any rank.
    pub(super) fn earliest_time(&mut self) -> Time {
        let times = self.workers.partitions.iter_mut().map(|partition| partition.store().next_time());
        self.cluster.all_reduce(times.fold(Time::INFINITY, Time::min), Time::min)
    }

    /// Takes the samples and the snapshot that are due, and says whether the run is over.
    fn pause(&mut self, halt: Halt) -> Result<Option<Halt>, Error> {
        let (started, earliest) = (Instant::now(), self.earliest_time());
        let reason = match halt {
            Halt::Over(Some(reason)) => Some(reason),
            _ => self.sample(earliest, started)?,
        };
        let is_over = reason.is_some() || earliest >= self.settings.end;
        if let Some(location) = &self.settings.snapshot
            && (is_over
                || matches!(halt, Halt::Pause)
                || self.cluster.broadcast(self.is_snapshot_due(earliest)))
        {
            self.save(location)?;
            self.schedule_snapshot(earliest);
        }
        Ok(is_over.then_some(Halt::Over(reason)))
    }

    fn planner(&self) -> Box<dyn Planner> {
        let traits = ModelTraits {
            addresses: self.addresses,
            has_lookahead: self.rules.lookaheads.least > 0.0,
            has_choices: self.requirements.has_choices,
            has_batches: self.saving.shares_checkpoints,
        };
        match self.settings.adversary {
            Some(seed) => Box::new(RandomPlanner::new(seed, self.settings, traits)),
            None => Box::new(ModeSelector::new(self.settings, traits, system::cores(), self.started)),
        }
    }

    /// Runs the events before `end`, unless something ends the epoch sooner.
    fn run_epoch(
        &mut self,
        plan: &Plan,
        end: Time,
        planner: &mut dyn Planner,
        stopping: Stopping,
    ) -> Result<Halt, Error> {
        let directory =
            plan.directory.clone().unwrap_or_else(|| self.first_placement(plan.workers, plan.used));
        self.migrate(directory)?;
        let (cluster, mode, map, mut saving) = (self.cluster, plan.mode, self.map().clone(), self.saving);
        let (is_parallel, front_end) = (mode != Mode::Serial, self.description.front_end);
        if let Some(front_end) = front_end.filter(|_| is_parallel || cluster.is_root()) {
            let variables = Variables { globals: &self.rules.globals, state: &mut self.state };
            let is_cheap_to_copy = front_end.begin_epoch(is_parallel, &self.front_end_terms, &variables);
            // The adversary draws intervals of its own.
            saving.interval =
                saving.interval.or((is_cheap_to_copy && saving.is_models && saving.is_timed).then_some(1));
        }
        self.choose_pooling(is_parallel);
        let halt = match is_parallel {
            true => self.run_parallel(EpochTerms { map, mode, end, stopping, saving }, planner)?,
            false => cluster
                .agree(cluster.is_root().then(|| self.run_serial(plan.events, end, planner)).transpose())?,
        };
        if let Some(front_end) = front_end {
            let mut variables = Variables { globals: &self.rules.globals, state: &mut self.state };
            self.front_end_terms = cluster.broadcast(halt.as_ref().map(|halt| {
                let request = if let Halt::Request(request) = halt { Some(&request[..]) } else { None };
                front_end.end_epoch(request, self.totals.counts.committed, &mut variables)
            }));
        }
        if !cluster.is_lone() && (!is_parallel || front_end.is_some()) {
            self.broadcast_variables()?;
        }
        Ok(cluster.broadcast(halt))
    }

    /// Gives the other ranks the root's shared variables.
    fn broadcast_variables(&mut self) -> Result<(), Error> {
        let is_root = self.cluster.is_root();
        let encoded = self.cluster.broadcast(is_root.then(|| self.state.encode_values()));
        let copied =
            encoded.and_then(|encoded| if is_root { Ok(()) } else { self.state.decode_values(&encoded) });
        self.cluster.agree(copied.map_err(Error::Serialization))
    }
}
