//! Links and batches: sensors report to a collector, which keeps the highest readings.

use std::process::ExitCode;

use rewarp::{Batch, Context, FinishContext, Lookahead, LpId, Model, Time};

/// Each site is a collector and the sensors that follow it.
const SITES: usize = 16;
const SITE_LPS: usize = 64;
const KEPT: usize = 500;
const LATENCY: Time = 1.0;

struct Sensors;

fn collector(lp: LpId) -> LpId {
    lp - lp % SITE_LPS
}

fn keep_highest(readings: &mut Vec<f64>) {
    readings.sort_by(|a, b| b.total_cmp(a));
    readings.truncate(KEPT);
}

impl Model for Sensors {
    /// A collector's highest readings.
    type State = Vec<f64>;
    /// A reading, or `None` to make a sensor take one.
    type Event = Option<f64>;
    /// The lowest reading that each collector has kept.
    type Results = Vec<f64>;

    const BATCHES: bool = true;

    fn lps(&self) -> usize {
        SITES * SITE_LPS
    }

    fn default_end(&self) -> Time {
        1000.0
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        Lookahead::links([(collector(lp), LATENCY)])
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn init(&self, cx: &mut Context<Self>) -> Vec<f64> {
        if cx.id() != collector(cx.id()) {
            cx.send(cx.id(), 1.0, None);
        }
        Vec::new()
    }

    fn handle(&self, readings: &mut Vec<f64>, event: &Option<f64>, cx: &mut Context<Self>) {
        if let Some(reading) = *event {
            readings.push(reading);
            return keep_highest(readings);
        }
        let (reading, gap) = (cx.rng().normal(20.0, 5.0), cx.rng().exponential(1.0));
        cx.send(collector(cx.id()), LATENCY, Some(reading));
        cx.send(cx.id(), gap, None);
    }

    /// Sorts once for many readings.
    fn handle_batch(&self, readings: &mut Vec<f64>, batch: &mut Batch<Self>) {
        while let Some((event, mut cx)) = batch.next(readings) {
            match *event {
                Some(reading) => readings.push(reading),
                None => self.handle(readings, event, &mut cx),
            }
        }
        keep_highest(readings);
    }

    fn finish(&self, readings: &Vec<f64>, lowest: &mut Vec<f64>, _: &mut FinishContext) {
        lowest.extend(readings.last());
    }
}

fn main() -> ExitCode {
    rewarp::cli::main(Sensors)
}
