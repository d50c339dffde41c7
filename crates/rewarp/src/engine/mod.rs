//! Puts a run together: initialise, run in legs, finish.
//!
//! A leg has one mode, one number of workers and one placement. It ends at a committed point, where
//! the whole run is just its LPs and their pending events, so the next leg may differ in all three.

mod coordinator;
mod fence;
mod finish;
mod parallel;
mod placement;
mod protocol;
mod rehearsal;
mod serial;
mod stint;
mod survey;
mod worker;
mod world;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use protocol::{Control, Mail};
pub(crate) use worker::{Step, Worker};

use crate::execution::{self, Handlers, Lookaheads, Lp, Plain, Processes, Rules, Runtime};
use crate::kernel::{Counts, Directory, Queue, Stamp, Stopping, unload};
use crate::recovery::Policy;
use crate::services::{Hooks, Planner, Sequencer, Strategist, Traits, Watch};
use crate::settings::Settings;
use crate::sharing::{Commons, Desk, Globals};
use crate::transport::erratic::ErraticPlanner;
use crate::{Error, Mode, Model, Report, StopReason, Synchronization, Usage, system};
use world::World;

pub(crate) fn run<M: Model>(
    model: &M,
    settings: &Settings,
    hooks: Hooks<M::Event>,
) -> Result<Report<M>, Error> {
    let handlers = |rules| Handlers::new(model, model.recovery(), rules);
    match const { execution::uses_services::<M>() } {
        true => run_as(model, settings, hooks, &|rules| Processes(handlers(rules))),
        false => run_as(model, settings, hooks, &|rules| Plain(handlers(rules))),
    }
}

fn run_as<'a, M: Model, X: Runtime<M>>(
    model: &'a M,
    settings: &'a Settings,
    hooks: Hooks<'a, M::Event>,
    build: &'a dyn Fn(Rules) -> X,
) -> Result<Report<M>, Error> {
    let started = Instant::now();
    let lps = settings.check(model.lps(), "the setting ")?;
    let addresses = lps.checked_add(execution::hosts::<M>()).ok_or_else(|| {
        let most = u32::MAX - execution::hosts::<M>();
        Error::Invalid(format!("a model that multicasts or spawns must have at most {most} LPs, not {lps}"))
    })?;
    let watch = Watch::new(settings.memory_limit, hooks.on_progress);
    let globals = model.globals().map_or_else(Globals::new, Globals::duplicate);
    globals.check()?;
    let lp_bytes = u64::from(lps).saturating_mul(size_of::<Lp<M::State>>() as u64);
    watch.memory.require(lp_bytes.saturating_add(globals.bytes()))?;
    let rules = Rules {
        lps,
        seed: settings.seed,
        generation_limit: settings.generation_limit,
        memory_limit: watch.memory.limit,
        lookaheads: Arc::new(Lookaheads::new(model, lps)?),
        globals: Arc::new(globals),
        records_events: hooks.on_commit.is_some() || hooks.auditor.is_some(),
        audits: hooks.auditor.is_some(),
    };
    let sequencer = Sequencer::new(lps, hooks.output, hooks.on_commit, hooks.auditor);
    let (policy, record) = (Policy::new(model, settings)?, Record::default());
    let mut run = Run { model, settings, build, rules, policy, addresses, started, sequencer, watch, record };
    let report = run.complete();
    let flushed = run.sequencer.flush();
    report.and_then(|report| flushed.map(|()| report))
}

/// What the legs share.
struct Run<'a, M: Model, X> {
    model: &'a M,
    settings: &'a Settings,
    /// Makes a runtime, of which each worker has its own.
    build: &'a dyn Fn(Rules) -> X,
    rules: Rules,
    policy: Policy,
    /// How many LPs the kernel has: the model's, then any hosts.
    addresses: u32,
    started: Instant,
    sequencer: Sequencer<'a, M::Event>,
    watch: Watch<'a>,
    record: Record,
}

/// What the legs so far add up to.
#[derive(Default)]
struct Record {
    counts: Counts,
    gvt_rounds: u64,
    migrations: u64,
    usage: Vec<Usage>,
}

