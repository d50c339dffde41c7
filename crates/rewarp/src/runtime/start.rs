//! The partitions at the start of a run: freshly initialised, or from a snapshot.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::partition::{Partition, Summary};
use super::profile::Resumed;
use super::run::Run;
use crate::base::number::Number;
use crate::base::{Effects, Error, Fault, LpId, Mode, Stamp, Synchronization};
use crate::model::Rules;
use crate::model::front_ends::Variables;
use crate::net::Router;
use crate::services::sharing::{AccessBuffer, GlobalState};
use crate::snapshot::{Header, Kind, LAST_SAMPLE, Reader, Requirements, StopState};
use crate::tuning::{MemoryGuard, Monitor};

/// Initialises the LPs of one partition.
struct Builder {
    router: Router,
    monitor: Monitor<'static>,
    requirements: Requirements,
    #[expect(clippy::vec_box, reason = "they come in boxes")]
    effects: Vec<Box<Effects>>,
    /// The LP after which memory was over the limit.
    outcome: Result<(), (u32, Error)>,
}

impl Builder {
    fn new(partition: &mut dyn Partition, rules: &Rules) -> Self {
        let router = Router::new(&partition.mail(), partition.store().map().layout.workers());
        let monitor = Monitor::new(MemoryGuard::new(Some(rules.memory_limit), 1), None);
        Self { router, monitor, requirements: Requirements::default(), effects: Vec::new(), outcome: Ok(()) }
    }

    /// Says whether initialisation goes on.
    fn build(&mut self, partition: &mut dyn Partition, address: u32) -> bool {
        let (choice, effects) = partition.init(address, Some(&mut self.router));
        let has_failed = effects.as_ref().is_some_and(|effects| effects.failure.is_some());
        match (effects, self.effects.last_mut()) {
            // Every LP may start out done, and a record for each would outweigh small states.
            (Some(effects), Some(earlier)) if effects.only_counts() && earlier.done_change < i32::MAX => {
                earlier.done_change += effects.done_change;
            }
            (effects, _) => self.effects.extend(effects),
        }

        self.requirements.has_choices |= choice.flatten().is_some();
        self.requirements.has_unrepeatable |= choice.flatten() == Some(Synchronization::NeverSpeculate);
        if self.monitor.tick(1) {
            self.outcome = self.monitor.require_fit().map_err(|error| (address, error));
        }
        choice.is_some() && !has_failed && self.outcome.is_ok()
    }
}

