//! Continuous simulation: heat spreads over a unit square whose rim is held at 0.
//!
//! Each LP has a square tile of points, and takes explicit Euler steps on it. After each it sends its edges to
//! its neighbours. The square starts as a sum of two sine waves, whose decay is known exactly.

use std::f64::consts::PI;

use rewarp::{Context, Direction, FinishContext, Lookahead, LpId, Model, Time, Topology};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, Expect, InputError};

const MOST_POINTS_ON_A_SIDE: usize = 4096;

/// The half-waves of each along the two sides, and its height.
const WAVES: [(f64, f64, f64); 2] = [(1.0, 1.0, 1.0), (3.0, 2.0, 0.5)];

const SIDES: [Direction; 4] = [Direction::North, Direction::South, Direction::West, Direction::East];

/// Heat diffusing over a square plate, in tiles
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// Tiles along a side of the plate
    #[arg(long, default_value_t = 4, value_name = "N")]
    pub tiles: usize,

    /// Points along a side of a tile
    #[arg(long, default_value_t = 32, value_name = "N")]
    pub points: usize,

    /// How fast heat spreads, in areas of the plate per unit of time
    #[arg(long, default_value_t = 1e-4, value_name = "RATE")]
    pub diffusivity: f64,

    /// The time step [default: 0.8 of the longest that is stable]
    #[arg(long, value_name = "T")]
    pub step: Option<Time>,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 100.
#[derive(Debug)]
pub struct Heat {
    points: usize,
    diffusivity: f64,
    step: Time,
    /// Between neighbouring points.
    spacing: f64,
    tiles_on_a_side: usize,
    tiles: Topology,
    plate: Topology,
}

/// The state of one tile.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Tile {
    /// Row by row, with a frame that holds the neighbours' edges, or the rim.
    temperatures: Vec<f64>,
    steps: u64,
}

/// What happens on a tile.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// It takes a step.
    Step,
    /// The temperatures beyond one of its sides arrive.
    Edge(usize, Vec<f64>),
}

/// The plate after its last step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The integral of the temperature.
    pub heat: f64,
    /// The highest temperature.
    pub peak: f64,
    /// The greatest distance of a temperature from the exact solution.
    pub greatest_error: f64,
}

impl Heat {
    /// Builds the model, unless a parameter is out of range or the step is unstable.
    pub fn new(Parameters { tiles, points, diffusivity, step }: Parameters) -> Result<Self, InputError> {
        let most = MOST_POINTS_ON_A_SIDE;
        parameters::require((1..=1024).contains(&tiles), "tiles", "from 1 to 1024", tiles)?;
        let expected = format!("from 1 to {} with {tiles} tiles", most / tiles);
        parameters::require((1..=most / tiles).contains(&points), "points", &expected, points)?;
        Expect::Positive.check("diffusivity", diffusivity)?;
        let (side, spacing) = (tiles * points, 1.0 / (tiles * points + 1) as f64);
        // With a longer step a point overshoots the mean of its neighbours, and errors grow without bound.
        let longest = spacing * spacing / (4.0 * diffusivity);
        let (step, shortest) = (step.unwrap_or(0.8 * longest), *parameters::SANE.start());
        parameters::require(
            0.8 * longest >= shortest,
            "diffusivity",
            "low enough for a step of 1e-9",
            diffusivity,
        )?;
        parameters::require(
            step >= shortest && step <= longest,
            "step",
            &format!("at least 1e-9 and, to be stable, at most {longest}"),
            step,
        )?;
        let (tiles_on_a_side, tiles, plate) =
            (tiles, Topology::square(tiles, tiles), Topology::square(side, side));
        Ok(Self { points, diffusivity, step, spacing, tiles_on_a_side, tiles, plate })
    }

    /// The row and column on the plate of a place in a tile. The rim has row and column 0.
    fn locate(&self, lp: LpId, place: usize) -> (usize, usize) {
        let (tiles, width) = (self.tiles_on_a_side, self.points + 2);
        (lp / tiles * self.points + place / width, lp % tiles * self.points + place % width)
    }

