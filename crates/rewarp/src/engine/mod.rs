//! Puts a run together: start, run in legs, finish.
//!
//! A leg has one mode, one number of workers and one placement. It ends at a committed point, where
//! the whole run is just its LPs and their pending events, so the next leg may differ in all three,
//! and a sample or a snapshot can be taken. Every rank of a cluster goes through all of this.
//!
//! All of it is compiled anew for each model. So it sorts by cached keys, which takes only one sort for each kind of key.

mod cargo;
mod channel;
mod coordinator;
mod fence;
mod finish;
mod handshake;
mod holdback;
mod layout;
mod legs;
mod parallel;
mod placement;
mod post;
mod protocol;
mod rehearsal;
mod replica;
mod sample;
mod save;
mod serial;
mod setup;
mod start;
mod stint;
mod survey;
mod worker;
mod world;

use std::io;
use std::time::Instant;

#[cfg(feature = "cli")]
pub(crate) use handshake::compare_builds;
pub(crate) use layout::Layout;
pub(crate) use protocol::{Control, Mail};
pub(crate) use start::Wishes;
pub(crate) use worker::{Step, Worker};

use crate::cluster::{self, Cluster};
use crate::control::{Hooks, Sequencer, Watch};
use crate::execution::{self, Handlers, Plain, Processes, Rules, Runtime};
use crate::kernel::{Counts, Executor, Queue, Stopping};
use crate::memory::Colouring;
use crate::recovery::Policy;
use crate::settings::Settings;
use crate::sharing::{Commons, Desk};
use crate::snapshot::{Reader, Subject, Tape};
use crate::story::Story;
use crate::{Error, Mode, Model, Report, Time, Usage, system};
use finish::Occasion;
use legs::Halt;
use sample::Sampler;
use setup::Setup;
use world::World;

/// Runs in this process, on as many ranks as the adversary is to make up.
pub(crate) fn run<M: Model>(model: &M, settings: &Settings, hooks: Hooks<M>) -> Result<Report<M>, Error> {
    let (mut hooks, mut outcome) = (Some(hooks), None);
    let root = &mut |cluster: &Cluster| {
        outcome = hooks.take().map(|hooks| run_rank(model, settings, hooks, cluster))
    };
    match settings.adversary.filter(|_| settings.ranks > 1) {
        Some(seed) => {
            settings.check(model.lps(), "the setting ")?;
            let other = &|cluster: &Cluster| _ = run_rank(model, settings, Hooks::new(io::sink()), cluster);
            cluster::simulate(settings.ranks, seed, root, other)?;
        }
        None => root(&Cluster::lone()),
    }
    outcome.and_then(Result::transpose).expect("the root has run, and gets the report")
}

/// Runs one rank's part. Only the root gets the report.
pub(crate) fn run_rank<M: Model>(
    model: &M,
    settings: &Settings,
    hooks: Hooks<M>,
    cluster: &Cluster,
) -> Result<Option<Report<M>>, Error> {
    run_with::<M, false>(model, settings, hooks, cluster)
}

/// The first run of a check, which must be serial. A program that checks nothing does not compile it.
pub(crate) fn rehearse<M: Model>(
    model: &M,
    settings: &Settings,
    hooks: Hooks<M>,
) -> Result<Report<M>, Error> {
    run_with::<M, true>(model, settings, hooks, &Cluster::lone())
        .map(|report| report.expect("a lone rank is the root"))
}

fn run_with<M: Model, const REHEARSES: bool>(
    model: &M,
    settings: &Settings,
    hooks: Hooks<M>,
    cluster: &Cluster,
) -> Result<Option<Report<M>>, Error> {
    let handlers = |rules| Handlers::new(model, model.recovery(), rules);
    if const { execution::uses_services::<M>() } {
        let build = &|rules| Processes(handlers(rules));
        run_as(model, settings, hooks, cluster, build, if REHEARSES { Some(rehearsal::run) } else { None })
    } else {
        let build = &|rules| Plain(handlers(rules));
        run_as(model, settings, hooks, cluster, build, if REHEARSES { Some(rehearsal::run) } else { None })
    }
}

