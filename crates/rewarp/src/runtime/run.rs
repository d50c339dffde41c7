//! One rank's run, from its settings to its outcome.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;
use std::{io, thread};

use super::emulation::Emulation;
use super::epochs::Halt;
use super::finish::{Occasion, Outcome};
use super::handshake::{compare_builds, compare_terms, hash_first_lp};
use super::partition::{AnyModel, Description, Stepper};
use super::profile::Profile;
use super::records::RecordWriter;
use super::sample::Sampler;
use super::sequencer::Sequencer;
use super::setup::Setup;
use super::workers::Workers;
use crate::base::memory::Pooling;
use crate::base::{
    AnyData, AnyEffects, Branch, ColdShare, Commit, Counts, Directory, Effects, Error, Mode, RecordFormat,
    Settings, Stamp, Time, Usage,
};
use crate::gvt::LookaheadGraph;
use crate::kernel::{SavingPolicy, Stopping};
use crate::model::Rules;
use crate::net::cluster::{Cluster, simulate};
use crate::services::sharing::GlobalState;
use crate::snapshot::{Reader, Requirements, ResumableOutput, Subject};
use crate::tuning::{Monitor, ProgressHook, Throttle};

pub(crate) type CommitHook<'a> = Box<dyn FnMut(Commit<dyn AnyData>) + Send + 'a>;
pub(crate) type SampleHook<'a> = Box<dyn FnMut(Time, Outcome) -> ControlFlow<()> + Send + 'a>;
pub(crate) type AuditHook<'a> = Box<dyn FnMut(&Stamp, &mut Effects) -> Result<(), Error> + Send + 'a>;

/// Runs the events before a time, and says whether they are undone by a reverse handler. The last argument commits each, and
/// says whether the run goes on.
pub(crate) type SerialLoop = fn(
    &mut dyn Stepper,
    Time,
    bool,
    &mut dyn FnMut(Stamp, AnyEffects) -> Result<bool, Error>,
) -> Result<(), Error>;

/// How a run reaches its caller while it lasts.
pub(crate) struct Hooks<'a> {
    pub output: Box<dyn Write + Send + 'a>,
    /// The files among the output and what the hooks write to.
    pub resumable_outputs: Vec<ResumableOutput>,
    /// Whether the model's own files are written, and what it defers to commits is done.
    pub has_side_effects: bool,
    pub on_commit: Option<CommitHook<'a>>,
    pub on_sample: Option<SampleHook<'a>>,
    pub on_progress: Option<ProgressHook<'a>>,
    /// Sees the [`Audit`](crate::base::Audit) of each event that commits.
    pub on_audit: Option<AuditHook<'a>>,
    /// Takes the place of the partition's own.
    pub serial_loop: Option<SerialLoop>,
    /// Takes the place of the threads, and of the ranks.
    pub emulation: Option<&'a mut Emulation>,
}

impl<'a> Hooks<'a> {
    pub fn new(output: Box<dyn Write + Send + 'a>) -> Self {
        let (resumable_outputs, on_commit, on_sample, on_progress, on_audit, serial_loop, emulation) =
            Default::default();
        Self {
            output,
            resumable_outputs,
            has_side_effects: true,
            on_commit,
            on_sample,
            on_progress,
            on_audit,
            serial_loop,
            emulation,
        }
    }
}

/// Runs this process's part, on as many ranks as the adversary is to make up if it has no others. Only the root gets the outcome.
pub(crate) fn run(
    model: &dyn AnyModel,
    settings: &Settings,
    hooks: Hooks,
    cluster: &Cluster,
) -> Result<Option<Outcome>, Error> {
    let Some(seed) = settings.adversary.filter(|_| settings.ranks > 1 && cluster.is_lone()) else {
        return run_rank(model, settings, hooks, cluster);
    };
    settings.check(model.describe().lps, "the setting ")?;
    let (mut hooks, mut outcome) = (Some(hooks), None);
    let root = &mut |cluster: &Cluster| {
        outcome = hooks.take().map(|hooks| run_rank(model, settings, hooks, cluster))
    };
    let other = &|cluster: &Cluster| _ = run_rank(model, settings, Hooks::new(Box::new(io::sink())), cluster);
    simulate(settings.ranks, seed, root, other)?;
    outcome.expect("the root has run")
}

