//! Puts a run together: initialise, run in one of the modes, finish.

mod coordinator;
mod optimistic;
mod protocol;
mod serial;
mod stint;
mod worker;

use std::time::Instant;

pub(crate) use protocol::{Control, Mail};
pub(crate) use worker::{Step, Worker};

use crate::kernel::{Counts, Envelope, Executor, Lp, Rules, Stamp, catch};
use crate::services::{Hooks, Sequencer, Watch, digest_lp};
use crate::settings::Settings;
use crate::{Digest, Error, EventCounts, Fault, FinishContext, LpId, Mode, Model, Report, StopReason};

pub(crate) fn run<'a, M: Model>(
    model: &'a M,
    settings: &'a Settings,
    hooks: Hooks<'a, M::Event>,
) -> Result<Report<M>, Error> {
    let started = Instant::now();
    let lps = settings.check(model.lps(), "the setting ")?;
    let sequencer = Sequencer::new(lps, hooks.output, hooks.on_commit);
    let watch = Watch::new(settings.memory_limit, hooks.on_progress);
    watch.memory.require(u64::from(lps).saturating_mul(size_of::<Lp<M::State>>() as u64))?;
    let mut run = Run { model, settings, lps, started, sequencer, watch };
    let report = match settings.mode() {
        Mode::Serial => serial::run(&mut run),
        Mode::Optimistic => optimistic::run(&mut run),
    };
    let flushed = run.sequencer.flush();
    report.and_then(|report| flushed.map(|()| report))
}

/// Empties a vector from the back, and gives its memory up on the way, so that the final states are
/// never held twice.
fn unload<T>(mut items: Vec<T>) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || {
        if items.len() < items.capacity() / 16 * 15 {
            items.shrink_to_fit();
        }
        items.pop()
    })
}

/// What the modes share.
struct Run<'a, M: Model> {
    model: &'a M,
    settings: &'a Settings,
    lps: u32,
    started: Instant,
    sequencer: Sequencer<'a, M::Event>,
    watch: Watch<'a>,
}

/// How the events of a run went.
struct Ending {
    /// `None` if no event before the end time was left.
    stop_reason: Option<StopReason>,
    counts: Counts,
    threads: usize,
    gvt_rounds: u64,
}

impl<'a, M: Model> Run<'a, M> {
    fn executor(&self) -> Executor<'a, M> {
        let (generation_limit, memory_limit) = (self.settings.generation_limit, self.watch.memory.limit);
        Executor::new(
            self.model,
            Rules { lps: self.lps, generation_limit, memory_limit },
            self.sequencer.wants_events(),
        )
    }

    /// Builds the LPs in order, and hands each to `adopt` with its first sends.
    fn initialise(
        &mut self,
        mut adopt: impl FnMut(u32, Lp<M::State>, std::vec::Drain<Envelope<M::Event>>),
    ) -> Result<(), Error> {
        let mut executor = self.executor();
        for id in 0..self.lps {
            let (lp, effects) = executor.init(id, self.settings.seed);
            if let Some(mut effects) = effects {
                effects.failure = effects.failure.map(|cause| format!("while initialising, {cause}"));
                self.sequencer.apply(&Stamp::FIRST, *effects)?;
            }
            adopt(id, lp.expect("an LP that was not built has failed"), executor.outbox.sends().drain(..));
            if self.watch.tick() {
                self.watch.require_fit()?;
            }
        }
        self.watch.forget_pace();
        Ok(())
    }

    /// Gathers the report from the LPs, which come last first: see [`unload`].
    fn finish(
        &mut self,
        lps: impl Iterator<Item = Lp<M::State>>,
        ending: Ending,
    ) -> Result<Report<M>, Error> {
        let Ending { stop_reason, counts, threads, gvt_rounds } = ending;
        let fault = |lp, time, cause| Fault::new(lp, time, None::<&M::Event>, cause);
        let (mut digest, mut sent, mut states) = (0_u64, 0, Vec::with_capacity(self.lps as usize));
        for (id, lp) in (0..self.lps).rev().zip(lps) {
            digest =
                digest.wrapping_add(digest_lp(id, &lp).map_err(|cause| fault(id, counts.final_time, cause))?);
            sent += lp.sent;
            states.push(lp.state);
        }
        states.reverse();
        // Counted from the LPs, since the queues may still hold cancelled events.
        let pending = sent - counts.committed;
        let stop_reason =
            stop_reason.unwrap_or(if pending > 0 { StopReason::EndTime } else { StopReason::NoEvents });

        let now = if stop_reason == StopReason::EndTime { self.settings.end } else { counts.final_time };
        let mut results = M::Results::default();
        for (id, state) in (0..self.lps).zip(&states) {
            let mut cx = FinishContext { id: id as LpId, now, output: String::new() };
            let outcome = catch(|| self.model.finish(state, &mut results, &mut cx));
            self.sequencer.print(&cx.output)?;
            outcome.map_err(|cause| fault(id, now, format!("while finishing, {cause}")))?;
        }

        let Counts { executed, committed, rolled_back, replayed, rollbacks, anti_messages, final_time } =
            counts;
        Ok(Report {
            digest: Digest(digest),
            stop_reason,
            final_time,
            events: EventCounts {
                committed,
                executed,
                rolled_back,
                pending,
                replayed,
                rollbacks,
                anti_messages,
            },
            results,
            states,
            mode: self.settings.mode(),
            threads,
            gvt_rounds,
            wall_time: self.started.elapsed(),
        })
    }
}
