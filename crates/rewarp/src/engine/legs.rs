//! A run as a series of legs: the root plans each, and all ranks run it.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::cargo::{Cargo, Homes};
use super::{Layout, Run, World, parallel, placement, replica, serial};
use crate::control::{Plan, Planner, Strategist, Traits};
use crate::execution::Runtime;
use crate::kernel::{Directory, Stopping};
use crate::settings::Settings;
use crate::transport::erratic::ErraticPlanner;
use crate::{Error, Mode, Model, StopReason, Time, Usage, system};

/// Why a leg ended.
#[derive(Serialize, Deserialize)]
pub(super) enum Halt {
    /// The run is over; with no reason, no event before [`Run::end`] is left.
    Over(Option<StopReason>),
    /// The planner wants another leg. It may have had the load measured, to move LPs by it.
    Break(#[serde(skip)] Option<Directory>),
    /// A snapshot is due by the wall clock.
    Pause,
    /// The run must go back past an event that cannot be undone, so it starts again with checkpoints. That
    /// is a safe event beyond a stop, or one that panicked under reverse computation.
    Restart,
    /// Auto mode could not start its threads, and no event has run.
    NoThreads,
}

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Runs until the run is over, or must start again.
    pub(super) fn run_legs(
        &mut self,
        mut world: World<'a, X>,
        stopping: Stopping,
    ) -> Result<(World<'a, X>, Halt), Error> {
        let (mut planner, mut balanced, mut has_rested) = (self.planner(self.settings), None, false);
        self.schedule_snapshot(self.record.counts.final_time);
        loop {
            let end =
                self.sampler.due().into_iter().fold(self.settings.end.min(self.snapshot_due), Time::min);
            let mut plan = || if has_rested { planner.carry_on() } else { planner.plan(balanced.take()) };
            let decide = || (plan(), end, self.sequencer.stop_reason());
            let (plan, end, stop_reason) = self.cluster.broadcast(self.cluster.is_root().then(decide));
            let (start, halt);
            (start, self.end) = (Instant::now(), end);
            (world, halt) = match stop_reason {
                Some(reason) => (world, Halt::Over(Some(reason))),
                None => self.run_leg(world, &plan, planner.as_mut(), stopping)?,
            };
            let threads = Layout::new(plan.workers, self.cluster.ranks).threads;
            if !matches!(halt, Halt::NoThreads) {
                Usage::add(&mut self.record.usage, plan.mode, threads, start.elapsed());
            }
            has_rested = !matches!(halt, Halt::Break(_));
            let has_errands = self.settings.snapshot.is_some() || self.sampler.due().is_some();
            match halt {
                Halt::Break(directory) => balanced = directory,
                Halt::NoThreads => {
                    planner = self.planner(&Settings { mode: Mode::Serial, ..self.settings.clone() })
                }
                Halt::Restart => return Ok((world, halt)),
                Halt::Over(reason) if !has_errands && (reason.is_some() || end == self.settings.end) => {
                    return Ok((world, halt));
                }
                Halt::Over(_) | Halt::Pause => {
                    let (started, cargo) = (Instant::now(), Cargo::take(&mut world));
                    let ending = self.rest(&cargo, &world, halt, started)?;
                    world = cargo.into_world(world.commons, world.tag);
                    if let Some(ending) = ending {
                        return Ok((world, ending));
                    }
                }
            }
        }
    }

    /// Takes the samples and the snapshot that are due, and says whether the run is over.
    fn rest(
        &mut self,
        cargo: &Cargo<X>,
        world: &World<X>,
        halt: Halt,
        started: Instant,
    ) -> Result<Option<Halt>, Error> {
        let earliest = self.cluster.broadcast(self.cluster.reduce(cargo.earliest(), Time::min));
        let reason = match halt {
            Halt::Over(Some(reason)) => Some(reason),
            _ => self.sample(cargo, &world.commons, earliest, started)?,
        };
        let is_over = reason.is_some() || earliest >= self.settings.end;
        if let Some(path) = &self.settings.snapshot
            && (is_over
                || matches!(halt, Halt::Pause)
                || self.cluster.broadcast(self.is_snapshot_due(earliest)))
        {
            self.save(cargo, &world.commons, world.tag, path)?;
            self.schedule_snapshot(earliest);
        }
        Ok(is_over.then_some(Halt::Over(reason)))
    }

    fn planner(&self, settings: &Settings) -> Box<dyn Planner> {
        let traits = Traits {
            addresses: self.addresses,
            has_lookahead: self.rules.lookaheads.least() > 0.0,
            has_choices: self.wishes.has_choices,
            has_batches: X::BATCHES,
        };
        match settings.adversary {
            Some(seed) => Box::new(ErraticPlanner::new(seed, settings, traits)),
            None => Box::new(Strategist::new(settings, traits, system::cores(), self.started)),
        }
    }

    fn run_leg(
        &mut self,
        mut world: World<'a, X>,
        plan: &Plan,
        planner: &mut dyn Planner,
        stopping: Stopping,
    ) -> Result<(World<'a, X>, Halt), Error> {
        let directory = plan.directory.clone().unwrap_or_else(|| {
            Arc::new(if plan.mode == Mode::Serial {
                Directory::blocks(self.addresses, 1)
            } else {
                placement::place(self, plan.workers)
            })
        });
        let cluster = self.cluster;
        if !cluster.is_lone() {
            let cargo =
                Cargo::go_home(&mut world.lps, &mut world.events, Homes::new(&directory, cluster), cluster)?;
            let tag = cluster.broadcast(cluster.reduce(world.tag, u32::max));
            world = cargo.into_world(world.commons, tag);
        }
        let (mut world, halt) = match plan.mode {
            _ if let Some(rehearse) = self.rehearsal => return rehearse(self, world),
            Mode::Serial if cluster.is_root() => cluster.agree(
                serial::run(self, world, plan.events, planner).map(|(world, halt)| (world, Some(halt))),
            )?,
            Mode::Serial => cluster.agree(Ok((world, None)))?,
            mode => parallel::run(self, world, mode, directory, planner, stopping)?,
        };
        if plan.mode == Mode::Serial && !cluster.is_lone() {
            replica::copy_from_root(&mut world.commons.values, cluster)?;
        }
        Ok((world, cluster.broadcast(halt)))
    }
}
