//! The traffic model's flags.

use std::path::PathBuf;

use rewarp::Time;

use super::Form;
use crate::parameters::{self, Expect, InputError};

/// A highway network, car by car, with jams, accidents and stops
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// A file of junctions and roads [default: a built-in network]
    #[arg(long, value_name = "FILE")]
    pub network: Option<PathBuf>,

    /// Cut the longest roads into segments until there are this many LPs [default: one per record]
    #[arg(long, value_name = "N")]
    pub lps: Option<usize>,

    /// Mean speed of a car
    #[arg(long, default_value_t = 110.0, value_name = "KM/H")]
    pub speed: f64,

    /// Standard deviation of the speed
    #[arg(long, default_value_t = 20.0, value_name = "KM/H")]
    pub speed_deviation: f64,

    /// Cars that a kilometre of road holds
    #[arg(long, default_value_t = 40.0, value_name = "CARS")]
    pub capacity: f64,

    /// Scales the chance of an accident as a car joins a road; 0 for none
    #[arg(long, default_value_t = 0.02, value_name = "P")]
    pub accident_risk: f64,

    /// How far from half full a road is still risky: a standard deviation, as a share of its capacity
    #[arg(long, default_value_t = 0.2, value_name = "SHARE")]
    pub accident_spread: f64,

    /// Mean time for which an accident closes a road
    #[arg(long, default_value_t = 3600.0, value_name = "SECONDS")]
    pub accident_duration: Time,

    /// Standard deviation of that time
    #[arg(long, default_value_t = 1800.0, value_name = "SECONDS")]
    pub accident_deviation: Time,

    /// Chance that a driver stops, each time that another car joins the road
    #[arg(long, default_value_t = 0.001, value_name = "P")]
    pub stop_chance: f64,

    /// Mean length of a stop
    #[arg(long, default_value_t = 600.0, value_name = "SECONDS")]
    pub stop_duration: Time,

    /// Standard deviation of that length
    #[arg(long, default_value_t = 180.0, value_name = "SECONDS")]
    pub stop_deviation: Time,

    /// How roads report to five monitoring centres
    #[arg(long, default_value = "local", value_name = "FORM")]
    pub form: Form,

    /// Time between a road's reports
    #[arg(long, default_value_t = 30.0, value_name = "SECONDS")]
    pub report_period: Time,

    /// Time between a centre's surveys of all roads
    #[arg(long, default_value_t = 300.0, value_name = "SECONDS")]
    pub survey_period: Time,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

impl Parameters {
    pub(super) fn check(&self) -> Result<(), InputError> {
        Expect::Positive.check("speed", self.speed)?;
        Expect::NotNegative.check("speed-deviation", self.speed_deviation)?;
        Expect::Positive.check("capacity", self.capacity)?;
        Expect::Probability.check("accident-risk", self.accident_risk)?;
        Expect::Positive.check("accident-spread", self.accident_spread)?;
        Expect::NotNegative.check("accident-duration", self.accident_duration)?;
        Expect::NotNegative.check("accident-deviation", self.accident_deviation)?;
        Expect::Positive.check("report-period", self.report_period)?;
        Expect::Positive.check("survey-period", self.survey_period)?;
        Expect::Probability.check("stop-chance", self.stop_chance)?;
        Expect::NotNegative.check("stop-duration", self.stop_duration)?;
        Expect::NotNegative.check("stop-deviation", self.stop_deviation)
    }
}
