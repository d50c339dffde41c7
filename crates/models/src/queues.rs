//! An open network of M/M/c stations, one LP each, whose customers may lose patience.
//!
//! A customer who has to wait sends itself the moment at which it gives up. If a server is free before
//! then, that event is retracted. With endless patience this is a Jackson network.

use std::collections::VecDeque;

use rewarp::recovery::{Recovery, Reverse, Reversible};
use rewarp::{Context, EventHandle, FinishContext, Lookahead, LpId, Model, Time};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, Expect, InputError};
use crate::ratio::{known, nan_if_null, ratio};

/// An open network of M/M/c queues, whose customers may give up waiting
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many stations there are
    #[arg(long, default_value_t = 1024, value_name = "N")]
    pub stations: usize,

    /// How many of them, from the first on, take customers from outside [default: all]
    #[arg(long, value_name = "N")]
    pub entrances: Option<usize>,

    /// Servers at each station
    #[arg(long, default_value_t = 4, value_name = "N")]
    pub servers: u32,

    /// Mean time between customers from outside at an entrance
    #[arg(long, default_value_t = 0.6, value_name = "T")]
    pub arrival: Time,

    /// Mean length of a service
    #[arg(long, default_value_t = 1.0, value_name = "T")]
    pub service: Time,

    /// Chance that a served customer goes on to a random station, and does not leave
    #[arg(long, default_value_t = 0.5, value_name = "P")]
    pub onward: f64,

    /// Time from one station to the next, which is the lookahead
    #[arg(long, default_value_t = 0.5, value_name = "T")]
    pub transit: Time,

    /// Mean time that a customer waits before leaving the network; inf for none to do so
    #[arg(long, default_value_t = 5.0, value_name = "T")]
    pub patience: Time,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 1,000.
#[derive(Debug)]
pub struct Queues {
    parameters: Parameters,
}

/// The state of one station.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Station {
    busy: u32,
    /// In order of ticket.
    line: VecDeque<Waiting>,
    /// The time up to which `counts` are summed.
    updated: Time,
    counts: Counts,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Waiting {
    ticket: u64,
    entered: Time,
    give_up: Option<EventHandle>,
}

/// What undoes an event. The sums of times cannot be run backwards, so all of the counts are kept.
#[doc(hidden)]
pub struct Undo {
    busy: u32,
    updated: Time,
    counts: Counts,
    line: LineChange,
}

enum LineChange {
    None,
    Joined,
    Left { place: usize, customer: Waiting },
}

/// What happens at a station. `entered` is when the customer came into the network.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    Enter,
    Arrive { entered: Time },
    Served { entered: Time },
    GiveUp { ticket: u64 },
}

/// What has happened at one station, or at all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Arrivals, from outside or from a station.
    pub visits: u64,
    /// Visits that found all servers busy.
    pub waited: u64,
    /// Visits that ended by giving up.
    pub reneged: u64,
    /// Visits that ended with a service.
    pub served: u64,
    /// Customers who left the network after a service.
    pub departed: u64,
    /// The time that those spent in the network.
    pub time_in_network: Time,
    /// The time that customers spent in line.
    pub time_waiting: Time,
    /// The time that servers spent serving.
    pub time_serving: Time,
}

/// What a run of the network finds after its warm-up. It starts empty. A ratio with nothing to count is missing: NaN here,
/// and `null` in JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The share of visits that had to wait.
    #[serde(deserialize_with = "nan_if_null")]
    pub waiting_probability: f64,
    /// The share of visits that gave up.
    #[serde(deserialize_with = "nan_if_null")]
    pub reneging_probability: f64,
    /// The mean time in line of a visit.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean_wait: Time,
    /// The mean number of customers at a station, in line or in service.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean_customers: f64,
    /// The share of the time that a server was busy.
    #[serde(deserialize_with = "nan_if_null")]
    pub utilisation: f64,
    /// The mean time in the network of those who left it after a service.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean_time_in_network: Time,
    /// The sums over all stations.
    pub totals: Counts,
}

impl PartialEq for Results {
    fn eq(&self, other: &Self) -> bool {
        let ratios = |of: &Self| {
            [
                of.waiting_probability,
                of.reneging_probability,
                of.mean_wait,
                of.mean_customers,
                of.utilisation,
                of.mean_time_in_network,
            ]
            .map(known)
        };
        ratios(self) == ratios(other) && self.totals == other.totals
    }
}

impl Station {
    /// The counts from the end of the warm-up to `now`, which is no earlier than the station's last event.
    pub fn counts(&self, warm_up: Time, now: Time) -> Counts {
        let mut counts = if self.updated < warm_up { Counts::default() } else { self.counts.clone() };
        let elapsed = (now - self.updated.max(warm_up)).max(0.0);
        counts.time_waiting += elapsed * self.line.len() as f64;
        counts.time_serving += elapsed * f64::from(self.busy);
        counts
    }
}

