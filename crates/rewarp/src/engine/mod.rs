//! Puts a run together: initialise, run in legs, finish.
//!
//! A leg has one mode, one number of workers and one placement. It ends at a committed point, where
//! the whole run is just its LPs and their pending events, so the next leg may differ in all three.

mod coordinator;
mod finish;
mod parallel;
mod placement;
mod protocol;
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
use crate::kernel::{Counts, Directory, Stamp, Stopping, unload};
use crate::services::{Hooks, Planner, Sequencer, Strategist, Traits, Watch};
use crate::settings::Settings;
use crate::transport::erratic::ErraticPlanner;
use crate::{Error, Mode, Model, Report, StopReason, Synchronization, Usage, system};
use world::World;

pub(crate) fn run<'a, M: Model>(
    model: &'a M,
    settings: &'a Settings,
    hooks: Hooks<'a, M::Event>,
) -> Result<Report<M>, Error> {
    let started = Instant::now();
    let lps = settings.check(model.lps(), "the setting ")?;
    let addresses = lps.checked_add(execution::hosts::<M>()).ok_or_else(|| {
        let most = u32::MAX - execution::hosts::<M>();
        Error::Invalid(format!("a model that multicasts or spawns must have at most {most} LPs, not {lps}"))
    })?;
    let sequencer = Sequencer::new(lps, hooks.output, hooks.on_commit);
    let watch = Watch::new(settings.memory_limit, hooks.on_progress);
    watch.memory.require(u64::from(lps).saturating_mul(size_of::<Lp<M::State>>() as u64))?;
    let rules = Rules {
        lps,
        seed: settings.seed,
        generation_limit: settings.generation_limit,
        memory_limit: watch.memory.limit,
        lookaheads: Arc::new(Lookaheads::new(model, lps)?),
        records_events: sequencer.wants_events(),
    };
    let mut run =
        Run { model, settings, rules, addresses, started, sequencer, watch, record: Record::default() };
    let report = match const { execution::uses_services::<M>() } {
        true => run.complete::<Processes<M>>(),
        false => run.complete::<Plain<M>>(),
    };
    let flushed = run.sequencer.flush();
    report.and_then(|report| flushed.map(|()| report))
}

/// What the legs share.
struct Run<'a, M: Model> {
    model: &'a M,
    settings: &'a Settings,
    rules: Rules,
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
    /// The run stopped at an event that others, which cannot be undone, had passed.
    Overshot,
}

impl<'a, M: Model> Run<'a, M> {
    fn complete<X: Runtime<'a, M>>(&mut self) -> Result<Report<M>, Error> {
        let mut is_second_try = false;
        loop {
            let (world, choices) = self.initialise::<X>()?;
            let traits = Traits {
                addresses: self.addresses,
                has_lookahead: self.rules.lookaheads.least() > 0.0,
                has_choices: !choices.is_empty(),
                has_batches: M::BATCHES,
            };
            let has_unrepeatable = choices.contains(&Synchronization::NeverSpeculate);
            let stopping = match self.model.calls_stop() {
                // Batches may overshoot the event that leaves all LPs done.
                _ if is_second_try || (has_unrepeatable && M::BATCHES) => Stopping::Expected,
                Some(false) => Stopping::RuledOut,
                None if self.settings.mode != Mode::Auto && !has_unrepeatable => Stopping::Unexpected,
                _ => Stopping::Expected,
            };
            if let (world, Halt::Over(reason)) = self.run_legs(world, traits, stopping, has_unrepeatable)? {
                self.sequencer.unmute();
                return self.finish(world, reason);
            }
            assert!(!is_second_try, "a run that saves all its events cannot overshoot");
            // The same events will run again, and their effects have been seen.
            let Counts { executed, replayed, .. } = self.record.counts;
            self.record.counts = Counts { replayed: replayed + executed, ..Counts::default() };
            self.sequencer.restart_muted(self.rules.lps);
            // An interrupt now would leave states that lag behind the output.
            self.watch.on_progress = None;
            is_second_try = true;
        }
    }

    /// Runs until the run is over, or has overshot its end.
    fn run_legs<X: Runtime<'a, M>>(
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
                (None, Mode::Serial) => serial::run(self, world, plan.events, planner.as_mut())?,
                (None, _) => parallel::run(self, world, &plan, planner.as_mut(), stopping, has_unrepeatable)?,
            };
            Usage::add(&mut self.record.usage, plan.mode, plan.workers, start.elapsed());
            let Halt::Break(directory) = halt else { return Ok((world, halt)) };
            balanced = directory;
        }
    }

    fn runtime<X: Runtime<'a, M>>(&self, tag: u32) -> X {
        let mut runtime = X::new(Handlers::new(self.model, self.rules.clone()));
        runtime.outbox().tag = tag;
        runtime
    }

    /// Builds the LPs in order. Also gives the ways in which they ask to be run.
    fn initialise<X: Runtime<'a, M>>(&mut self) -> Result<(World<'a, X>, Vec<Synchronization>), Error> {
        let mut runtime: X = self.runtime(Stamp::FIRST_TAG);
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
            if self.watch.tick() {
                self.watch.require_fit()?;
            }
        }
        Ok((World::new(lps, unload(events), runtime.outbox().tag), choices))
    }
}
