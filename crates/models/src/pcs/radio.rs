//! One cell's channels: power regulation, interference and fading.
//!
//! A call's signal at the base station is its power, times its path gain, times its Rayleigh fading.
//! A little of each signal leaks into the other channels. A call is clear while its signal to
//! interference ratio (SIR) is above a threshold.

use rewarp::Rng;
use serde::{Deserialize, Serialize};

const SIR_THRESHOLD: f64 = 10.0;

/// Power is set for this many times the threshold, since fading will change.
const FADE_MARGIN: f64 = 10.0;

/// The share of a signal that leaks into another channel.
const LEAKAGE: f64 = 4e-6;

const NOISE_WATTS: f64 = 1e-13;
const POWER_WATTS: (f64, f64) = (1e-3, 2.0);

/// The path gain at the edge of a cell. It grows with the inverse fourth power of the distance.
const EDGE_GAIN: f64 = 1e-10;

/// The share of a cell's area, around the mast, that no caller is in.
const CLEARING: f64 = 0.05;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Radio {
    /// One for each channel that has ever been in use. An idle one has no power.
    channels: Vec<Channel>,
    idle: Vec<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Channel {
    power: f64,
    path_gain: f64,
    fading: f64,
}

impl Channel {
    fn signal(&self) -> f64 {
        self.power * self.path_gain * self.fading
    }
}

impl Radio {
    pub fn calls(&self) -> usize {
        self.channels.len() - self.idle.len()
    }

    /// Takes a channel for a caller somewhere in the cell. Gives it, and the least power that will do.
    pub fn connect(&mut self, rng: &mut Rng) -> (u32, f64) {
        let area_within = rng.range(CLEARING..1.0);
        let path_gain = EDGE_GAIN / (area_within * area_within);
        let interference = NOISE_WATTS + LEAKAGE * self.total_signal();
        let power =
            (SIR_THRESHOLD * FADE_MARGIN * interference / path_gain).clamp(POWER_WATTS.0, POWER_WATTS.1);
        let channel = Channel { power, path_gain, fading: rng.exponential(1.0) };
        let number = self.idle.pop().unwrap_or(self.channels.len() as u32);
        match self.channels.get_mut(number as usize) {
            Some(idle) => *idle = channel,
            None => self.channels.push(channel),
        }
        (number, power)
    }

    pub fn release(&mut self, channel: u32) {
        self.channels[channel as usize].power = 0.0;
        self.idle.push(channel);
    }

    /// Draws new fading for every call, and counts those that then fall below the threshold.
    pub fn fade(&mut self, rng: &mut Rng) -> u64 {
        for channel in self.channels.iter_mut().filter(|channel| channel.power > 0.0) {
            channel.fading = rng.exponential(1.0);
        }
        let total = self.total_signal();
        let is_weak = |signal: &f64| *signal < SIR_THRESHOLD * (NOISE_WATTS + LEAKAGE * (total - signal));
        self.channels
            .iter()
            .filter(|channel| channel.power > 0.0)
            .map(Channel::signal)
            .filter(is_weak)
            .count() as u64
    }

    fn total_signal(&self) -> f64 {
        self.channels.iter().map(Channel::signal).sum()
    }
}
