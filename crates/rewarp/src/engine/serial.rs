//! Serial mode: take the earliest event, run it, repeat. It defines the answer.

use super::{Ending, Run, unload};
use crate::kernel::{Counts, Queue};
use crate::{Error, Model, Progress, Report, StopReason, system};

pub(super) fn run<M: Model>(run: &mut Run<M>) -> Result<Report<M>, Error> {
    let mut queue = Queue::new(run.settings.bucket_size as usize);
    let mut lps = Vec::with_capacity(run.lps as usize);
    run.initialise(|_, lp, sends| {
        lps.push(lp);
        sends.for_each(|sent| queue.push(sent));
    })?;

    let (mut executor, end) = (run.executor(), run.settings.end);
    let (mut committed, mut time) = (0, 0.0);
    let mut stop_reason = run.sequencer.stop_reason();
    while stop_reason.is_none() {
        let mut popped;
        let next = if let Some((next, upcoming)) = queue.pop_within(0..executor.outbox.due()) {
            system::prefetch(&lps, upcoming as usize);
            next
        } else {
            queue.push_all(executor.outbox.sends());
            popped = queue.pop();
            let Some(next) = &mut popped else { break };
            next
        };
        if next.stamp.time() >= end {
            break;
        }
        let effects = executor.execute(&mut lps[next.to as usize], next);
        (committed, time, next.event) = (committed + 1, next.stamp.time(), None);
        if let Some(effects) = effects {
            run.sequencer.apply(&next.stamp, *effects)?;
            stop_reason = run.sequencer.stop_reason();
        }
        if run.watch.tick() && stop_reason.is_none() {
            run.sequencer.flush_if_stale()?;
            run.watch.require_fit()?;
            let is_interrupted = run.watch.is_interrupted(Progress { time, committed });
            stop_reason = is_interrupted.then_some(StopReason::Interrupted);
        }
    }

    drop(queue);
    let counts = Counts { executed: committed, committed, final_time: time, ..Counts::default() };
    run.finish(unload(lps), Ending { stop_reason, counts, threads: 1, gvt_rounds: 0 })
}
