//! Checks memory and reports progress to the caller, now and then by the wall clock.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::memory::{MemoryGuard, Pressure};
use crate::base::{EmulatedClock, Error, Progress, system};

const SOONEST_LOOK: Duration = Duration::from_micros(500);
const LATEST_LOOK: Duration = Duration::from_millis(20);

/// The clock is read about this often, and at least once in [`MAX_STRIDE`] events.
const CLOCK_PERIOD: Duration = Duration::from_micros(100);
const MAX_STRIDE: u32 = 128;

pub(crate) type ProgressHook<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// What the monitors of some ranks other than the root have seen.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct ResourceUsage {
    pressure: Pressure,
    /// A rank that is over its memory limit, the bytes that it needs, and the limit.
    shortage: Option<(usize, u64, u64)>,
    is_interrupted: bool,
}

impl ResourceUsage {
    pub fn merge(&mut self, other: Self) {
        self.pressure = self.pressure.max(other.pressure);
        self.shortage = self.shortage.or(other.shortage);
        self.is_interrupted |= other.is_interrupted;
    }
}

pub(crate) struct Monitor<'a> {
    memory: MemoryGuard,
    pub last_pressure: Pressure,
    on_progress: Option<ProgressHook<'a>>,
    /// While set, the caller is neither told nor asked.
    pub is_suspended: bool,
    /// On the root, those of the other ranks, and on one of those, its own.
    pub elsewhere: ResourceUsage,
    /// When a snapshot is due.
    pub pause_at: Option<Instant>,
    /// What the tuning goes by, in place of the real clock. Memory and the caller are still looked at by the real one.
    pub emulated_clock: Option<EmulatedClock>,
    next_look: Instant,
    last_reading: Instant,
    /// Events between readings of the clock, and how many are left until the next.
    stride: u32,
    countdown: u32,
}

impl<'a> Monitor<'a> {
    pub fn new(memory: MemoryGuard, on_progress: Option<ProgressHook<'a>>) -> Self {
        let now = Instant::now();
        Self {
            memory,
            last_pressure: Pressure::Low,
            on_progress,
            is_suspended: false,
            elsewhere: ResourceUsage::default(),
            pause_at: None,
            emulated_clock: None,
            next_look: now,
            last_reading: now,
            stride: 1,
            countdown: 1,
        }
    }

    /// How many events may run before the next tick.
    #[inline]
    pub fn countdown(&self) -> u32 {
        self.countdown
    }

    /// Counts events, and says whether a look is due.
    #[inline]
    pub fn tick(&mut self, events: u32) -> bool {
        self.countdown -= events;
        self.countdown == 0 && self.read_clock()
    }

    /// For when what is counted changes, and may become much slower.
    pub fn reset_stride(&mut self) {
        (self.stride, self.countdown) = (1, 1);
    }

    fn read_clock(&mut self) -> bool {
        let (previous, is_due) = (self.last_reading, self.is_due());
        let is_early = self.last_reading - previous < CLOCK_PERIOD;
        self.stride = if is_early { (self.stride * 2).min(MAX_STRIDE) } else { 1 };
        self.countdown = self.stride;
        is_due
    }

    /// Brings the next look forward, if it is more than `delay` after the latest reading of the clock.
    pub fn look_within(&mut self, delay: Duration) {
        self.next_look = self.next_look.min(self.last_reading + delay);
    }

    /// The latest reading of the clock.
    pub fn now(&self) -> Instant {
        self.emulated_clock.as_ref().map_or(self.last_reading, EmulatedClock::now)
    }

    /// Reads the clock, and says whether a look is due.
    pub fn is_due(&mut self) -> bool {
        self.last_reading = Instant::now();
        self.last_reading >= self.next_look
    }

    /// Measures memory, and sets the next look for before the limit could be passed.
    pub fn pressure(&mut self) -> Pressure {
        let (pressure, time_to_limit) = self.memory.measure();
        self.next_look = Instant::now() + time_to_limit.clamp(SOONEST_LOOK, LATEST_LOOK);
        self.last_pressure = pressure.max(self.elsewhere.pressure);
        self.last_pressure
    }

    /// This rank's resident bytes at the latest look, and its limit.
    pub fn memory(&self) -> (u64, u64) {
        (self.memory.last_used, self.memory.limit)
    }

    /// Fails if this rank or another is over its limit, even with what is free given back.
    pub fn require_room(&self) -> Result<(), Error> {
        self.memory.require(0)?;
        self.elsewhere.shortage.map_or(Ok(()), |(rank, needed, limit)| {
            Err(Error::Rank { rank, cause: Error::OutOfMemory { needed, limit }.to_string() })
        })
    }

    /// Fails if memory is over the limit. For when there is no speculation to give up.
    pub fn require_fit(&mut self) -> Result<(), Error> {
        if self.pressure() == Pressure::Over { self.require_room() } else { Ok(()) }
    }

    /// Fails if memory is over the limit and has doubled since it was last measured. For while nothing
    /// can be given up, and what is over may be the engine's.
    pub fn require_steady(&mut self) -> Result<(), Error> {
        self.next_look = self.last_reading + SOONEST_LOOK;
        if system::resident_memory() / 2 > self.memory.last_used { self.memory.require(0) } else { Ok(()) }
    }

    /// Tells the caller how far the run is, and says whether the caller wants it to stop.
    pub fn is_interrupted(&mut self, progress: Progress) -> bool {
        !self.is_suspended
            && (self.on_progress.as_mut().is_some_and(|hook| hook(progress).is_break())
                || self.elsewhere.is_interrupted)
    }

    pub fn is_pause_due(&self) -> bool {
        !self.is_suspended && self.pause_at.is_some_and(|moment| self.last_reading >= moment)
    }

    /// For a rank other than the root, in each round. In an artificial rollback the root needs the memory as it is now.
    pub fn usage(&mut self, rank: usize, progress: Progress, is_rolling_back: bool) -> ResourceUsage {
        if self.is_due() || is_rolling_back {
            self.elsewhere =
                ResourceUsage { is_interrupted: self.is_interrupted(progress), ..ResourceUsage::default() };
            self.elsewhere.pressure = self.pressure();
            if self.elsewhere.pressure == Pressure::Over {
                system::stop_hoarding_memory();
                if let Err(Error::OutOfMemory { needed, limit }) = self.memory.require(0) {
                    self.elsewhere.shortage = Some((rank, needed, limit));
                }
            }
        }
        self.elsewhere
    }
}
