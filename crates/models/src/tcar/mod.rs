//! Terrain-covering ant robots (TCAR) explore a grid of hexagonal regions. Each robot is an LP.
//!
//! A robot heads for the frontier of its map: the nearest region that it has not seen. Robots that
//! meet in a region merge their maps. The regions are shared variables, or LPs of their own that
//! hear of every move. Both forms give the same results.

mod region;

use rewarp::sharing::{Globals, SharedArray};
use rewarp::{Context, FinishContext, LpId, Model, Time, Topology};
use serde::{Deserialize, Serialize};

#[doc(hidden)]
pub use crate::map::Map;
use crate::parameters::{self, InputError};
#[doc(hidden)]
pub use region::{Meeting, Region};

/// The time to cross a region is an Erlang draw with this many stages, and a mean of 1.
const CROSSING_STAGES: u32 = 4;

/// Robots explore a hexagonal grid by its frontiers, and merge their maps when they meet
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many regions there are; they form the squarest grid that they fill
    #[arg(long, default_value_t = 4096, value_name = "N")]
    pub regions: usize,

    /// How many robots there are
    #[arg(long, default_value_t = 100, value_name = "N")]
    pub robots: usize,

    /// How many times they cover the terrain
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub sweeps: u32,

    /// What a region is
    #[arg(long, default_value = "shared", value_name = "FORM")]
    pub form: Form,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// What a region is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Form {
    /// A shared variable
    Shared,
    /// An LP, which hears of every move
    Messages,
}

/// The model. It ends when every robot knows that the last sweep is over.
#[derive(Debug)]
pub struct Tcar {
    parameters: Parameters,
    terrain: Topology,
    sharing: Option<(Globals, SharedArray<Region>)>,
}

/// The robots come first. The message form has an LP for each region after them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
#[doc(hidden)]
pub enum State {
    Robot(Robot),
    Region(Region),
}

/// The state of one robot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Robot {
    region: usize,
    map: Map,
    /// The way to the frontier, last step first.
    path: Vec<usize>,
    /// In the message form, the latest news from its region.
    heard: Option<Meeting>,
    moves: u64,
    meetings: u64,
    finished_at: Option<Time>,
}

/// Only the message form has more than [`Event::Move`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// A robot has crossed its region.
    Move,
    /// The sender enters the region, with this map.
    Enter(Map),
    /// The sender leaves it.
    Leave,
    /// The robot has company.
    Meet(Meeting),
}

/// What a run of TCAR finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// Steps from one region to the next.
    pub moves: u64,
    /// How often a robot met another. Each of the two counts it, as it leaves the region.
    pub meetings: u64,
    /// Robots that know that the last sweep is over.
    pub robots_finished: u64,
    /// When the first of them did.
    pub covered_at: Option<Time>,
}

impl Tcar {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        let Parameters { regions, robots, sweeps, form } = parameters;
        parameters::require_expedition(regions, robots, sweeps)?;
        let sharing = (form == Form::Shared).then(|| {
            let mut globals = Globals::new();
            let regions = globals.array("regions", regions, Region::default());
            (globals, regions)
        });
        Ok(Self { parameters, terrain: parameters::squarest_grid(regions), sharing })
    }

    fn enter(&self, robot: &mut Robot, region: usize, cx: &mut Context<Self>) {
        robot.region = region;
        robot.map.see(region, self.parameters.regions);
        let id = cx.id();
        match self.sharing {
            Some((_, regions)) => cx.update(regions.at(region), |region| region.enter(id, &robot.map)),
            None => cx.send(self.parameters.robots + region, 0.0, Event::Enter(robot.map.clone())),
        }
        let delay = cx.rng().erlang(CROSSING_STAGES, 1.0);
        cx.send(id, delay, Event::Move);
    }

    /// Gives what the robot has learnt from its company, if it had any.
    fn leave(&self, robot: &mut Robot, cx: &mut Context<Self>) -> Option<Meeting> {
        let id = cx.id();
        let Some((_, regions)) = self.sharing else {
            cx.send(self.parameters.robots + robot.region, 0.0, Event::Leave);
            return robot.heard.take();
        };
        let region = cx.read(regions.at(robot.region));
        let (meeting, rest) = (region.meeting_of(id), region.without(id));
        cx.write(regions.at(robot.region), rest);
        meeting
    }

    fn step(&self, robot: &mut Robot, cx: &mut Context<Self>) {
        if let Some(meeting) = self.leave(robot, cx) {
            robot.meetings += meeting.robots;
            robot.map.merge(&meeting.map);
        }
        robot.map.see(robot.region, self.parameters.regions);
        if robot.map.sweep() >= self.parameters.sweeps {
            robot.finished_at = Some(cx.now());
            return;
        }
        if robot.path.first().is_none_or(|&target| robot.map.has_seen(target)) {
            robot.path = robot.map.way_to_frontier(robot.region, &self.terrain, cx.rng());
        }
        let next = robot.path.pop().unwrap_or(robot.region);
        robot.moves += 1;
        self.enter(robot, next, cx);
    }
}

impl Model for Tcar {
    type State = State;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.parameters.robots + if self.sharing.is_some() { 0 } else { self.parameters.regions }
    }

    fn globals(&self) -> Option<&Globals> {
        self.sharing.as_ref().map(|(globals, _)| globals)
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        let Parameters { robots, regions, .. } = self.parameters;
        Some(lp.checked_sub(robots).map_or(lp * workers / robots, |region| region * workers / regions))
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        if cx.id() >= self.parameters.robots {
            return State::Region(Region::default());
        }
        let (region, map) = (cx.rng().range(0..self.parameters.regions), Map::blank(self.parameters.regions));
        let mut robot =
            Robot { region, map, path: Vec::new(), heard: None, moves: 0, meetings: 0, finished_at: None };
        self.enter(&mut robot, region, cx);
        State::Robot(robot)
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        match (state, event) {
            (State::Robot(robot), Event::Move) => self.step(robot, cx),
            (State::Robot(robot), Event::Meet(meeting)) => robot.heard = Some(meeting.clone()),
            (State::Region(region), Event::Enter(map)) => {
                region.enter(cx.sender(), map);
                region.meetings().for_each(|(robot, meeting)| cx.send(robot, 0.0, Event::Meet(meeting)));
            }
            (State::Region(region), Event::Leave) => *region = region.without(cx.sender()),
            _ => unreachable!("each kind of LP gets its own events"),
        }
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        let State::Robot(robot) = state else { return };
        if cx.id() == 0 {
            for region in 0..self.parameters.regions {
                let is_seen = robot.finished_at.is_some() || robot.map.has_seen(region);
                cx.paint("regions that robot 0 knows", &self.terrain, region, is_seen.into());
            }
        }
        results.moves += robot.moves;
        results.meetings += robot.meetings;
        results.robots_finished += u64::from(robot.finished_at.is_some());
        results.covered_at = results.covered_at.into_iter().chain(robot.finished_at).reduce(Time::min);
    }
}
