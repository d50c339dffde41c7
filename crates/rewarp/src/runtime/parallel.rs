//! A parallel epoch: each partition gets a worker, and a transport steps them.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::coordinator::Coordinator;
use super::emulation::Emulation;
use super::epochs::Halt;
use super::partition::{Description, Partition};
use super::profile::WorkerStatistics;
use super::run::Run;
use super::worker::{Role, Worker, WorkerResult, WorkerSetup};
use crate::base::{Counts, Error, Layout, LogBatch, LpMap, Mode, Update, system};
use crate::gvt::NullMessages;
use crate::kernel::{EpochTerms, Unrecoverable};
use crate::net::{Gateway, Mailboxes, adversary, emulator};
use crate::placement::Observation;
use crate::services::sharing::{Totals, Versions};
use crate::tuning::{AdaptiveThrottle, MemoryGuard, Planner, RandomThrottle, Throttle};

/// The sum of some workers' results for an epoch.
#[derive(Default, Serialize, Deserialize)]
struct EpochTotals {
    counts: Counts,
    observations: Vec<Observation>,
    /// In order of worker.
    workers: Vec<WorkerStatistics>,
    rollbacks: Vec<(u32, u64)>,
    updates: LogBatch<Update>,
    values: Vec<(u32, Vec<u8>)>,
    /// Whether the run must go back past an event that cannot be undone.
    must_restart: bool,
}

impl EpochTotals {
    fn merge(mut self, mut other: Self) -> Self {
        self.counts += other.counts;
        self.observations.append(&mut other.observations);
        self.workers.append(&mut other.workers);
        self.rollbacks.append(&mut other.rollbacks);
        self.updates.merge(other.updates);
        self.values.append(&mut other.values);
        Self { must_restart: self.must_restart || other.must_restart, ..self }
    }
}

