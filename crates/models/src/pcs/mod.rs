//! A personal communication system (PCS): a mobile network of hexagonal cells, one LP each.
//!
//! Calls start, end, and move to a neighbouring cell. A call that finds all channels busy is lost.
//! One that gets a channel is given the least power that overcomes the interference of the others,
//! and fading may later push it below the quality that it needs.

mod radio;
mod statistics;

use rewarp::sharing::Globals;
use rewarp::{Context, FinishContext, Model, Time, Topology};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, Expect, InputError};
use crate::ratio::{known, nan_if_null, ratio};
use radio::Radio;
use statistics::Statistics;
pub use statistics::{Form, Report};

/// A mobile network of hexagonal cells, with hand-offs, power regulation and fading
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many cells there are; they form the squarest grid that they fill
    #[arg(long, default_value_t = 1024, value_name = "N")]
    pub cells: usize,

    /// Channels in each cell
    #[arg(long, default_value_t = 1000, value_name = "N")]
    pub channels: u32,

    /// Mean time between new calls in a cell
    #[arg(long, default_value_t = 0.48, value_name = "SECONDS")]
    pub arrival: Time,

    /// Mean length of a call
    #[arg(long, default_value_t = 120.0, value_name = "SECONDS")]
    pub duration: Time,

    /// Mean time that a caller stays in a cell; inf for no hand-offs
    #[arg(long, default_value_t = 300.0, value_name = "SECONDS")]
    pub residence: Time,

    /// Time between changes of fading in a busy cell; inf for none
    #[arg(long, default_value_t = 10.0, value_name = "SECONDS")]
    pub fading_period: Time,

    /// Where cells report their statistics to while the network runs
    #[arg(long, default_value = "local", value_name = "FORM")]
    pub form: Form,

    /// Events of a cell between its reports
    #[arg(long, default_value_t = 100, value_name = "EVENTS")]
    pub report_every: u32,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 600 seconds.
#[derive(Debug)]
pub struct Pcs {
    parameters: Parameters,
    cells: Topology,
    statistics: Option<Statistics>,
}

/// The state of one cell.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Cell {
    radio: Radio,
    /// Whether a change of fading is scheduled. An idle cell schedules none.
    is_fading: bool,
    counts: Counts,
    /// What it has reported, and its events since. The LP that collects reports keeps their sum here.
    reported: Report,
    unreported: u32,
}

/// What happens in a cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    StartCall,
    EndCall { channel: u32 },
    HandoffLeave { channel: u32, call_ends: Time },
    HandoffReceive { call_ends: Time },
    Fade,
    Report,
    Reported(Box<Report>),
}

/// What has happened in one cell, or in all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// New calls.
    pub calls: u64,
    /// New calls that found no channel.
    pub calls_blocked: u64,
    /// Calls that ran their full length.
    pub calls_completed: u64,
    /// Calls that came from another cell.
    pub handoffs: u64,
    /// Those of them that found no channel.
    pub handoffs_dropped: u64,
    /// How often a call's signal was checked after a change of fading.
    pub signal_checks: u64,
    /// How often it was then too weak.
    pub outages: u64,
    /// The sum of the powers given to calls as they got a channel, in watts.
    pub power_granted: f64,
}

/// What a run of PCS finds after its warm-up. A ratio with nothing to count is missing: NaN here,
/// and `null` in JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The share of new calls that found no channel.
    #[serde(deserialize_with = "nan_if_null")]
    pub blocking_probability: f64,
    /// The share of hand-offs that found no channel.
    #[serde(deserialize_with = "nan_if_null")]
    pub dropping_probability: f64,
    /// The share of signal checks that failed.
    #[serde(deserialize_with = "nan_if_null")]
    pub outage_probability: f64,
    /// The mean power given to a call as it got a channel, in watts.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean_power: f64,
    /// Calls that hold a channel at the end.
    pub calls_active: u64,
    /// The sums over all cells.
    pub totals: Counts,
    /// What cells reported while the network ran, if they did.
    pub reported: Option<Report>,
}

impl PartialEq for Results {
    fn eq(&self, other: &Self) -> bool {
        let ratios = |of: &Self| {
            [of.blocking_probability, of.dropping_probability, of.outage_probability, of.mean_power]
                .map(known)
        };
        ratios(self) == ratios(other)
            && (self.calls_active, &self.totals, self.reported)
                == (other.calls_active, &other.totals, other.reported)
    }
}

