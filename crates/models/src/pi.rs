//! Monte Carlo: the share of random points in a unit square that lie in its quarter circle is π/4.
//!
//! Time only counts the throws, and no LP talks to another.

use std::f64::consts::PI;

use rewarp::{Context, FinishContext, Lookahead, LpId, Model, Time};
use serde::{Deserialize, Serialize};

use crate::parameters::{self, InputError};

/// The value of pi, by throwing darts at a quarter circle
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// How many throwers there are
    #[arg(long, default_value_t = 64, value_name = "N")]
    pub throwers: usize,

    /// Darts that each throws in a unit of time
    #[arg(long, default_value_t = 1000, value_name = "N")]
    pub darts: u32,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

/// The model. Its default end is 1,000.
#[derive(Debug)]
pub struct Pi(Parameters);

/// The darts of one thrower, or of all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// Darts thrown.
    pub darts: u64,
    /// Those that fell in the circle.
    pub hits: u64,
}

/// What the darts show. There are no figures before the first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// Four times the share of hits.
    pub estimate: Option<f64>,
    /// The standard deviation of such an estimate.
    pub standard_error: Option<f64>,
    /// How far this one is above π.
    pub error: Option<f64>,
    /// The sums over all throwers.
    pub totals: Score,
}

impl Pi {
    /// Builds the model, unless a parameter is out of range.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters::require_lps("throwers", parameters.throwers)?;
        parameters::require(
            (1..=100_000_000).contains(&parameters.darts),
            "darts",
            "from 1 to 100000000",
            parameters.darts,
        )?;
        Ok(Self(parameters))
    }
}

impl Model for Pi {
    type State = Score;
    type Event = ();
    type Results = Results;

    fn lps(&self) -> usize {
        self.0.throwers
    }

    fn default_end(&self) -> Time {
        1000.0
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::links([])
    }

    fn init(&self, cx: &mut Context<Self>) -> Score {
        cx.send(cx.id(), 0.0, ());
        Score::default()
    }

    fn handle(&self, score: &mut Score, (): &(), cx: &mut Context<Self>) {
        for _ in 0..self.0.darts {
            let (x, y) = (cx.rng().uniform(), cx.rng().uniform());
            score.darts += 1;
            score.hits += u64::from(x * x + y * y < 1.0);
        }
        cx.send(cx.id(), 1.0, ());
    }

    fn finish(&self, score: &Score, results: &mut Results, _: &mut FinishContext) {
        results.totals.darts += score.darts;
        results.totals.hits += score.hits;
        let darts = results.totals.darts as f64;
        let share = (darts > 0.0).then(|| results.totals.hits as f64 / darts);
        results.estimate = share.map(|share| 4.0 * share);
        results.standard_error = share.map(|share| 4.0 * (share * (1.0 - share) / darts).sqrt());
        results.error = results.estimate.map(|estimate| estimate - PI);
    }
}
