//! Serial mode: take the earliest event, run it, repeat. It defines the answer.

use std::time::Instant;

use super::{Halt, Run, World};
use crate::control::{Planner, Status};
use crate::execution::Runtime;
use crate::kernel::{Around, Counts, Sweeper};
use crate::{Error, Model, StopReason, Time, system};

/// Runs a leg of at most `most` events.
pub(super) fn run<'a, M: Model, X: Runtime<M> + 'a>(
    run: &mut Run<'a, '_, M, X>,
    world: World<'a, X>,
    most: u64,
    planner: &mut dyn Planner,
) -> Result<(World<'a, X>, Halt), Error> {
    let (mut lps, mut queue, mut executor) = run.unpack(world);
    let (mut sweeper, end) = (Sweeper::new(), run.end);
    let (mut committed, mut time) = (0, 0.0);
    run.watch.forget_pace();
    run.watch.look_by(Instant::now());
    let halt = loop {
        let mut popped;
        let next = if let Some((next, upcoming)) =
            queue.pop_within(0..executor.outbox().due().min(end.abs().to_bits()))
        {
            system::prefetch(&lps, upcoming as usize);
            next
        } else {
            queue.push_all(executor.outbox().sends());
            if X::RETRACTS && sweeper.is_due::<X>(queue.len()) {
                sweeper.sweep::<X>(&mut queue, Time::INFINITY, time);
            }
            popped = queue.pop();
            let Some(next) = &mut popped else { break Halt::Over(None) };
            if next.stamp.time() >= end {
                queue.push(next.take());
                break Halt::Over(None);
            }
            next
        };
        let effects = if X::BORROWS {
            let (lp, mut others) = Around::split(&mut lps, next.to as usize);
            executor.execute_among(lp, next, &mut others)
        } else {
            executor.execute(&mut lps[next.to as usize], next)
        };
        (committed, time, next.event) = (committed + 1, next.stamp.time(), None);
        if executor.shares() && !executor.desk().is_clear() {
            executor.desk().settle();
        }
        if let Some(effects) = effects {
            run.sequencer.apply(&next.stamp, *effects)?;
            if let Some(reason) = run.sequencer.stop_reason() {
                break Halt::Over(Some(reason));
            }
        }
        if committed == most {
            break Halt::Break(None);
        }
        if run.watch.tick() {
            let counts = Counts { committed, ..Counts::default() };
            let status = Status::new(time, run.record.counts, counts, queue.len() as u64);
            run.sequencer.flush_if_stale()?;
            run.watch.require_fit()?;
            run.watch.is_deaf = run.sequencer.is_repeating();
            if run.watch.is_interrupted(status.progress()) {
                break Halt::Over(Some(StopReason::Interrupted));
            }
            if run.watch.is_pause_due() {
                break Halt::Pause;
            }
            if planner.advise(&status, &mut run.watch).is_none() {
                break Halt::Break(None);
            }
        }
    };

    run.record.counts.add_serial(committed, time);
    queue.push_all(executor.outbox().sends());
    Ok((World::new(lps, queue.into_events(), executor), halt))
}
