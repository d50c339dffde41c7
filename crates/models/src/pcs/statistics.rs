//! Statistics of the whole network that are kept up while it runs, in three ways.

use rewarp::sharing::{Accumulator, FinalGlobals, Globals, Shared, Summary};
use rewarp::{Context, LpId};
use serde::{Deserialize, Serialize};

use super::{Cell, Counts, Event, Pcs};

/// Where cells report their statistics to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Form {
    /// Nowhere: they are added up only at the end
    Local,
    /// To one more LP
    Messages,
    /// To a shared variable
    Shared,
    /// To accumulators
    Accumulators,
}

/// What one cell reports, or what all have reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// Calls that got a channel.
    pub connections: u64,
    /// The sum of their powers, in watts.
    pub power: f64,
    /// How often a call's signal was checked.
    pub signal_checks: u64,
    /// How often it was too weak.
    pub outages: u64,
}

impl Report {
    pub(super) fn of(counts: &Counts) -> Self {
        let Counts { power_granted: power, signal_checks, outages, .. } = *counts;
        let connections = counts.calls - counts.calls_blocked + counts.handoffs - counts.handoffs_dropped;
        Self { connections, power, signal_checks, outages }
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            connections: self.connections - earlier.connections,
            power: self.power - earlier.power,
            signal_checks: self.signal_checks - earlier.signal_checks,
            outages: self.outages - earlier.outages,
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.connections += other.connections;
        self.power += other.power;
        self.signal_checks += other.signal_checks;
        self.outages += other.outages;
    }
}

#[derive(Debug)]
pub(super) enum Statistics {
    Collector(LpId),
    Shared(Globals, Shared<Report>),
    Accumulators(Globals, [Accumulator<Summary>; 4]),
}

impl Statistics {
    pub fn new(form: Form, cells: usize) -> Option<Self> {
        let mut globals = Globals::new();
        Some(match form {
            Form::Local => return None,
            Form::Messages => Self::Collector(cells),
            Form::Shared => {
                let total = globals.variable("reported", Report::default());
                Self::Shared(globals, total)
            }
            Form::Accumulators => {
                let sums =
                    ["connections", "power", "signal_checks", "outages"].map(|name| globals.summary(name));
                Self::Accumulators(globals, sums)
            }
        })
    }

    pub fn globals(&self) -> Option<&Globals> {
        match self {
            Self::Collector(_) => None,
            Self::Shared(globals, _) | Self::Accumulators(globals, _) => Some(globals),
        }
    }

    pub fn report(&self, news: Report, cx: &mut Context<Pcs>) {
        match *self {
            Self::Collector(collector) => cx.send(collector, 0.0, Event::Reported(Box::new(news))),
            Self::Shared(_, total) => cx.update(total, |total| total.add(&news)),
            Self::Accumulators(_, sums) => {
                let values =
                    [news.connections as f64, news.power, news.signal_checks as f64, news.outages as f64];
                sums.into_iter().zip(values).for_each(|(sum, value)| cx.add(sum, value));
            }
        }
    }

    /// All that has been reported, given the last LP.
    pub fn total(&self, last: &Cell, globals: &FinalGlobals) -> Report {
        match *self {
            Self::Collector(_) => last.reported,
            Self::Shared(_, total) => *globals.read(total),
            Self::Accumulators(_, sums) => {
                let [connections, power, signal_checks, outages] = sums.map(|sum| globals.statistic(sum).sum);
                Report {
                    connections: connections as u64,
                    power,
                    signal_checks: signal_checks as u64,
                    outages: outages as u64,
                }
            }
        }
    }
}
