//! A highway network, car by car. Each junction and each segment of road is an LP.
//!
//! Cars enter and leave at junctions, and in between pick their way at random. Crowded roads jam,
//! half-full ones have the most accidents, and now and then a driver stops for a while.

mod monitoring;
mod network;
mod network_file;
mod parameters;
mod road;

use rewarp::sharing::Globals;
use rewarp::{Context, FinishContext, LpId, Model, Time};
use serde::{Deserialize, Serialize};

use crate::parameters::{InputError, read_input};
use monitoring::{Centre, Monitoring};
pub use monitoring::{Condition, Findings, Form};
use network::Network;
pub use parameters::Parameters;
pub use road::Road;

/// The time between entering cars is an Erlang draw with this many stages.
const ENTRY_STAGES: u32 = 2;

/// The model. Its default end is 3,600 seconds.
#[derive(Debug)]
pub struct Traffic {
    parameters: Parameters,
    network: Network,
    /// Each LP's place in a walk over the network, in which neighbours lie close together.
    ranks: Vec<usize>,
    monitoring: Option<Monitoring>,
}

/// What happens at a junction or on a segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// A new car joins the highway at a junction.
    Enter,
    /// A car comes from the neighbour that sent this.
    Arrive,
    /// The car with this number on the road is due at its far end.
    Leave(u64),
    /// It is time to report to the monitoring centres.
    Report,
    /// A centre hears the condition of the road that sent this.
    Reported(Condition),
    /// A centre looks at all roads.
    Survey,
}

/// What a run of the traffic model finds. Always, `cars_entered == cars_left + cars_on_road`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// Cars that joined the highway.
    pub cars_entered: u64,
    /// Cars that left it.
    pub cars_left: u64,
    /// Cars still on it.
    pub cars_on_road: i64,
    /// Those of them that are crossing from one LP to the next. Only an interrupted run has any.
    pub cars_crossing: i64,
    /// How often a car ran into a jam.
    pub jams: u64,
    /// How many accidents closed a road.
    pub accidents: u64,
    /// How often a driver stopped.
    pub stops: u64,
    /// How often a car passed another.
    pub overtakings: u64,
    /// The distance driven over segments and junctions that cars have finished.
    pub kilometres: f64,
    /// What the monitoring centres found, if there are any.
    pub monitored: Option<Findings>,
}

impl Traffic {
    /// Builds the model, unless a parameter is out of range or the network file is bad.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters.check()?;
        let mut network = match &parameters.network {
            Some(path) => read_input(path, network_file::parse)?,
            None => network_file::parse(include_str!("network.txt")).expect("the built-in network is valid"),
        };
        if let Some(lps) = parameters.lps {
            network.subdivide(lps)?;
        }
        Ok(Self {
            monitoring: Monitoring::new(&parameters, &network),
            parameters,
            ranks: network.ranks(),
            network,
        })
    }

    fn monitoring(&self) -> &Monitoring {
        self.monitoring.as_ref().expect("only monitoring starts reports and surveys")
    }

    fn await_entry(&self, cx: &mut Context<Self>) {
        if let Some(mean) = self.network.nodes[cx.id()].entry_gap {
            let delay = cx.rng().erlang(ENTRY_STAGES, mean);
            cx.send(cx.id(), delay, Event::Enter);
        }
    }

    /// Puts a car on this road. It comes `from` a neighbour, or from outside.
    fn admit(&self, road: &mut Road, from: Option<LpId>, cx: &mut Context<Self>) {
        let (length, now) = (self.network.nodes[cx.id()].length, cx.now());
        let (car, due) = road.admit(from, length, now, &self.parameters, cx.rng());
        cx.send_at(cx.id(), due, Event::Leave(car));
    }

    /// Sends a car on by any way but the one it came, or back if there is no other.
    fn pass_on(&self, from: Option<LpId>, cx: &mut Context<Self>) {
        let neighbours = &self.network.nodes[cx.id()].neighbours;
        let back = from.filter(|_| neighbours.len() > 1).and_then(|from| self.network.place(cx.id(), from));
        let choice = cx.rng().range(0..neighbours.len() - usize::from(back.is_some()));
        cx.send(
            neighbours[choice + usize::from(back.is_some_and(|back| choice >= back))],
            0.0,
            Event::Arrive,
        );
    }
}

fn centre(road: &mut Road) -> &mut Centre {
    road.centre.as_mut().expect("only a centre hears reports and surveys")
}

impl Model for Traffic {
    type State = Road;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.network.nodes.len()
    }

    fn default_end(&self) -> Time {
        3600.0
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        Some(self.ranks[lp] * workers / self.lps())
    }

    fn globals(&self) -> Option<&Globals> {
        self.monitoring.as_ref()?.board.as_ref().map(|(globals, _)| globals)
    }

    fn reads_shared(&self, event: &Event) -> bool {
        matches!(event, Event::Survey)
    }

    fn init(&self, cx: &mut Context<Self>) -> Road {
        let mut road = Road::default();
        self.await_entry(cx);
        self.monitoring.iter().for_each(|monitoring| monitoring.start(&mut road, cx));
        road
    }

    fn handle(&self, road: &mut Road, event: &Event, cx: &mut Context<Self>) {
        let node = &self.network.nodes[cx.id()];
        match *event {
            Event::Enter => {
                road.counts.entered += 1;
                self.admit(road, None, cx);
                self.await_entry(cx);
            }
            Event::Arrive => {
                road.counts.received += 1;
                if cx.rng().chance(node.exit_chance) {
                    road.counts.left += 1;
                } else {
                    self.admit(road, Some(cx.sender()), cx);
                }
            }
            Event::Leave(car) => match road.release(car, cx.now()) {
                Err(held_until) => cx.send_at(cx.id(), held_until, Event::Leave(car)),
                Ok(_) if node.neighbours.is_empty() => road.counts.left += 1,
                Ok(from) => {
                    road.counts.passed_on += 1;
                    self.pass_on(from, cx);
                }
            },
            Event::Report => self.monitoring().report(road, cx),
            Event::Reported(condition) => centre(road).hear(cx.sender(), condition),
            Event::Survey => self.monitoring().survey(centre(road), cx),
        }
    }

    fn finish(&self, road: &Road, results: &mut Results, cx: &mut FinishContext) {
        let counts = &road.counts;
        let crossing = counts.passed_on as i64 - counts.received as i64;
        results.cars_entered += counts.entered;
        results.cars_left += counts.left;
        results.cars_on_road += road.cars() as i64 + crossing;
        results.cars_crossing += crossing;
        results.jams += counts.jams;
        results.accidents += counts.accidents;
        results.stops += counts.stops;
        results.overtakings += counts.overtakings;
        results.kilometres += counts.passed_on as f64 * self.network.nodes[cx.id()].length;
        if let Some(centre) = &road.centre {
            results.monitored.get_or_insert_default().add(&centre.findings);
        }
    }
}