fn run_rank(
    model: &dyn AnyModel,
    settings: &Settings,
    hooks: Hooks,
    cluster: &Cluster,
) -> Result<Option<Outcome>, Error> {
    let (started, description) = (Instant::now(), model.describe());
    compare_builds(cluster)?;
    let Setup { mut settings, mut rules, saving, addresses, subject, memory, mut snapshot } =
        cluster.agree(Setup::new(model, &description, settings, cluster))?;
    let pooling = cluster.agree(match settings.cold_share {
        ColdShare::Fixed(share) => Pooling::with_share(share).map(Some),
        ColdShare::Auto if !matches!(settings.mode, Mode::Serial | Mode::Auto) => {
            Ok(Pooling::auto(memory.limit))
        }
        _ => Ok(None),
    })?;
    if !cluster.is_lone() {
        let first_lp =
            if description.init_has_side_effects { 0 } else { hash_first_lp(model, &rules, &settings) };
        compare_terms(cluster, &subject, &settings, first_lp, snapshot.as_ref().map(Reader::checksum))?;
    }
    // All ranks have equally many workers.
    let cores = cluster.reduce(cluster.cores.count, usize::min).unwrap_or(1);
    let roots = (
        hooks.on_commit.is_some(),
        hooks.on_audit.is_some(),
        cores,
        settings.sampling,
        settings.keeps_profile,
    );
    (rules.records_events, rules.audits, settings.cores, settings.sampling, settings.keeps_profile) =
        cluster.broadcast(cluster.is_root().then_some(roots));
    rules.records_events |= rules.audits;
    // A check compares the records, and writes none.
    rules.record_format = rules.record_format.or(rules.audits.then_some(RecordFormat::Csv));
    let mut monitor = Monitor::new(memory, hooks.on_progress.map(|hook| hook as _));
    if let Some(emulation) = &hooks.emulation {
        (settings.ranks, monitor.emulated_clock) = (emulation.ranks, Some(emulation.clock.clone()));
    }
    let settings = &settings;
    let own_files = description.output_files.iter().filter(|_| cluster.is_root() && hooks.has_side_effects);
    let mut files: Vec<_> = own_files
        .enumerate()
        .map(|(number, file)| ResumableOutput::of_model(number, file.path().into()))
        .collect();
    let target = settings.records.as_ref().filter(|_| cluster.is_root());
    let records = target.map(|target| RecordWriter::new(target, description.tables, description.spawns, &[]));
    let (records, model_files) = (cluster.agree(records.transpose())?, files.clone());
    files.extend(records.iter().flat_map(RecordWriter::files));
    thread::scope(|scope| {
        let mut run = Run {
            model,
            description,
            settings,
            cluster,
            rules,
            saving,
            addresses,
            subject,
            branch: None,
            requirements: Requirements::default(),
            workers: Workers::new(scope),
            state: GlobalState::default(),
            front_end_terms: Vec::new(),
            directories: Vec::new(),
            lookahead_graph: None,
            throttles: Vec::new(),
            is_second_try: false,
            started,
            snapshot_due: Time::INFINITY,
            sampler: Sampler::new(settings, hooks.on_sample.map(|hook| hook as _)),
            sequencer: Sequencer::new(
                model,
                hooks.output,
                model_files,
                hooks.has_side_effects,
                hooks.on_commit.map(|hook| hook as _),
                hooks.on_audit.map(|hook| hook as _),
            ),
            resumable_outputs: if cluster.is_root() {
                [hooks.resumable_outputs, files.clone()].concat()
            } else {
                Vec::new()
            },
            monitor,
            emulation: hooks.emulation,
            serial_loop: hooks.serial_loop,
            totals: RunTotals::default(),
            pooling,
        };
        run.sequencer.records = records;
        let outcome = run.complete(snapshot.as_mut());
        let mut finished = Ok(());
        // What was printed before a failure is kept. A run that is refused must not touch its output.
        if !matches!(outcome, Err(Error::Invalid(_))) {
            let _ = run.sequencer.flush();
            finished =
                run.sequencer.records.take().map_or(Ok(()), RecordWriter::finish).map_err(Error::Output);
        }
        match outcome {
            Ok(_) => cluster.agree(ResumableOutput::close_all(&files, finished.and(outcome))),
            failed => ResumableOutput::close_all(&files, failed),
        }
    })
}

