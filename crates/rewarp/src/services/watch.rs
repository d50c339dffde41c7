//! Looks up from the run now and then, by the wall clock: at memory, and at the caller.

use std::time::{Duration, Instant};

use super::{MemoryGuard, Pressure, ProgressHook};
use crate::{Error, Progress, system};

const SOONEST_LOOK: Duration = Duration::from_micros(500);
const LATEST_LOOK: Duration = Duration::from_millis(20);

/// The clock is read about this often, and at least once in [`MAX_STRIDE`] events.
const CLOCK_PERIOD: Duration = Duration::from_micros(100);
const MAX_STRIDE: u32 = 128;

pub(crate) struct Watch<'a> {
    pub memory: MemoryGuard,
    pub last_pressure: Pressure,
    on_progress: Option<ProgressHook<'a>>,
    /// While set, the caller is neither told nor asked.
    pub is_deaf: bool,
    next_look: Instant,
    last_reading: Instant,
    /// Events between readings of the clock, and how many are left until the next.
    stride: u32,
    countdown: u32,
}

impl<'a> Watch<'a> {
    pub fn new(memory_limit: Option<u64>, on_progress: Option<ProgressHook<'a>>) -> Self {
        let (memory, now) = (MemoryGuard::new(memory_limit), Instant::now());
        Self {
            memory,
            last_pressure: Pressure::Low,
            on_progress,
            is_deaf: false,
            next_look: now,
            last_reading: now,
            stride: 1,
            countdown: 1,
        }
    }

    /// Counts one event, and says whether a look is due.
    #[inline]
    pub fn tick(&mut self) -> bool {
        self.countdown -= 1;
        self.countdown == 0 && self.read_clock()
    }

    /// For when what is counted changes, and may become much slower.
    pub fn forget_pace(&mut self) {
        (self.stride, self.countdown) = (1, 1);
    }

    fn read_clock(&mut self) -> bool {
        let (previous, is_due) = (self.last_reading, self.is_due());
        let is_early = self.last_reading - previous < CLOCK_PERIOD;
        self.stride = if is_early { (self.stride * 2).min(MAX_STRIDE) } else { 1 };
        self.countdown = self.stride;
        is_due
    }

    /// Brings the next look forward, if it is later than this.
    pub fn look_by(&mut self, moment: Instant) {
        self.next_look = self.next_look.min(moment);
    }

    /// The latest reading of the clock.
    pub fn now(&self) -> Instant {
        self.last_reading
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
        self.last_pressure = pressure;
        pressure
    }

    /// Fails if memory is over the limit. For when there is no speculation to give up.
    pub fn require_fit(&mut self) -> Result<(), Error> {
        if self.pressure() == Pressure::Over { self.memory.require(0) } else { Ok(()) }
    }

    /// Fails if memory is over the limit and has doubled since it was last measured. For while nothing
    /// can be given up, and what is over may be the engine's.
    pub fn require_steady(&mut self) -> Result<(), Error> {
        self.next_look = self.last_reading + SOONEST_LOOK;
        if system::resident_memory() / 2 > self.memory.last_used { self.memory.require(0) } else { Ok(()) }
    }

    /// Tells the caller how far the run is, and says whether the caller wants it to stop.
    pub fn is_interrupted(&mut self, progress: Progress) -> bool {
        !self.is_deaf && self.on_progress.as_mut().is_some_and(|hook| hook(progress).is_break())
    }
}