impl Run<'_> {
    /// Only the root learns why the epoch ended.
    pub(super) fn run_parallel(
        &mut self,
        terms: EpochTerms,
        planner: &mut dyn Planner,
    ) -> Result<Option<Halt>, Error> {
        let (cluster, started) = (self.cluster, Instant::now());
        let (lists, subscribes) = (self.version_lists()?, self.subscribes(terms.mode));
        if !lists[0].is_empty() {
            planner.expect_variables();
        }
        let mut ending = None;
        let mut results = self.run_workers(terms, &lists, planner, &mut ending);
        if self.settings.records.is_some() {
            self.write_last_records(results.as_deref_mut().ok(), &mut ending);
        }
        let (mut totals, mut routers, mut failure) = (EpochTotals::default(), Vec::new(), None);
        let results = results.and_then(|results| {
            for result in results {
                let WorkerResult {
                    counts,
                    observation,
                    busy,
                    rollbacks,
                    added,
                    updates,
                    values,
                    router,
                    outcome,
                    ..
                } = result;
                if let Some((emulation, path)) = self.emulation.as_mut().zip(result.critical_path) {
                    emulation.critical_path = Some(path);
                }
                let Counts { committed, rolled_back, .. } = counts;
                let workers =
                    vec![WorkerStatistics { committed, rolled_back, busy, length: started.elapsed() }];
                let (rollbacks, must_restart) = (rollbacks.into_iter().collect(), outcome.is_err());
                totals = std::mem::take(&mut totals).merge(EpochTotals {
                    counts,
                    observations: observation.into_iter().collect(),
                    workers,
                    rollbacks,
                    updates,
                    values,
                    must_restart,
                });
                self.state.totals.merge(&added);
                routers.push(router);
                match outcome {
                    Err(Unrecoverable::Fault(fault)) => _ = failure.get_or_insert(Error::Fault(*fault)),
                    Err(Unrecoverable::Unserializable(why)) => {
                        _ = failure.get_or_insert(Error::Serialization(why))
                    }
                    Err(Unrecoverable::Torn) | Ok(()) => {}
                }
            }
            let halt = ending.transpose()?;
            failure.map_or(Ok(halt), Err)
        });
        let halt = cluster.agree(results)?;
        self.deliver(routers)?;
        self.state.values.extend(lists[0].iter().map(Versions::latest));
        let mut totals = cluster.reduce(totals, EpochTotals::merge);
        if subscribes {
            let values = cluster.broadcast(totals.as_mut().map(|totals| std::mem::take(&mut totals.values)));
            cluster.agree(self.state.decode_values(&values).map_err(Error::Serialization))?;
        }
        let Some((mut halt, totals)) = halt.zip(totals) else { return Ok(None) };
        self.sequencer.update(totals.updates);
        self.totals.counts += totals.counts;
        self.totals.profile.add_epoch(&totals.workers, &totals.rollbacks);
        if totals.must_restart {
            halt = Halt::Restart;
        }
        planner.observe(totals.observations);
        Ok(Some(halt))
    }

    /// Writes what the epoch's last round has committed. A run that fails keeps its records up to the failed event.
    fn write_last_records(
        &mut self,
        results: Option<&mut [WorkerResult]>,
        ending: &mut Option<Result<Halt, Error>>,
    ) {
        let merge = |mut rows: LogBatch<u8>, other| {
            rows.merge(other);
            rows
        };
        let own = results.map(|results| {
            results.iter_mut().map(|result| std::mem::take(&mut result.rows)).fold(LogBatch::default(), merge)
        });
        if let Some(Some(rows)) = self.cluster.reduce(own, |one, other| Some(merge(one?, other?)))
            && matches!(ending, Some(Ok(_) | Err(Error::Fault(_))))
            && let Err(error) = self.sequencer.record(&rows.into_sorted())
        {
            *ending = Some(Err(error));
        }
    }

    /// Whether a rank hears only of the shared variables that it reads. Its first read of each may then be stale, so it must be
    /// one that can be undone. An event that borrows relies on what it reads once it is the earliest. Two ranks gain nothing.
    fn subscribes(&self, mode: Mode) -> bool {
        let is_undoable =
            mode == Mode::Optimistic && !(self.requirements.has_unrepeatable || self.is_second_try);
        is_undoable
            && !self.description.borrows
            && self.settings.ranks > 2
            && self.rules.globals.variables() > 0
    }

    /// Takes the shared variables, if the epoch uses them, and gives their lists for each of this process's ranks. Only emulated
    /// ones are several.
    fn version_lists(&mut self) -> Result<Vec<Arc<[Versions]>>, Error> {
        if self.description.front_end.is_some_and(|front_end| !front_end.uses_variables()) {
            return Ok(vec![Arc::default()]);
        }
        let copies = self.settings.ranks - self.cluster.ranks;
        if copies > 0 {
            let bytes = (copies as u64).saturating_mul(self.rules.globals.bytes());
            MemoryGuard::new(Some(self.rules.memory_limit), 1).require(bytes)?;
        }
        let values = std::iter::repeat_n(std::mem::take(&mut self.state.values), 1 + copies);
        Ok(values.map(|values| values.into_iter().map(Versions::new).collect()).collect())
    }

    /// What each of this rank's workers starts from.
    fn setups(&mut self, terms: &EpochTerms, lists: &[Arc<[Versions]>]) -> Vec<WorkerSetup> {
        // Time Warp alone has no use for an LBTS, and would only be kept from undoing what is within it. A
        // loan has no lookahead at all, so with those the LBTS is GVT itself.
        let Description { borrows, front_end, .. } = self.description;
        let has_lbts = !(borrows && front_end.is_none_or(|front_end| front_end.may_borrow()))
            && (terms.mode != Mode::Optimistic || self.requirements.has_unrepeatable);
        let mut null_messages =
            if has_lbts { self.null_messages(&terms.map) } else { Vec::new() }.into_iter();
        let pending: Vec<_> =
            self.workers.partitions.iter_mut().map(|partition| partition.store().pending_len()).collect();
        let mean_pending = pending.iter().sum::<usize>() as f32 / pending.len() as f32;
        let (ranks, threads) = (self.settings.ranks, terms.map.layout.workers() / self.settings.ranks);
        let subscribes = self.subscribes(terms.mode);
        let mut critical_path = self.emulation.as_mut().and_then(|emulation| emulation.critical_path.take());
        let setup = |(worker, pending): (usize, usize)| WorkerSetup {
            terms: EpochTerms {
                map: LpMap::new(terms.map.directory.clone(), ranks, worker),
                ..terms.clone()
            },
            lists: lists[worker / threads % lists.len()].clone(),
            critical_path: critical_path.take(),
            subscribes,
            added: Totals::new(&self.rules.globals),
            null_messages: null_messages.next(),
            sends: self.settings.sends,
            has_records: self.settings.records.is_some(),
            share: (1 + pending) as f32 / (1.0 + mean_pending),
        };
        terms.map.local_workers().zip(pending).map(setup).collect()
    }

    /// Working out the lookahead between workers may take a walk over all LPs, so it is done once for each placement.
    fn null_messages(&mut self, map: &LpMap) -> Vec<NullMessages> {
        self.lookahead_graph.take_if(|(directory, _)| !Arc::ptr_eq(directory, &map.directory));
        let graph = || (map.directory.clone(), self.rules.lookaheads.graph(&map.directory));
        self.lookahead_graph.get_or_insert_with(graph).1.null_messages(map.local_workers())
    }

    /// On the root, `ending` is set to why the epoch ended.
    fn run_workers(
        &mut self,
        terms: EpochTerms,
        lists: &[Arc<[Versions]>],
        planner: &mut dyn Planner,
        ending: &mut Option<Result<Halt, Error>>,
    ) -> Result<Vec<WorkerResult>, Error> {
        let (setups, settings, layout) = (self.setups(&terms, lists), self.settings, terms.map.layout);
        // Each epoch and each rank gets an adversary of its own.
        let adversary = settings
            .adversary
            .map(|seed| seed.wrapping_add(self.totals.gvt_rounds + self.cluster.rank as u64));
        let plan = (terms.mode, layout.workers());
        let known = self
            .throttles
            .iter()
            .position(|(other, _)| *other == plan)
            .map(|place| self.throttles.swap_remove(place).1);
        let throttle: Box<dyn Throttle> = match adversary {
            Some(seed) => Box::new(RandomThrottle::new(seed, settings)),
            None => known.unwrap_or_else(|| {
                Box::new(AdaptiveThrottle::new(settings, plan.1, self.description.entry_bytes))
            }),
        };
        let throttle = self.throttles.push_mut((plan, throttle)).1.as_mut();
        self.monitor.is_due();
        throttle.begin(self.monitor.now());
        let (earlier, monitor) = (self.totals.counts, &mut self.monitor);
        let mut role = match self.cluster.is_root() {
            true => Role::Coordinator(Box::new(Coordinator::new(
                &mut self.sequencer,
                monitor,
                throttle,
                planner,
                earlier,
                terms.end,
            ))),
            false => Role::Monitor(monitor),
        };
        let (kind, own) = (self.workers.partitions[0].mail(), terms.map.local_workers());
        let mut gateway = Gateway::open(self.cluster, layout, &kind);
        let (results, left) = if adversary.is_some() || self.emulation.is_some() {
            let (mut role, partitions) = (Some(&mut role), self.workers.partitions.iter_mut());
            let mut workers: Vec<_> = partitions
                .zip(setups)
                .map(|(partition, setup)| Worker::new(partition.as_mut(), setup, role.take()))
                .collect();
            let left = match &mut self.emulation {
                Some(Emulation { ranks, costs, clock, waited, .. }) => {
                    let machine = (Layout::new(layout.workers(), *ranks), *costs);
                    emulator::run(&mut workers, machine, kind, clock, waited)?
                }
                None => adversary::run(&mut workers, own.start, gateway, adversary.unwrap_or_default())?,
            };
            (workers.into_iter().map(Worker::finish).collect(), left)
        } else {
            let mailboxes = Arc::new(Mailboxes::new(&kind, own, gateway.as_ref()));
            let pin = settings.pin.then_some(&self.cluster.cores.numbers[..]);
            let first = |partition: &mut dyn Partition, setup| {
                work(partition, setup, &mailboxes, pin, Some(&mut role), gateway.as_mut())
            };
            let shared = mailboxes.clone();
            let results = self.workers.each_but_first(setups, first, move |partition, setup| {
                work(partition, setup, &shared, pin, None, None)
            });
            (results, mailboxes.close(&kind, gateway)?)
        };
        for (partition, mail) in self.workers.partitions.iter_mut().zip(left) {
            mail.into_iter().for_each(|mut mail| partition.store().receive(&mut mail.envelopes));
        }
        if let Role::Coordinator(coordinator) = role {
            let (rounds, halt) = coordinator.into_ending();
            (self.totals.gvt_rounds, *ending) = (self.totals.gvt_rounds + rounds, Some(halt));
        }
        Ok(results)
    }
}

/// One thread's part in an epoch.
fn work(
    partition: &mut dyn Partition,
    setup: WorkerSetup,
    mailboxes: &Mailboxes,
    pin: Option<&[usize]>,
    role: Option<&mut Role>,
    gateway: Option<&mut Gateway>,
) -> WorkerResult {
    let (worker, layout) = (setup.terms.map.worker, setup.terms.map.layout);
    let _pinned = pin.map(|cores| system::pin(cores, layout.place_of(worker)));
    let mut link = mailboxes.link(worker, partition.mail(), gateway);
    let mut worker = Worker::new(partition, setup, role);
    link.drive(&mut worker);
    worker.finish()
}