impl Pcs {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        let cells = parameters.cells;
        parameters::require_lps("cells", cells)?;
        parameters::require(parameters.channels > 0, "channels", "at least 1", parameters.channels)?;
        Expect::Positive.check("arrival", parameters.arrival)?;
        Expect::Positive.check("duration", parameters.duration)?;
        Expect::PositiveOrInfinite.check("residence", parameters.residence)?;
        Expect::PositiveOrInfinite.check("fading-period", parameters.fading_period)?;
        parameters::require(
            parameters.report_every > 0,
            "report-every",
            "at least 1",
            parameters.report_every,
        )?;
        let statistics = Statistics::new(parameters.form, cells);
        Ok(Self { parameters, cells: parameters::squarest_grid(cells), statistics })
    }

    fn await_call(&self, cx: &mut Context<Self>) {
        let delay = cx.rng().exponential(self.parameters.arrival);
        cx.send(cx.id(), delay, Event::StartCall);
    }

    fn await_fade(&self, cell: &mut Cell, cx: &mut Context<Self>) {
        if !cell.is_fading && cell.radio.calls() > 0 && self.parameters.fading_period.is_finite() {
            cell.is_fading = true;
            cx.send(cx.id(), self.parameters.fading_period, Event::Fade);
        }
    }

    fn count_event(&self, cell: &mut Cell, cx: &mut Context<Self>) {
        cell.unreported += u32::from(self.statistics.is_some());
        if cell.unreported == self.parameters.report_every {
            cell.unreported = 0;
            match self.parameters.form {
                // An event of its own lets `reads_shared` tell the engine that no other reads.
                Form::Shared => cx.send(cx.id(), 0.0, Event::Report),
                _ => self.report(cell, cx),
            }
        }
    }

    fn report(&self, cell: &mut Cell, cx: &mut Context<Self>) {
        let now = Report::of(&cell.counts);
        let news = now.since(std::mem::replace(&mut cell.reported, now));
        self.statistics.iter().for_each(|statistics| statistics.report(news, cx));
    }

    /// Gives a call a channel until it ends or its caller leaves. False if all are busy.
    fn connect(&self, cell: &mut Cell, call_ends: Time, cx: &mut Context<Self>) -> bool {
        if cell.radio.calls() == self.parameters.channels as usize {
            return false;
        }
        let (channel, power) = cell.radio.connect(cx.rng());
        cell.counts.power_granted += power;
        let caller_leaves = cx.now() + cx.rng().exponential(self.parameters.residence);
        if caller_leaves < call_ends && self.cells.lps() > 1 {
            cx.send_at(cx.id(), caller_leaves, Event::HandoffLeave { channel, call_ends });
        } else {
            cx.send_at(cx.id(), call_ends, Event::EndCall { channel });
        }
        self.await_fade(cell, cx);
        true
    }
}

impl Model for Pcs {
    type State = Cell;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.cells.lps() + usize::from(self.parameters.form == Form::Messages)
    }

    fn globals(&self) -> Option<&Globals> {
        self.statistics.as_ref()?.globals()
    }

    fn reads_shared(&self, event: &Event) -> bool {
        matches!(event, Event::Report)
    }

    fn default_end(&self) -> Time {
        600.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Cell {
        if cx.id() < self.cells.lps() {
            self.await_call(cx);
        }
        Cell::default()
    }

    fn handle(&self, cell: &mut Cell, event: &Event, cx: &mut Context<Self>) {
        match *event {
            Event::StartCall => {
                let call_ends = cx.now() + cx.rng().exponential(self.parameters.duration);
                cell.counts.calls += 1;
                cell.counts.calls_blocked += u64::from(!self.connect(cell, call_ends, cx));
                self.await_call(cx);
            }
            Event::EndCall { channel } => {
                cell.radio.release(channel);
                cell.counts.calls_completed += 1;
            }
            Event::HandoffLeave { channel, call_ends } => {
                cell.radio.release(channel);
                let next =
                    self.cells.random_neighbour(cx.id(), cx.rng()).expect("a lone cell hands nothing off");
                cx.send(next, 0.0, Event::HandoffReceive { call_ends });
            }
            Event::HandoffReceive { call_ends } => {
                cell.counts.handoffs += 1;
                cell.counts.handoffs_dropped += u64::from(!self.connect(cell, call_ends, cx));
            }
            Event::Fade => {
                cell.counts.signal_checks += cell.radio.calls() as u64;
                cell.counts.outages += cell.radio.fade(cx.rng());
                cell.is_fading = false;
                self.await_fade(cell, cx);
            }
            Event::Report => return self.report(cell, cx),
            Event::Reported(ref news) => return cell.reported.add(news),
        }
        if !cx.is_warm() {
            cell.counts = Counts::default();
        }
        self.count_event(cell, cx);
    }

    fn finish(&self, cell: &Cell, results: &mut Results, cx: &mut FinishContext) {
        let (totals, counts) = (&mut results.totals, &cell.counts);
        totals.calls += counts.calls;
        totals.calls_blocked += counts.calls_blocked;
        totals.calls_completed += counts.calls_completed;
        totals.handoffs += counts.handoffs;
        totals.handoffs_dropped += counts.handoffs_dropped;
        totals.signal_checks += counts.signal_checks;
        totals.outages += counts.outages;
        totals.power_granted += counts.power_granted;
        results.calls_active += cell.radio.calls() as u64;

        let ratio = |part: f64, whole: u64| ratio(part, whole as f64);
        results.blocking_probability = ratio(totals.calls_blocked as f64, totals.calls);
        results.dropping_probability = ratio(totals.handoffs_dropped as f64, totals.handoffs);
        results.outage_probability = ratio(totals.outages as f64, totals.signal_checks);
        results.mean_power = ratio(totals.power_granted, Report::of(totals).connections);
        if cx.id() < self.cells.lps() {
            cx.paint("calls active", &self.cells, cx.id(), cell.radio.calls() as f64);
            cx.paint("hand-offs received", &self.cells, cx.id(), counts.handoffs as f64);
        }
        results.reported = self.statistics.as_ref().map(|statistics| statistics.total(cell, cx.globals()));
    }
}