type Leg<'a, M, X> = fn(&mut Run<'a, '_, M, X>, World<'a, X>) -> Result<(World<'a, X>, Halt), Error>;

fn run_as<'a, M: Model, X: Runtime<M>>(
    model: &'a M,
    settings: &Settings,
    hooks: Hooks<'a, M>,
    cluster: &'a Cluster,
    build: &'a dyn Fn(Rules) -> X,
    rehearsal: Option<Leg<'a, M, X>>,
) -> Result<Option<Report<M>>, Error> {
    let started = Instant::now();
    handshake::compare_builds(cluster)?;
    let Setup { mut settings, mut rules, policy, addresses, subject, memory, mut snapshot } =
        cluster.agree(Setup::new(model, settings, cluster))?;
    let _colouring = cluster.agree(settings.cold_share.map(Colouring::begin).transpose())?;
    if !cluster.is_lone() {
        let first_lp =
            if model.init_has_side_effects() { 0 } else { handshake::hash_first_lp(build, &rules) };
        let header = snapshot.as_ref().map(Reader::checksum);
        handshake::compare_terms(cluster, &subject, &settings, first_lp, header)?;
    }
    let (cores, has_hook) = ((system::cores() / cluster.on_machine).max(1), hooks.on_commit.is_some());
    let roots = (has_hook, hooks.auditor.is_some(), cores, settings.sampling, settings.keeps_story);
    let has_hook;
    (has_hook, rules.audits, settings.cores, settings.sampling, settings.keeps_story) =
        cluster.broadcast(cluster.is_root().then_some(roots));
    rules.records_events = has_hook || rules.audits;

    let tapes = if cluster.is_root() { hooks.tapes } else { Vec::new() };
    let sequencer =
        Sequencer::new(hooks.output, hooks.on_commit, Box::new(|note| model.perform(note)), hooks.auditor);
    let (watch, record, wishes) =
        (Watch::new(memory, hooks.on_progress), Record::default(), Wishes::default());
    let (settings, end) = (&settings, settings.end);
    let mut run = Run {
        model,
        settings,
        cluster,
        build,
        rehearsal,
        rules,
        policy,
        addresses,
        subject,
        wishes,
        started,
        end,
        snapshot_due: Time::INFINITY,
        sampler: Sampler::new(settings, hooks.on_sample),
        sequencer,
        tapes,
        watch,
        record,
    };
    let report = run.complete(snapshot.as_mut());
    // What was printed before a failure is kept. A run that is refused must not touch its output.
    if !matches!(report, Err(Error::Invalid(_))) {
        let _ = run.sequencer.flush();
    }
    report
}

/// What the legs share. The sequencer, the tapes and the record are of use only on the root.
struct Run<'a, 's, M: Model, X: Executor> {
    model: &'a M,
    settings: &'s Settings,
    cluster: &'a Cluster,
    /// Makes a runtime, of which each worker has its own.
    build: &'a dyn Fn(Rules) -> X,
    /// What takes the place of all legs.
    rehearsal: Option<Leg<'a, M, X>>,
    rules: Rules,
    policy: Policy,
    /// How many LPs the kernel has: the model's, then any hosts.
    addresses: u32,
    subject: Subject,
    wishes: Wishes,
    started: Instant,
    /// Legs run the events before this. It is the end time, or that of the next sample or snapshot.
    end: Time,
    snapshot_due: Time,
    sampler: Sampler<'a, M>,
    sequencer: Sequencer<'a, M::Event>,
    tapes: Vec<Tape>,
    watch: Watch<'a>,
    record: Record,
}

/// What the legs so far add up to.
#[derive(Default)]
struct Record {
    counts: Counts,
    gvt_rounds: u64,
    migrations: u64,
    /// The events that had committed at the latest snapshot.
    saved: u64,
    usage: Vec<Usage>,
    story: Story,
}

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    fn complete(&mut self, mut snapshot: Option<&mut Reader>) -> Result<Option<Report<M>>, Error> {
        self.cluster.agree(placement::check(self))?;
        let marks = snapshot.as_ref().map(|snapshot| snapshot.header.marks.clone());
        self.cluster.agree(Tape::open_all(&self.tapes, marks.as_deref()))?;
        let mut is_second_try = false;
        loop {
            let world = self.start(snapshot.as_deref_mut())?;
            let has_unrepeatable = self.wishes.has_unrepeatable;
            // Only a checkpoint can take back an event that has missed a lender halfway.
            if is_second_try || has_unrepeatable || M::BORROWS {
                self.policy = self.policy.with_checkpoints::<M>();
            }
            let stopping = match self.model.calls_stop() {
                _ if M::BORROWS => Stopping::Expected,
                // Batches may overshoot the event that leaves all LPs done.
                _ if is_second_try || self.rules.audits || (has_unrepeatable && M::BATCHES) => {
                    Stopping::Expected
                }
                Some(false) => Stopping::RuledOut,
                None if self.settings.mode != Mode::Auto && !has_unrepeatable => Stopping::Unexpected,
                _ => Stopping::Expected,
            };
            let earlier = self.record.counts;
            if let (world, Halt::Over(reason)) = self.run_legs(world, stopping)? {
                return self.finish(world, Occasion::End(reason));
            }
            assert!(!is_second_try, "with checkpoints for all its events, a run can always go back");
            let Counts { executed, replayed, .. } = self.record.counts;
            let replayed = (replayed - earlier.replayed) + (executed - earlier.executed);
            (self.record.counts, is_second_try) = (Counts { replayed, ..Counts::default() }, true);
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
        let mut lps = system::large_vec(self.addresses as usize);
        lps.extend(world.lps.map(|(_, lp)| lp));
        lps.reverse();
        let mut queue = Queue::new(self.settings.bucket_size as usize);
        world.events.for_each(|event| queue.push(event));
        (lps, queue, self.serial_runtime(world.commons, world.tag))
    }
}
