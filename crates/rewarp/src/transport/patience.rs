//! How long a worker stays awake for mail.
//!
//! Waking a thread takes longer than a GVT round, so a worker that sleeps at once makes the others wait
//! and sleep in turn. But one that stays awake may hold the very core that the sender needs, even when
//! it yields: a virtual machine's cores can share a real one. So it stays awake while that pays.

use std::time::{Duration, Instant};
use std::{hint, thread};

/// Polls before the first yield, where each worker can have a core.
const SPINS: u32 = 100;

/// Longer than it takes to wake a thread.
const AWAKE: Duration = Duration::from_micros(500);

/// The most waits that are cut short after staying awake has failed.
const MAX_BACKOFF: u32 = 256;

pub(super) struct Patience {
    spins: u32,
    /// Doubles each time that staying awake fails.
    backoff: u32,
    short_waits_left: u32,
}

impl Patience {
    pub fn new(has_own_core: bool) -> Self {
        Self { spins: if has_own_core { SPINS } else { 0 }, backoff: 0, short_waits_left: 0 }
    }

    /// Polls for a while. Returns false if it is time to sleep.
    pub fn poll(&mut self, is_ready: impl Fn() -> bool) -> bool {
        for _ in 0..self.spins {
            if is_ready() {
                return true;
            }
            hint::spin_loop();
        }
        if self.short_waits_left > 0 {
            self.short_waits_left -= 1;
            return false;
        }
        let start = Instant::now();
        loop {
            thread::yield_now();
            if is_ready() {
                self.backoff /= 2;
                return true;
            }
            if start.elapsed() > AWAKE {
                self.short_waits_left = self.backoff;
                self.backoff = (self.backoff * 2).clamp(1, MAX_BACKOFF);
                return false;
            }
        }
    }
}
