//! Gathers the report from the final states.

use super::{Run, World};
use crate::execution::{Census, Lp, Runtime, catch};
use crate::kernel::Counts;
use crate::services::digest_lp;
use crate::sharing::FinalGlobals;
use crate::{Digest, Error, EventCounts, Fault, FinishContext, LpId, Model, Report, StopReason, Time};

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, M, X> {
    /// With no `stop_reason`, no event before the end time was left.
    pub(super) fn finish(
        &mut self,
        world: World<'a, X>,
        stop_reason: Option<StopReason>,
    ) -> Result<Report<M>, Error> {
        let (mut census, mut digest, mut unserializable) = (Census::new(), 0_u64, None);
        let mut take_state = |id: LpId, lp: Lp<M::State>| {
            match digest_lp(id, &lp) {
                Ok(term) => digest = digest.wrapping_add(term),
                Err(cause) => _ = unserializable.get_or_insert((id, cause)),
            }
            lp.state
        };
        let (lps, mut states) = (self.rules.lps as LpId, Vec::with_capacity(self.rules.lps as usize));
        let initial = world.lps.filter_map(|lp| X::unpack(lp, &mut census));
        states.extend((0..lps).rev().zip(initial).map(|(id, lp)| take_state(id, lp)));
        states.reverse();
        self.runtime(world.tag).close(&mut census, &self.record.counts, world.events);
        let Census { committed, pending, dropped, final_time, mut spawned, removed_digest, .. } = census;
        spawned.sort_unstable_by_key(|(id, _)| *id);
        let spawned: Vec<_> = spawned.into_iter().map(|(id, lp)| (id, take_state(id, lp))).collect();
        if let Some((id, cause)) = unserializable {
            return Err(fault(id, final_time, cause));
        }

        let stop_reason =
            stop_reason.unwrap_or(if pending > 0 { StopReason::EndTime } else { StopReason::NoEvents });
        let now = if stop_reason == StopReason::EndTime { self.settings.end } else { final_time };
        let globals = FinalGlobals::new(self.rules.globals.clone(), world.commons, now);
        digest = digest.wrapping_add(globals.digest().map_err(|cause| fault(0, final_time, cause))?);
        let (mut results, mut cx) =
            (M::Results::default(), FinishContext { id: 0, now, output: String::new(), globals });
        for (id, state) in states.iter().enumerate().chain(spawned.iter().map(|(id, state)| (*id, state))) {
            cx.id = id;
            let outcome = catch(|| self.model.finish(state, &mut results, &mut cx));
            self.sequencer.print(&std::mem::take(&mut cx.output))?;
            outcome.map_err(|cause| fault(id, now, format!("while finishing, {cause}")))?;
        }

        let Counts { rolled_back, replayed, unsaved, batched, rollbacks, anti_messages, .. } =
            self.record.counts;
        let service_messages = self.record.counts.committed - committed;
        let executed = self.record.counts.executed - service_messages;
        let usage = std::mem::take(&mut self.record.usage);
        Ok(Report {
            digest: Digest(digest.wrapping_add(removed_digest)),
            stop_reason,
            final_time,
            events: EventCounts {
                committed,
                executed,
                rolled_back,
                pending,
                dropped,
                replayed,
                unsaved,
                batched,
                rollbacks,
                anti_messages,
            },
            results,
            states,
            spawned,
            globals: cx.globals,
            mode: self.settings.mode,
            threads: usage.iter().max_by_key(|usage| usage.wall_time).map_or(1, |usage| usage.threads),
            usage,
            gvt_rounds: self.record.gvt_rounds,
            migrations: self.record.migrations,
            wall_time: self.started.elapsed(),
        })
    }
}

fn fault(lp: LpId, time: Time, cause: String) -> Error {
    Fault::new(lp, time, None::<&()>, cause).into()
}