impl Run<'_> {
    /// Gives this rank the partitions of the likeliest first plan, so that its LPs need not move.
    pub(super) fn start(&mut self, snapshot: Option<&mut Reader>) -> Result<(), Error> {
        let is_serial = self.settings.mode == Mode::Serial
            || (self.settings.mode == Mode::Auto && self.cluster.is_lone());
        let workers = if is_serial { 1 } else { self.settings.workers(self.addresses) };
        let directory = self.first_placement(workers, workers);
        self.workers.partitions.clear();
        self.add_partitions(&directory);
        (self.state, self.front_end_terms) = (GlobalState::new(&self.rules.globals), Vec::new());
        self.description.front_end.inspect(|front_end| front_end.begin_run(self.cluster.ranks));
        match snapshot {
            Some(snapshot) => {
                let loaded = self.load(snapshot);
                self.cluster.agree(loaded)?;
                self.resume(snapshot)?;
                self.apply_changes(Some(snapshot))?;
            }
            None => self.initialise().and_then(|()| self.apply_changes(None))?,
        }
        let Some(front_end) = self.description.front_end else { return Ok(()) };
        let variables = &mut Variables { globals: &self.rules.globals, state: &mut self.state };
        let started = if self.cluster.is_root() { front_end.has_started(variables) } else { Ok(()) };
        let printed = started.map_err(|why| Error::Output(io::Error::other(why)));
        self.cluster.agree(printed.and_then(|()| self.sequencer.print_for_front_end()))
    }

    /// The effects of the LPs are applied in their order, so on a cluster only when the root has those of all ranks.
    fn initialise(&mut self) -> Result<(), Error> {
        self.sequencer.start(StopState { not_done: self.rules.lps.into(), stop_requested: false });
        let (cluster, threads) = (self.cluster, self.workers.partitions.len());
        // A thread that cannot start matters only to the first epoch, which tries again.
        let _ = self.start_threads(threads);
        let sees_order = self.rules.globals.variables() > 0 || self.description.init_has_side_effects;
        let builders = if sees_order || threads == 1 {
            self.build_in_order(sees_order)?
        } else {
            self.build_in_parallel()
        };
        let (mut routers, mut all_effects, mut requirements, mut errors) =
            (Vec::new(), Vec::new(), Requirements::default(), Vec::new());
        for mut builder in builders {
            routers.push(builder.router);
            all_effects.append(&mut builder.effects);
            errors.extend(builder.outcome.err());
            requirements = requirements.merge(builder.requirements);
        }
        // What the LPs up to an error have printed is kept, and a fault among them comes first.
        let (last, error) = errors.into_iter().min_by_key(|(address, _)| *address).unzip();
        let last = cluster.all_reduce(last.unwrap_or(u32::MAX), u32::min);
        all_effects.retain(|effects| effects.lp <= last as LpId);
        let mut all_effects: Vec<_> = cluster.gather(all_effects).into_iter().flatten().flatten().collect();
        all_effects.sort_by_cached_key(|effects| effects.lp);
        cluster.agree(all_effects.into_iter().try_for_each(|effects| self.apply_initial(*effects)))?;
        cluster.agree(error.map_or(Ok(()), Err))?;
        self.requirements = cluster.all_reduce(requirements, Requirements::merge);
        self.deliver(routers)
    }

    /// If `builds_all`, another rank's LPs are built too, for what they write: later ones may read that.
    fn build_in_order(&mut self, builds_all: bool) -> Result<Vec<Builder>, Error> {
        let (map, mut place) = (self.map().clone(), 0);
        let mut builders: Vec<_> = self
            .workers
            .partitions
            .iter_mut()
            .map(|partition| Builder::new(partition.as_mut(), &self.rules))
            .collect();
        self.workers.partitions[0].sharing().buffer =
            AccessBuffer::serial(std::mem::take(&mut self.state), self.rules.audits);
        for address in 0..self.addresses {
            let (partitions, owner) =
                (&mut self.workers.partitions, map.directory.worker(address).wrapping_sub(map.worker));
            if owner >= partitions.len() {
                _ = builds_all.then(|| partitions[place].init(address, None));
                continue;
            } else if owner != place {
                partitions[owner].sharing().buffer = std::mem::take(&mut partitions[place].sharing().buffer);
                place = owner;
            }
            let goes_on = builders[place].build(partitions[place].as_mut(), address);
            if let Some(effects) = builders[place].effects.pop_if(|_| self.cluster.is_lone()) {
                self.apply_initial(*effects)?;
            }
            if !goes_on {
                break;
            }
        }
        self.state = std::mem::take(&mut self.workers.partitions[place].sharing().buffer).state;
        Ok(builders)
    }

    /// Each worker builds its own LPs, so their memory is first touched where it is used. None goes past an LP that has failed.
    fn build_in_parallel(&mut self) -> Vec<Builder> {
        let shared = (self.rules.clone(), Arc::new(AtomicU32::new(u32::MAX)));
        let built = self.workers.each(std::iter::repeat(shared), |partition, (rules, failed)| {
            partition.sharing().buffer = AccessBuffer::serial(GlobalState::new(&rules.globals), rules.audits);
            let (mut builder, map) = (Builder::new(partition, &rules), partition.store().map().clone());
            let addresses = (0..map.len()).map(|index| map.address(index));
            let last = addresses
                .take_while(|&address| address < failed.load(Relaxed))
                .find(|&address| !builder.build(partition, address));
            failed.fetch_min(last.unwrap_or(u32::MAX), Relaxed);
            (builder, std::mem::take(&mut partition.sharing().buffer).state.totals)
        });
        built.iter().for_each(|(_, added)| self.state.totals.merge(added));
        built.into_iter().map(|(builder, _)| builder).collect()
    }

    fn apply_initial(&mut self, mut effects: Effects) -> Result<(), Error> {
        effects.failure = effects.failure.map(|cause| format!("while initialising, {cause}"));
        self.sequencer.apply(&Stamp::FIRST, effects)
    }

    /// Reads this rank's LPs and events, and all shared variables.
    fn load(&mut self, snapshot: &mut Reader) -> Result<(), Error> {
        let map = self.map().clone();
        if self.description.init_has_side_effects {
            // The side effects must be those that the snapshot's states have grown from, whatever a branch's seed.
            let rules = Rules { seed: snapshot.header.first_seed(), ..self.rules.clone() };
            let mut partition = self.model.partition(rules, map.clone(), self.settings);
            partition.sharing().buffer =
                AccessBuffer::serial(GlobalState::new(&self.rules.globals), self.rules.audits);
            if let Some((lp, cause)) =
                (0..self.rules.lps).find_map(|lp| Some((lp, partition.init(lp, None).1?.failure?)))
            {
                return Err(Fault::new(lp as LpId, 0.0, None, format!("while initialising, {cause}")).into());
            }
        }
        let partitions = &mut self.workers.partitions;
        let load = &mut |kind, address: u32, bytes: &[u8]| match kind {
            Kind::Variable => {
                let value =
                    self.state.values.get_mut(address as usize).ok_or("the model has no such variable")?;
                value.decode(bytes).map(|stored| *value = stored)
            }
            _ if address >= self.addresses => Err("the model has no such LP".into()),
            _ => match partitions.get_mut(map.directory.worker(address).wrapping_sub(map.worker)) {
                Some(partition) => partition.store().load(kind, address, bytes),
                None => Ok(()),
            },
        };
        let (upgrade, mut ran) = (self.model.upgrade_format_1().filter(|_| snapshot.format == 1), 0);
        let load = &mut |kind, address, bytes: &[u8]| match upgrade {
            Some(upgrade) => load(kind, address, &upgrade(kind, bytes, &mut ran)?),
            None => load(kind, address, bytes),
        };
        snapshot.read(load, &mut || self.monitor.require_fit())?;
        if upgrade.is_some() {
            // That format counts a change by a borrower as an event of the lender's.
            let counts = &mut snapshot.header.counts;
            (counts.executed, counts.committed) = (counts.executed - counts.committed + ran, ran);
        }
        partitions.iter_mut().for_each(|partition| *partition.tag() = snapshot.header.tag);
        let is_whole = partitions.iter_mut().all(|partition| partition.store().arrange());
        is_whole.then_some(()).ok_or_else(|| snapshot.refuse("is damaged: it does not have every LP once"))
    }

    /// Refuses an end that the model has passed, and skips the samples that it has. The kernel's own count and
    /// time include the services' messages, such as a cancelled timer.
    fn resume(&mut self, snapshot: &Reader) -> Result<(), Error> {
        let (header @ Header { counts, .. }, cluster, end) =
            (&snapshot.header, self.cluster, self.settings.end);
        let ran =
            cluster.broadcast(cluster.reduce(self.summary(), Summary::merge).map(|summary| summary.ran));
        let (committed, time) = ran.unwrap_or((counts.committed, counts.final_time));
        if committed > counts.committed {
            return Err(snapshot.refuse("is damaged: its LPs have run more events than it counts"));
        } else if committed > 0 && end <= time {
            let (time, end) = (Number(time), Number(end));
            return Err(
                snapshot.refuse(&format!("has run an event at time {time}, so the end cannot be {end}"))
            );
        }
        if cluster.is_root() {
            self.state.totals = header.totals.clone();
            self.totals.counts += *counts;
        }
        self.sampler.taken = self.sampler.taken.or(header.subject.noted(LAST_SAMPLE));
        self.sampler.skip_past(self.sampler.taken);
        self.sampler.skip_past((committed > 0).then_some(time));
        let profile = &mut self.totals.profile;
        profile.resumed = Resumed { committed, rolled_back: counts.rolled_back, replayed: counts.replayed };
        profile.note = (self.description.hosts > 0 && counts.committed > 0 && end <= counts.final_time)
            .then_some("the snapshot is from after this end, so any dropped events and posts in between stay counted as they are in it");
        self.sequencer.start(header.stop_state);
        self.sequencer.peaks = self.state.totals.peaks();
        self.requirements = header.requirements;
        Ok(())
    }
}
