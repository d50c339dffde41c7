//! Logs sends and borrows for [placement](crate::placement). Sends are read from the outbox in batches, so an event pays nothing.

use crate::base::Traffic;
use crate::kernel::{Executor, Extension};

pub(crate) trait LogsTraffic: Executor {
    /// `None` unless the worker is observing.
    fn traffic(&mut self) -> &mut Option<Traffic>;
}

pub(crate) struct TrafficLog;

impl<X: LogsTraffic> Extension<X> for TrafficLog {
    type Message = ();

    const IS_USED: bool = true;

    #[inline(always)]
    fn before_routing(executor: &mut X) {
        if executor.traffic().is_some() {
            log_sends(executor);
        }
    }
}

#[cold]
fn log_sends(executor: &mut impl LogsTraffic) {
    let Some(mut traffic) = executor.traffic().take() else { return };
    let sends = executor.outbox().since(0).iter();
    match &mut traffic.causes {
        Some(causes) => causes.sends.extend(sends.map(|sent| sent.stamp)),
        None => traffic.sends.extend(sends.map(|sent| (sent.stamp.origin(), sent.to))),
    }
    *executor.traffic() = Some(traffic);
}
