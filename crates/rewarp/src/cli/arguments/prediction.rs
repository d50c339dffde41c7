//! The flags that only `predict` takes.

use std::time::Duration;

use bytesize::ByteSize;
use clap::Args;

use super::wall_time::seconds;
use crate::net::emulator::MailCosts;

const DEFAULT_SECONDS: f64 = 2.0;

#[derive(Args, Default, PartialEq)]
#[group(skip)]
pub struct PredictionFlags {
    /// Predict from as much of the run as takes this long serially [default: 2s]
    #[arg(id = "run.predict-from", long = "predict-from", value_name = "TIME", value_parser = duration, help_heading = "Prediction")]
    span: Option<Duration>,

    /// From one rank to another, such as 50us [default: 1.5us]
    #[arg(id = "run.mail-latency", long = "mail-latency", value_name = "TIME", value_parser = duration, help_heading = "Prediction")]
    latency: Option<Duration>,

    /// What a rank can send in a second, such as 125MB [default: 12.5GB]
    #[arg(id = "run.mail-bandwidth", long = "mail-bandwidth", value_name = "SIZE", value_parser = bandwidth, help_heading = "Prediction")]
    bandwidth: Option<f64>,

    /// Processor time of a message between ranks, at each end [default: 400ns]
    #[arg(id = "run.mail-overhead", long = "mail-overhead", value_name = "TIME", value_parser = duration, help_heading = "Prediction")]
    overhead: Option<Duration>,

    /// How long a thread holds another's mailbox, or its own [default: 100ns]
    #[arg(id = "run.mail-contention", long = "mail-contention", value_name = "TIME", value_parser = duration, help_heading = "Prediction")]
    contention: Option<Duration>,
}

impl PredictionFlags {
    pub fn seconds(&self) -> f64 {
        self.span.map_or(DEFAULT_SECONDS, |span| span.as_secs_f64())
    }

    pub fn costs(&self) -> MailCosts {
        let defaults = MailCosts::default();
        MailCosts {
            latency: self.latency.unwrap_or(defaults.latency),
            bandwidth: self.bandwidth.unwrap_or(defaults.bandwidth),
            overhead: self.overhead.unwrap_or(defaults.overhead),
            contention: self.contention.unwrap_or(defaults.contention),
        }
    }
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = seconds(text).or((text == "0").then_some(0.0));
    let seconds = seconds.filter(|seconds| (0.0..=3600.0).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a time of up to an hour with its unit, such as 300ns, 50us, 2ms or 10s")
}

fn bandwidth(text: &str) -> Result<f64, &'static str> {
    let bytes = text.trim_end_matches("/s").parse().ok().map(|ByteSize(bytes)| bytes as f64);
    bytes
        .filter(|&bytes| bytes >= 1000.0)
        .ok_or("expected the bytes of a second, from 1KB on, such as 125MB or 12.5GB")
}