/// What the epochs share. The sequencer, the outputs and the totals are of use only on the root.
pub(super) struct Run<'a> {
    pub model: &'a dyn AnyModel,
    pub description: Description<'a>,
    pub settings: &'a Settings,
    pub cluster: &'a Cluster,
    pub rules: Rules,
    pub saving: SavingPolicy,
    /// How many LPs the kernel has: the model's, then any hosts.
    pub addresses: u32,
    pub subject: Subject,
    pub branch: Option<Branch>,
    pub requirements: Requirements,
    pub workers: Workers<'a>,
    /// The shared variables and accumulators, between epochs.
    pub state: GlobalState,
    /// What the model's front end has said of the next epoch.
    pub front_end_terms: Vec<u8>,
    /// The first placements that have been used, each with the number of workers that hold its LPs.
    pub directories: Vec<(usize, Arc<Directory>)>,
    pub lookahead_graph: Option<(Arc<Directory>, LookaheadGraph)>,
    /// One for each mode and number of workers, so that no epoch has to learn its window again.
    pub throttles: Vec<((Mode, usize), Box<dyn Throttle>)>,
    /// Whether the run has had to [start again](Halt::Restart).
    pub is_second_try: bool,
    pub started: Instant,
    pub snapshot_due: Time,
    pub sampler: Sampler<'a>,
    pub sequencer: Sequencer<'a>,
    pub resumable_outputs: Vec<ResumableOutput>,
    pub monitor: Monitor<'a>,
    pub serial_loop: Option<SerialLoop>,
    pub emulation: Option<&'a mut Emulation>,
    pub totals: RunTotals,
    pooling: Option<Pooling>,
}

/// What the epochs so far add up to.
#[derive(Default)]
pub(super) struct RunTotals {
    pub counts: Counts,
    pub gvt_rounds: u64,
    pub migrations: u64,
    /// Why the run is in its present mode, if it had a choice.
    pub reason: Option<String>,
    /// The events that had committed at the latest snapshot.
    pub saved: u64,
    pub usage: Vec<Usage>,
    pub profile: Profile,
}

impl Run<'_> {
    /// Precedes each epoch. A serial one takes no checkpoints, and would only fill the pools with what the system's allocator has room for.
    pub fn choose_pooling(&mut self, is_parallel: bool) {
        if self.settings.cold_share == ColdShare::Auto && self.pooling.is_some() != is_parallel {
            self.pooling = is_parallel.then(|| Pooling::auto(self.rules.memory_limit)).flatten();
        }
    }

    fn complete(&mut self, mut snapshot: Option<&mut Reader>) -> Result<Option<Outcome>, Error> {
        self.cluster.agree(self.check_placement())?;
        let marks = snapshot.as_ref().map(|snapshot| snapshot.header.marks.clone());
        self.cluster.agree(ResumableOutput::open_all(&self.resumable_outputs, marks.as_deref()))?;
        let earlier = self.sequencer.records.as_mut().zip(snapshot.as_deref());
        self.cluster.agree(earlier.map_or(Ok(()), |(records, snapshot)| records.resume(snapshot)))?;
        loop {
            let is_second_try = self.is_second_try;
            self.start(snapshot.as_deref_mut())?;
            let (has_unrepeatable, borrows, batches) = (
                self.requirements.has_unrepeatable,
                self.description.borrows,
                self.saving.shares_checkpoints,
            );
            // Only a checkpoint can take back an event that has panicked, or missed a lender halfway.
            if self.saving.undoes && (is_second_try || has_unrepeatable || borrows) {
                self.saving = SavingPolicy {
                    undoes: false,
                    interval: None,
                    is_incremental: true,
                    is_models: false,
                    ..self.saving
                };
            }
            let stopping = match self.description.calls_stop {
                // Batches may overshoot the event that leaves all LPs done.
                _ if borrows || is_second_try || self.rules.audits || (has_unrepeatable && batches) => {
                    Stopping::Expected
                }
                Some(false) => Stopping::RuledOut,
                None if self.settings.mode != Mode::Auto && !has_unrepeatable => Stopping::Unexpected,
                _ => Stopping::Expected,
            };
            let earlier = self.totals.counts;
            if let Halt::Over(reason) = self.run_epochs(stopping)? {
                return self.finish(Occasion::End(reason));
            }
            assert!(!is_second_try, "with checkpoints for all its events, a run can always go back");
            let Counts { executed, replayed, .. } = self.totals.counts;
            let replayed = (replayed - earlier.replayed) + (executed - earlier.executed);
            (self.totals.counts, self.is_second_try) = (Counts { replayed, ..Counts::default() }, true);
        }
    }
}
