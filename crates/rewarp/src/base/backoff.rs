//! How a worker waits for mail: it spins, then yields, then sleeps.
//!
//! Sleeping early is slow. Waking takes longer than a GVT round, so the others sleep in turn, and a
//! hypervisor may then run them all on one real core. But yielding beside a busy program gives away a
//! whole time slice for every round. So a worker stays awake long, unless a yield shows that its core
//! is wanted.

use std::time::{Duration, Instant};
use std::{hint, thread};

use super::system;

/// Polls before the first yield, where each worker can have a core.
const SPINS: u32 = 400;

/// Outlasts a few time slices, for which another worker may have lost its core.
const AWAKE: Duration = Duration::from_millis(50);

/// Another thread that keeps the core this long is not just a worker taking its turn.
const SLOW_YIELD: Duration = Duration::from_millis(1);

/// How long a worker goes without yielding after a slow yield. It doubles while they recur.
const YIELD_PAUSE: (Duration, Duration) = (Duration::from_millis(1), Duration::from_millis(250));

pub(crate) struct Backoff {
    spins: u32,
    yield_pause: Duration,
    no_yield_until: Instant,
}

impl Backoff {
    pub fn new(has_own_core: bool) -> Self {
        Self {
            spins: if has_own_core { SPINS } else { 0 },
            yield_pause: YIELD_PAUSE.0,
            no_yield_until: Instant::now(),
        }
    }

    /// Polls for a while. Returns false if it is time to sleep.
    pub fn poll(&mut self, is_ready: impl Fn() -> bool) -> bool {
        for _ in 0..self.spins {
            if is_ready() {
                return true;
            }
            hint::spin_loop();
        }
        let start = Instant::now();
        let mut now = start;
        while !is_ready() {
            if now < self.no_yield_until || now - start > AWAKE {
                return false;
            }
            now = self.yield_at(now);
        }
        true
    }

    /// For a caller that nothing can wake. It yields, unless its core is wanted: then it had better nap.
    #[cfg(feature = "mpi")]
    pub fn give_way(&mut self, nap: Duration) {
        match Instant::now() {
            now if now < self.no_yield_until => thread::sleep(nap),
            now => _ = self.yield_at(now),
        }
    }

    /// Yields, and gives the time afterwards.
    fn yield_at(&mut self, before: Instant) -> Instant {
        let preemptions = system::preemptions();
        thread::yield_now();
        let now = Instant::now();
        // Time that a hypervisor took is no preemption, and sleeping would not win it back.
        if now - before > SLOW_YIELD && preemptions.is_none_or(|count| Some(count) != system::preemptions()) {
            let has_recurred = before.saturating_duration_since(self.no_yield_until) < 2 * SLOW_YIELD;
            self.yield_pause =
                if has_recurred { (2 * self.yield_pause).min(YIELD_PAUSE.1) } else { YIELD_PAUSE.0 };
            self.no_yield_until = now + self.yield_pause;
        }
        now
    }
}
