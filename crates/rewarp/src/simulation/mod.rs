//! Setting up a run. It is the one place where a typed model meets the untyped runtime.

mod branches;
mod report;

use std::any::Any;
use std::fmt;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use crate::base::{
    ColdShare, Commit, Error, Location, Mode, Parameter, Period, Placement, Progress, RecordFormat,
    RecordTarget, Sampling, SendPolicy, Settings, Strategy, Time,
};
use crate::check::{Checked, check};
use crate::model::Model;
use crate::net::cluster::Cluster;
use crate::runtime::{AnyModel, Hooks, Outcome, run};
use crate::snapshot::ResumableOutput;
pub use branches::Snapshot;
pub use report::Report;

/// One run of a model. Only the seed, the warm-up, the end time, a branch and injected events change its answer, and
/// nothing needs tuning.
///
/// A second call of a setter replaces the first, but for `parameter` and `inject`.
#[must_use = "a simulation does nothing until it is run"]
pub struct Simulation<'a, M: Model> {
    model: &'a M,
    pub(crate) settings: Settings,
    pub(crate) hooks: Hooks<'a>,
}

impl<M: Model> fmt::Debug for Simulation<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Settings { mode, threads, seed, end, .. } = &self.settings;
        f.debug_struct("Simulation")
            .field("mode", mode)
            .field("threads", threads)
            .field("seed", seed)
            .field("end", end)
            .finish_non_exhaustive()
    }
}

impl<'a, M: Model> Simulation<'a, M> {
    /// A run in [auto mode](Mode::Auto) with seed 1, to the model's [default end](Model::default_end).
    pub fn new(model: &'a M) -> Self {
        Self {
            model,
            settings: Settings::new(model.default_end()),
            hooks: Hooks::new(Box::new(io::stdout())),
        }
    }

    /// Runs the model until it stops. The calling thread is the first worker, and the others have stacks of 8 MiB.
    ///
    /// # Errors
    /// If a setting is out of range, the model fails or does not fit, or its output cannot be written.
    pub fn run(self) -> Result<Report<M>, Error> {
        Ok(self.run_in(&Cluster::lone())?.expect("a lone rank is the root"))
    }

    /// Runs the model on all ranks of `communicator`, each of which must call this with the same model and
    /// settings. Rank 0 writes the output and snapshots, calls [`on_commit`](Self::on_commit) and [`on_sample`](Self::on_sample), and alone gets
    /// the report.
    ///
    /// Only the calling thread uses MPI, on a duplicate of the communicator. With more than one thread on a
    /// rank, MPI needs the thread level `Funneled` or higher. Below `Serialized`, the caller must be the thread
    /// that started MPI.
    ///
    /// # Errors
    /// As for [`run`](Self::run), and if the ranks differ or MPI is not set up so. What fails on one rank fails on all. A panic outside a
    /// handler aborts the whole job.
    #[cfg(feature = "mpi")]
    pub fn run_on(self, communicator: &impl mpi::traits::Communicator) -> Result<Option<Report<M>>, Error> {
        let has_threads = self.settings.threads != Some(1) && self.settings.mode != Mode::Serial;
        self.run_in(&Cluster::over(communicator, has_threads)?)
    }

    fn run_in(self, cluster: &Cluster) -> Result<Option<Report<M>>, Error> {
        Ok(run_and_close(self.model, &self.settings, self.hooks, cluster)?.map(Report::new))
    }

    /// Tests the model for faults that would break a parallel run, over its first events and
    /// stretches of the rest, or from a [snapshot](Self::resume) on. It takes a second at least, calls no hook and prints nothing.
    ///
    /// Each event is run, undone and run again, and run in batches. Then whole runs are repeated,
    /// serially and under the [adversary](Self::adversary), and compared event by event.
    ///
    /// # Errors
    /// [`Error::Mismatch`] names the first event that differs, and says how to mend the model. A fault between two
    /// stretches is an [`Error::Fault`].
    pub fn check(self) -> Result<Checked, Error> {
        check(self.model, &self.settings)
    }

    /// Makes a [check](Self::check) compare just so many events, from the first on. By default it compares 50,000, or as many as
    /// its first run gets through in three seconds, and then about as many again in stretches of the rest of the run.
    pub fn check_events(mut self, events: u64) -> Self {
        self.settings.check_events = Some(events);
        self
    }

    /// Runs only the events before `time`, which may be infinite.
    pub fn end(mut self, time: Time) -> Self {
        (self.settings.end, self.settings.is_end_set) = (time, true);
        self
    }

    /// Leaves what happens before `time` out of the accumulators. A model that counts in its states asks
    /// [`Context::is_warm`](crate::Context::is_warm).
    pub fn warm_up(mut self, time: Time) -> Self {
        self.settings.warm_up = Some(time);
        self
    }

    /// Picks every LP's random stream.
    pub fn seed(mut self, seed: u64) -> Self {
        (self.settings.seed, self.settings.is_seed_set) = (seed, true);
        self
    }