    fn exact(&self, (row, column): (usize, usize), time: Time) -> f64 {
        let sine = |waves: f64, point: usize| libm::sin(PI * waves * point as f64 * self.spacing);
        let decay = |across: f64, down: f64| {
            libm::exp(-self.diffusivity * PI * PI * (across * across + down * down) * time)
        };
        WAVES
            .iter()
            .map(|&(across, down, height)| {
                height * sine(across, column) * sine(down, row) * decay(across, down)
            })
            .sum()
    }

    /// The places along one of the [`SIDES`]: in the frame at depth 0, and on the tile's own edge at depth 1.
    fn line(&self, side: usize, depth: usize) -> impl Iterator<Item = usize> {
        let width = self.points + 2;
        let across = if side.is_multiple_of(2) { depth } else { width - 1 - depth };
        (1..=self.points)
            .map(move |along| if side < 2 { across * width + along } else { along * width + across })
    }

    fn diffuse(&self, tile: &mut Tile) {
        let (old, width) = (tile.temperatures.clone(), self.points + 2);
        let rate = self.diffusivity * self.step / (self.spacing * self.spacing);
        for row in 1..=self.points {
            for place in row * width + 1..=row * width + self.points {
                let around = old[place - width] + old[place + width] + old[place - 1] + old[place + 1];
                tile.temperatures[place] += rate * (around - 4.0 * old[place]);
            }
        }
        tile.steps += 1;
    }

    /// The edges arrive a quarter of a step before they are needed.
    fn announce(&self, tile: &Tile, cx: &mut Context<Self>) {
        for (side, direction) in SIDES.into_iter().enumerate() {
            if let Some(neighbour) = self.tiles.neighbour(cx.id(), direction) {
                let edge = self.line(side, 1).map(|place| tile.temperatures[place]).collect();
                cx.send(neighbour, 0.75 * self.step, Event::Edge(side ^ 1, edge));
            }
        }
        cx.send_at(cx.id(), (tile.steps + 1) as f64 * self.step, Event::Step);
    }
}

impl Model for Heat {
    type State = Tile;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.tiles.lps()
    }

    fn default_end(&self) -> Time {
        100.0
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(0.75 * self.step)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn init(&self, cx: &mut Context<Self>) -> Tile {
        let mut temperatures: Vec<_> =
            (0..(self.points + 2).pow(2)).map(|place| self.exact(self.locate(cx.id(), place), 0.0)).collect();
        (0..SIDES.len()).flat_map(|side| self.line(side, 0)).for_each(|place| temperatures[place] = 0.0);
        let tile = Tile { temperatures, steps: 0 };
        self.announce(&tile, cx);
        tile
    }

    fn handle(&self, tile: &mut Tile, event: &Event, cx: &mut Context<Self>) {
        match event {
            Event::Edge(side, edge) => {
                self.line(*side, 0).zip(edge).for_each(|(place, &value)| tile.temperatures[place] = value)
            }
            Event::Step => {
                self.diffuse(tile);
                self.announce(tile, cx);
            }
        }
    }

    fn finish(&self, tile: &Tile, results: &mut Results, cx: &mut FinishContext) {
        for place in (1..=self.points).flat_map(|depth| self.line(0, depth)) {
            let (temperature, point @ (row, column)) =
                (tile.temperatures[place], self.locate(cx.id(), place));
            let error = temperature - self.exact(point, tile.steps as f64 * self.step);
            results.heat += temperature * self.spacing * self.spacing;
            results.peak = results.peak.max(temperature);
            results.greatest_error = results.greatest_error.max(error.abs());
            let cell = (row - 1) * self.tiles_on_a_side * self.points + column - 1;
            cx.paint("temperature", &self.plate, cell, temperature);
            cx.paint("error", &self.plate, cell, error);
        }
    }
}