impl Queues {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        let Parameters { stations, servers, .. } = parameters;
        parameters::require_lps("stations", stations)?;
        let entrances = parameters.entrances.unwrap_or(stations);
        let expected = format!("from 1 to the {stations} stations");
        parameters::require((1..=stations).contains(&entrances), "entrances", &expected, entrances)?;
        parameters::require(servers > 0, "servers", "at least 1", servers)?;
        Expect::Positive.check("arrival", parameters.arrival)?;
        Expect::Positive.check("service", parameters.service)?;
        Expect::Probability.check("onward", parameters.onward)?;
        Expect::NotNegative.check("transit", parameters.transit)?;
        Expect::PositiveOrInfinite.check("patience", parameters.patience)?;
        Ok(Self { parameters })
    }

    fn await_entry(&self, cx: &mut Context<Self>) {
        let delay = cx.rng().exponential(self.parameters.arrival);
        cx.send(cx.id(), delay, Event::Enter);
    }

    fn arrive(&self, station: &mut Station, entered: Time, cx: &mut Context<Self>) -> LineChange {
        station.counts.visits += 1;
        if station.busy < self.parameters.servers {
            station.busy += 1;
            self.serve(entered, cx);
            return LineChange::None;
        }
        station.counts.waited += 1;
        // The warm-up clears the counts.
        let ticket = station.line.back().map_or(0, |last| last.ticket + 1).max(station.counts.waited);
        let give_up = self.parameters.patience.is_finite().then(|| {
            let patience = cx.rng().exponential(self.parameters.patience);
            cx.send_retractable(cx.id(), patience, Event::GiveUp { ticket })
        });
        station.line.push_back(Waiting { ticket, entered, give_up });
        LineChange::Joined
    }

    fn serve(&self, entered: Time, cx: &mut Context<Self>) {
        let length = cx.rng().exponential(self.parameters.service);
        cx.send(cx.id(), length, Event::Served { entered });
    }

    /// Gives a server that has come free the next customer, if there is one.
    fn call_next(&self, station: &mut Station, cx: &mut Context<Self>) -> LineChange {
        let Some(customer) = station.line.pop_front() else {
            station.busy -= 1;
            return LineChange::None;
        };
        if let Some(give_up) = &customer.give_up {
            cx.retract(give_up.clone());
        }
        self.serve(customer.entered, cx);
        LineChange::Left { place: 0, customer }
    }
}

impl Model for Queues {
    type State = Station;
    type Event = Event;
    type Results = Results;

    const RETRACTS: bool = true;

    fn lps(&self) -> usize {
        self.parameters.stations
    }

    fn default_end(&self) -> Time {
        1000.0
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(self.parameters.transit)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Reverse
    }

    fn init(&self, cx: &mut Context<Self>) -> Station {
        if self.parameters.entrances.is_none_or(|entrances| cx.id() < entrances) {
            self.await_entry(cx);
        }
        Station::default()
    }

    fn handle(&self, station: &mut Station, event: &Event, cx: &mut Context<Self>) {
        self.forward(station, event, cx);
    }

    fn finish(&self, station: &Station, results: &mut Results, cx: &mut FinishContext) {
        let (totals, counts) = (&mut results.totals, station.counts(cx.warm_up(), cx.now()));
        totals.visits += counts.visits;
        totals.waited += counts.waited;
        totals.reneged += counts.reneged;
        totals.served += counts.served;
        totals.departed += counts.departed;
        totals.time_in_network += counts.time_in_network;
        totals.time_waiting += counts.time_waiting;
        totals.time_serving += counts.time_serving;

        let (visits, station_time) = (totals.visits as f64, (cx.now() - cx.warm_up()) * self.lps() as f64);
        results.waiting_probability = ratio(totals.waited as f64, visits);
        results.reneging_probability = ratio(totals.reneged as f64, visits);
        results.mean_wait = ratio(totals.time_waiting, visits);
        results.mean_customers = ratio(totals.time_waiting + totals.time_serving, station_time);
        results.utilisation = ratio(totals.time_serving, station_time * f64::from(self.parameters.servers));
        results.mean_time_in_network = ratio(totals.time_in_network, totals.departed as f64);
    }
}

impl Reversible for Queues {
    type Undo = Undo;

    fn forward(&self, station: &mut Station, event: &Event, cx: &mut Context<Self>) -> Undo {
        let (busy, updated, counts) = (station.busy, station.updated, station.counts.clone());
        (station.counts, station.updated) = (station.counts(cx.warm_up(), cx.now()), cx.now());
        let line = match *event {
            Event::Enter => {
                let change = self.arrive(station, cx.now(), cx);
                self.await_entry(cx);
                change
            }
            Event::Arrive { entered } => self.arrive(station, entered, cx),
            Event::Served { entered } => {
                station.counts.served += 1;
                if cx.rng().chance(self.parameters.onward) {
                    let next = cx.random_lp();
                    cx.send(next, self.parameters.transit, Event::Arrive { entered });
                } else {
                    station.counts.departed += 1;
                    station.counts.time_in_network += cx.now() - entered;
                }
                self.call_next(station, cx)
            }
            Event::GiveUp { ticket } => {
                station.counts.reneged += 1;
                let place = station.line.partition_point(|waiting| waiting.ticket < ticket);
                let customer = station.line.remove(place).filter(|customer| customer.ticket == ticket);
                LineChange::Left {
                    place,
                    customer: customer.expect("a customer who was served does not give up"),
                }
            }
        };
        Undo { busy, updated, counts, line }
    }

    fn reverse(&self, station: &mut Station, _: &Event, undo: Undo) {
        (station.busy, station.updated, station.counts) = (undo.busy, undo.updated, undo.counts);
        match undo.line {
            LineChange::None => {}
            LineChange::Joined => _ = station.line.pop_back(),
            LineChange::Left { place, customer } => station.line.insert(place, customer),
        }
    }
}