    /// Picks the mode. The default is [`Mode::Auto`].
    pub fn mode(mut self, mode: Mode) -> Self {
        self.settings.mode = mode;
        self
    }

    /// Uses this many workers on each rank, from 1 to 1,024, or one for each LP if that is fewer. By default
    /// there is one for each of the rank's share of the cores. Auto mode may use fewer, and serial mode ignores it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Limits the whole process's resident memory. Near the limit the engine speculates less; if the
    /// model itself does not fit, the run fails. On Linux the default is nine tenths of a rank's share of
    /// the machine or the container, or of half of `ulimit -v` if that is less.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.settings.memory_limit = Some(bytes);
        self
    }

    /// Keeps checkpoints to this share of the cache's sets, and live states to the rest: see [`memory`](crate::memory).
    /// A share of 0 uses the same allocator with no split.
    pub fn cold_share(mut self, share: f64) -> Self {
        self.settings.cold_share = ColdShare::Fixed(share);
        self
    }

    /// Uses the pools of [`memory`](crate::memory) with no [cold share](Self::cold_share), where the run is parallel and has room
    /// for them. Otherwise it uses the system's allocator.
    pub fn auto_cold_share(mut self) -> Self {
        self.settings.cold_share = ColdShare::Auto;
        self
    }

    /// Says how LPs are shared among the workers at first.
    pub fn placement(mut self, placement: Placement) -> Self {
        self.settings.placement = placement;
        self
    }

    /// Whether LPs may move between workers, to even out the load or to bring together those that talk. By default they
    /// may. That also lets `auto` leave ranks idle, and an optimistic or mixed run turn serial while that is twice as fast.
    pub fn balance(mut self, balance: bool) -> Self {
        self.settings.balance = balance;
        self
    }

    /// Pins each worker to a core, where the system allows it.
    pub fn pin(mut self, pin: bool) -> Self {
        self.settings.pin = pin;
        self
    }

    /// Sends what the model writes through its contexts here, instead of to standard output.
    pub fn output(mut self, output: impl Write + Send + 'a) -> Self {
        (self.hooks.output, self.hooks.resumable_outputs) = (Box::new(output), Vec::new());
        self
    }

    /// Sends it to a file. A run that [resumes](Self::resume) cuts the file back to where it was at the
    /// snapshot, so that no line is lost or repeated.
    pub fn output_file(mut self, path: impl Into<PathBuf>) -> Self {
        let output = ResumableOutput::new("output", path.into());
        (self.hooks.output, self.hooks.resumable_outputs) = (Box::new(output.clone()), vec![output]);
        self
    }

    /// Writes the model's [records](crate::records) to a file for each table in this folder, which is made if need be. A run
    /// that [resumes](Self::resume) cuts the files back to where they were at the snapshot.
    pub fn records(mut self, folder: impl Into<PathBuf>, format: RecordFormat) -> Self {
        self.settings.records = Some(RecordTarget { path: folder.into(), format, is_part: false });
        self
    }

    /// Writes a snapshot here when the run ends or is interrupted, but not when it fails. An earlier snapshot is
    /// replaced only once the new one is whole. A pipe or a device is written directly.
    pub fn snapshot(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings.snapshot = Some(Location::File(path.into()));
        self
    }

    /// Also writes the [snapshot](Self::snapshot) whenever the run has gone on for this long.
    pub fn snapshot_every(mut self, period: Duration) -> Self {
        self.settings.snapshot_every = Some(Period::Wall(period));
        self
    }

    /// Writes it at each multiple of a virtual time instead.
    pub fn snapshot_every_virtual(mut self, period: Time) -> Self {
        self.settings.snapshot_every = Some(Period::Virtual(period));
        self
    }

    /// Goes on from a snapshot, in any mode, to the answer of an unbroken run. The seed is the snapshot's, and
    /// so is the end time unless it is [set](Self::end).
    pub fn resume(mut self, path: impl Into<PathBuf>) -> Self {
        (self.settings.resume, self.settings.is_branch) = (Some(Location::File(path.into())), false);
        self
    }

    /// Names one of the model's parameters, so that a rank or a snapshot with another value for it is refused.
    /// The engine sees for itself only the model's type, its number of LPs and its globals.
    pub fn parameter(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.parameters.retain(|parameter| parameter.name != name);
        self.settings.parameters.push(Parameter::new(name, value.to_string()));
        self
    }

    /// Whether the report has the final states. By default it does, so on a cluster all must fit on rank 0.
    pub fn keep_states(mut self, keep: bool) -> Self {
        self.settings.keeps_states = keep;
        self
    }

    /// Says when events for other ranks are sent.
    pub fn sends(mut self, policy: SendPolicy) -> Self {
        self.settings.sends = policy;
        self
    }

    /// Calls `hook` once for each committed event, in event order. It may do what cannot be undone.
    pub fn on_commit(mut self, mut hook: impl FnMut(Commit<M::Event>) + Send + 'a) -> Self {
        self.hooks.on_commit = Some(Box::new(move |Commit { lp, time, generation, sender, event }| {
            let event = (event as &dyn Any).downcast_ref().expect("the event is of this model");
            hook(Commit { lp, time, generation, sender, event });
        }));
        self
    }

    /// Calls `hook` at each multiple of `period` that the run reaches, from 0 on, with the report of a run that
    /// ends at that time. A run with an end time reaches it even if events run out. If `hook` breaks, the run ends
    /// there, and reports [`StopReason::Condition`](crate::StopReason::Condition).
    ///
    /// Each sample halts all workers. If states are [kept](Self::keep_states), it copies each.
    ///
    /// ```
    /// # use rewarp::{Context, Model, Simulation};
    /// # use std::ops::ControlFlow;
    /// # struct Clocks;
    /// # impl Model for Clocks {
    /// #     type State = u64;
    /// #     type Event = ();
    /// #     type Results = ();
    /// #     fn lps(&self) -> usize { 10 }
    /// #     fn init(&self, cx: &mut Context<Self>) -> u64 { cx.send(cx.id(), 1.0, ()); 0 }
    /// #     fn handle(&self, ticks: &mut u64, _: &(), cx: &mut Context<Self>) { *ticks += 1; cx.send(cx.id(), 1.0, ()); }
    /// # }
    /// // Ten clocks that tick once in a unit of time.
    /// let report = Simulation::new(&Clocks)
    ///     .on_sample(5.0, |_time, sample| match sample.states.iter().sum::<u64>() {
    ///         100.. => ControlFlow::Break(()),
    ///         _ => ControlFlow::Continue(()),
    ///     })
    ///     .run()?;
    /// assert_eq!(report.states, [14; 10]);
    /// # Ok::<(), rewarp::Error>(())
    /// ```
    pub fn on_sample(
        mut self,
        period: Time,
        mut hook: impl FnMut(Time, &Report<M>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.settings.sampling = Some(Sampling { period, is_wanted: true });
        self.hooks.on_sample = Some(Box::new(move |time, outcome| hook(time, &Report::new(outcome))));
        self
    }

    /// Calls `hook` many times a second. If it breaks, the run ends at a committed point, and reports
    /// [`StopReason::Interrupted`](crate::StopReason::Interrupted).
    pub fn on_progress(mut self, hook: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) -> Self {
        self.hooks.on_progress = Some(Box::new(hook));
        self
    }

    /// Steps the workers on one thread, in an order drawn from `seed`, and delays and reorders their
    /// messages. It is slow, and meant for tests: a failure replays from its seed. In auto
    /// mode it also changes mode and workers at random. There are 8
    /// workers unless [`threads`](Self::threads) is set.
    pub fn adversary(mut self, seed: u64) -> Self {
        self.settings.adversary = Some(seed);
        self
    }

    /// Makes the [adversary](Self::adversary), or a [check](Self::check), play up to 256 ranks. It needs no MPI, and
    /// serializes all that passes between them.
    pub fn ranks(mut self, ranks: usize) -> Self {
        self.settings.ranks = ranks;
        self
    }

    /// Bounds the optimism window: how many uncommitted events a worker may run ahead. The window is tuned below the bound,
    /// and stragglers may take it to twice that.
    pub fn window(mut self, events: u32) -> Self {
        self.settings.window = Some(events);
        self
    }

    /// Fixes how many events a busy worker runs between GVT rounds. Slow events bring a round sooner.
    pub fn gvt_period(mut self, events: u32) -> Self {
        self.settings.gvt_period = Some(events);
        self
    }

    /// Forces a way to undo events, in place of the model's [own](Model::recovery).
    pub fn recovery(mut self, strategy: Strategy) -> Self {
        self.settings.recovery = strategy;
        self
    }

    /// Takes a checkpoint of an LP once in this many events, in place of the model's own strategy.
    pub fn checkpoint_interval(mut self, events: u32) -> Self {
        self.settings.checkpoint_interval = Some(events);
        self
    }

    /// Sets the most events that the queue aims to sort at a time. The default is 4,096, which only a queue of millions aims for.
    pub fn bucket_size(mut self, events: u32) -> Self {
        self.settings.bucket_size = events;
        self
    }

    /// Sets the longest chain of zero-delay events. A longer one is taken for an endless instant, and
    /// fails the run. The default is a million.
    pub fn generation_limit(mut self, generations: u32) -> Self {
        self.settings.generation_limit = generations;
        self
    }
}

fn run_and_close(
    model: &dyn AnyModel,
    settings: &Settings,
    hooks: Hooks,
    cluster: &Cluster,
) -> Result<Option<Outcome>, Error> {
    let outputs = hooks.resumable_outputs.clone();
    match run(model, settings, hooks, cluster) {
        Ok(outcome) => cluster.agree(ResumableOutput::close_all(&outputs, Ok(outcome))),
        failed => ResumableOutput::close_all(&outputs, failed),
    }
}