/// Why a leg ended.
enum Halt {
    /// The run is over; with no reason, for lack of events before the end time.
    Over(Option<StopReason>),
    /// The planner wants another leg. It may have had the load measured, to move LPs by it.
    Break(Option<Directory>),
    /// The run must go back past an event that cannot be undone, so it starts again with checkpoints. That
    /// is a safe event beyond a stop, or one that panicked under reverse computation.
    Restart,
}

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, M, X> {
    fn complete(&mut self) -> Result<Report<M>, Error> {
        let mut is_second_try = false;
        loop {
            let (world, choices) = self.initialise()?;
            let traits = Traits {
                addresses: self.addresses,
                has_lookahead: self.rules.lookaheads.least() > 0.0,
                has_choices: !choices.is_empty(),
                has_batches: M::BATCHES,
            };
            let has_unrepeatable = choices.contains(&Synchronization::NeverSpeculate);
            if is_second_try || has_unrepeatable {
                self.policy = self.policy.with_checkpoints::<M>();
            }
            let stopping = match self.model.calls_stop() {
                // Batches may overshoot the event that leaves all LPs done.
                _ if is_second_try || self.rules.audits || (has_unrepeatable && M::BATCHES) => {
                    Stopping::Expected
                }
                Some(false) => Stopping::RuledOut,
                None if self.settings.mode != Mode::Auto && !has_unrepeatable => Stopping::Unexpected,
                _ => Stopping::Expected,
            };
            if let (world, Halt::Over(reason)) = self.run_legs(world, traits, stopping, has_unrepeatable)? {
                return self.finish(world, reason);
            }
            assert!(!is_second_try, "with checkpoints for all its events, a run can always go back");
            let Counts { executed, replayed, .. } = self.record.counts;
            self.record.counts = Counts { replayed: replayed + executed, ..Counts::default() };
            self.sequencer.restart(self.rules.lps);
            is_second_try = true;
        }
    }

    /// Runs until the run is over, or must start again.
    fn run_legs(
        &mut self,
        mut world: World<'a, X>,
        traits: Traits,
        stopping: Stopping,
        has_unrepeatable: bool,
    ) -> Result<(World<'a, X>, Halt), Error> {
        placement::check(self)?;
        let mut planner: Box<dyn Planner> = match self.settings.adversary {
            Some(seed) => Box::new(ErraticPlanner::new(seed, self.settings, traits)),
            None => Box::new(Strategist::new(self.settings, traits, system::cores(), self.started)),
        };
        let mut balanced = None;
        loop {
            let (plan, start) = (planner.plan(balanced), Instant::now());
            let halt;
            (world, halt) = match (self.sequencer.stop_reason(), plan.mode) {
                (Some(reason), _) => (world, Halt::Over(Some(reason))),
                (None, _) if self.settings.rehearses => rehearsal::run(self, world)?,
                (None, Mode::Serial) => serial::run(self, world, plan.events, planner.as_mut())?,
                (None, _) => parallel::run(self, world, &plan, planner.as_mut(), stopping, has_unrepeatable)?,
            };
            Usage::add(&mut self.record.usage, plan.mode, plan.workers, start.elapsed());
            let Halt::Break(directory) = halt else { return Ok((world, halt)) };
            balanced = directory;
        }
    }

    fn runtime(&self, tag: u32) -> X {
        let mut runtime = (self.build)(self.rules.clone());
        runtime.outbox().tag = tag;
        runtime
    }

    fn serial_runtime(&self, commons: Commons, tag: u32) -> X {
        let mut runtime = self.runtime(tag);
        *runtime.desk() = Desk::serial(commons, self.rules.audits);
        runtime
    }

    /// Takes a world apart for one thread.
    fn unpack(&self, world: World<'a, X>) -> (Vec<X::Lp>, Queue<X::Message>, X) {
        let mut lps = Vec::with_capacity(self.addresses as usize);
        lps.extend(world.lps);
        lps.reverse();
        let mut queue = Queue::new(self.settings.bucket_size as usize);
        world.events.for_each(|event| queue.push(event));
        (lps, queue, self.serial_runtime(world.commons, world.tag))
    }

    /// Builds the LPs in order. Also gives the ways in which they ask to be run.
    fn initialise(&mut self) -> Result<(World<'a, X>, Vec<Synchronization>), Error> {
        let mut runtime = self.serial_runtime(Commons::new(&self.rules.globals), Stamp::FIRST_TAG);
        let (mut lps, mut events, mut choices) =
            (Vec::with_capacity(self.addresses as usize), Vec::new(), Vec::new());
        for address in 0..self.addresses {
            let (lp, effects) = runtime.init(address);
            if let Some(mut effects) = effects {
                effects.failure = effects.failure.map(|cause| format!("while initialising, {cause}"));
                self.sequencer.apply(&Stamp::FIRST, *effects)?;
            }
            let lp = lp.expect("an LP that was not built has failed");
            let choice = runtime.standing(address, &lp).1;
            choices.extend(choice.filter(|choice| !choices.contains(choice)));
            lps.push(lp);
            events.append(runtime.outbox().sends());
            runtime.desk().settle();
            if self.watch.tick() {
                self.watch.require_fit()?;
            }
        }
        Ok((World::new(lps, unload(events), runtime), choices))
    }
}
