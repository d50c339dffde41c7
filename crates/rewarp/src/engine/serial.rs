//! Serial mode: take the earliest event, run it, repeat. It defines the answer.

use std::time::Instant;

use super::{Halt, Run, World};
use crate::control::{Planner, Status};
use crate::execution::Runtime;
use crate::kernel::{AnyEffects, Around, Counts, Executor, Queue, Stamp, Sweeper};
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
        queue.push_all(executor.outbox().sends());
        if X::RETRACTS && sweeper.is_due::<X>(queue.len()) {
            sweeper.sweep::<X>(&mut queue, Time::INFINITY, time);
        }
        let (events, last, effects) = execute(
            &mut queue,
            &mut lps,
            &mut executor,
            (most - committed).min(run.watch.countdown().into()),
            end,
        );
        if events == 0 {
            break Halt::Over(None);
        }
        (committed, time) = (committed + events, last.time());
        if let Some(effects) = effects {
            run.sequencer.apply(&last, *effects)?;
            if let Some(reason) = run.sequencer.stop_reason() {
                break Halt::Over(Some(reason));
            }
        }
        if committed == most {
            break Halt::Break(None);
        }
        if run.watch.tick(events as u32) {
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

/// Runs up to `most` events before `end`, until one has effects or a send is due. Gives their number, and the
/// stamp and effects of the last. With no effects, only the stamp's time is set.
#[inline(never)]
fn execute<X: Executor>(
    queue: &mut Queue<X::Message>,
    lps: &mut [X::Lp],
    executor: &mut X,
    most: u64,
    end: Time,
) -> (u64, Stamp, AnyEffects<X::Event>) {
    let (mut hand, mut time) = (queue.hand(most as usize, end.abs().to_bits()), 0.0);
    while let Some(next) =
        hand.pop(executor.outbox().due(), |_| true, |soon| system::prefetch(lps, soon as usize))
    {
        let effects = if X::BORROWS {
            let (lp, mut others) = Around::split(lps, next.to as usize);
            executor.execute_among(lp, next, &mut others)
        } else {
            executor.execute(&mut lps[next.to as usize], next)
        };
        (time, next.event) = (next.stamp.time(), None);
        if executor.shares() && !executor.desk().is_clear() {
            executor.desk().settle();
        }
        if effects.is_some() {
            let stamp = next.stamp;
            return (hand.popped() as u64, stamp, effects);
        }
    }
    (hand.popped() as u64, Stamp::at(time), None)
}
