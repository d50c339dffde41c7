//! Robots map a terrain of hexagonal cells together. Each robot is an LP, and so is each cell.
//!
//! A robot heads for the frontier of its map. It learns from each cell how rough that is, and whether another robot
//! has just been there. If so, the two are in proximity, and make an appointment. When both keep it they exchange
//! their maps and form a cluster, whose members pool what they know and keep away from each other's targets.
//!
//! [`Robots`] does this by cross-state access, and [`MessagingRobots`] by messages. Both give the same results.

mod borrowing;
mod cell;
mod messaging;
mod robot;

use rewarp::{Context, FinishContext, LpId, Model, Time, Topology};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, InputError};
pub use borrowing::Robots;
#[doc(hidden)]
pub use cell::{Cell, Survey};
pub use messaging::{Event, MessagingRobots};
#[doc(hidden)]
pub use robot::{Appointment, Briefing, Robot};

/// Robots map a hexagonal grid; they meet, exchange maps and work in clusters
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many cells there are; they form the squarest grid that they fill
    #[arg(long, default_value_t = 484, value_name = "N")]
    pub regions: usize,

    /// How many robots there are
    #[arg(long, default_value_t = 4, value_name = "N")]
    pub robots: usize,

    /// How many times they cover the terrain
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub sweeps: u32,

    /// How a robot reaches cells and other robots
    #[arg(long, default_value = "cross-state", value_name = "FORM")]
    pub form: Form,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// How a robot reaches cells and other robots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Form {
    /// It borrows their states
    CrossState,
    /// It asks, and they answer
    Messages,
}

/// The robots come first, and then the cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
#[doc(hidden)]
pub enum State {
    Robot(Box<Robot>),
    Cell(Cell),
}

impl State {
    fn robot(&self) -> &Robot {
        let Self::Robot(robot) = self else { unreachable!("the first LPs are robots") };
        robot
    }

    fn robot_mut(&mut self) -> &mut Robot {
        let Self::Robot(robot) = self else { unreachable!("the first LPs are robots") };
        robot
    }

    fn cell_mut(&mut self) -> &mut Cell {
        let Self::Cell(cell) = self else { unreachable!("the last LPs are cells") };
        cell
    }
}

/// What an expedition finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// Steps from one cell to the next.
    pub moves: u64,
    /// How often two robots in proximity agreed to meet.
    pub appointments: u64,
    /// How often they then did.
    pub meetings: u64,
    /// The most robots that one has worked with, itself included.
    pub largest_cluster: usize,
    /// Robots that know that the last sweep is over.
    pub robots_finished: u64,
    /// When the first of them did.
    pub covered_at: Option<Time>,
}

/// What both forms have in common. The run ends when every robot knows that the last sweep is over.
#[derive(Debug)]
struct Expedition {
    parameters: Parameters,
    terrain: Topology,
}

impl Expedition {
    fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters::require_expedition(parameters.regions, parameters.robots, parameters.sweeps)?;
        Ok(Self { terrain: parameters::squarest_grid(parameters.regions), parameters })
    }

    fn lps(&self) -> usize {
        self.parameters.robots + self.parameters.regions
    }

    fn lp_of(&self, cell: usize) -> LpId {
        self.parameters.robots + cell
    }

    fn place(&self, lp: LpId, workers: usize) -> usize {
        let Parameters { robots, regions, .. } = self.parameters;
        lp.checked_sub(robots).map_or(lp * workers / robots, |cell| cell * workers / regions)
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        match state {
            State::Robot(robot) => robot.add_to(results),
            State::Cell(cell) => {
                let place = cx.id() - self.parameters.robots;
                cx.paint(
                    "time of the last visit",
                    &self.terrain,
                    place,
                    cell.last_visit().unwrap_or(Time::NAN),
                );
            }
        }
    }

    /// Robots set out at random times, each with the event `arrival`.
    fn init<M: Model>(&self, arrival: M::Event, cx: &mut Context<M>) -> State {
        if cx.id() >= self.parameters.robots {
            return State::Cell(Cell::new(cx.rng()));
        }
        let delay = cx.rng().exponential(1.0);
        cx.send(cx.id(), delay, arrival);
        State::Robot(Box::new(Robot::new(cx.id(), self.parameters.regions, cx.rng())))
    }
}
