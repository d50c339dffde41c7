//! Five monitoring centres. Every road reports its condition now and then, and each centre surveys them all.

use rewarp::sharing::{Globals, SharedArray};
use rewarp::{Context, LpId, Time};
use serde::{Deserialize, Serialize};

use super::network::Network;
use super::{Event, Parameters, Road, Traffic};

const CENTRES: usize = 5;

/// How roads report to the monitoring centres.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Form {
    /// They do not: there are no centres
    Local,
    /// By a message to each centre
    Messages,
    /// By writing an element of a shared array
    Shared,
}

/// What a road reports.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Condition {
    cars: u32,
    is_closed: bool,
}

/// What centres have found, summed over their surveys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    /// How many surveys there were.
    pub surveys: u64,
    /// The cars on all roads.
    pub cars: u64,
    /// The roads that an accident had closed.
    pub closures: u64,
}

/// The part of a junction's state that is a centre's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Centre {
    /// In the message form, the latest report of each road.
    reports: Vec<Condition>,
    pub findings: Findings,
}

#[derive(Debug)]
pub(super) struct Monitoring {
    centres: Vec<LpId>,
    report_period: Time,
    survey_period: Time,
    pub board: Option<(Globals, SharedArray<Condition>)>,
}

impl Monitoring {
    /// The centres are where the most cars enter.
    pub fn new(parameters: &Parameters, network: &Network) -> Option<Self> {
        let Parameters { form, report_period, survey_period, .. } = *parameters;
        if form == Form::Local {
            return None;
        }
        let gap = |lp: &LpId| network.nodes[*lp].entry_gap.unwrap_or(Time::INFINITY);
        let mut centres: Vec<_> = (0..network.nodes.len()).collect();
        centres.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
        centres.truncate(CENTRES);
        let board = (form == Form::Shared).then(|| {
            let mut globals = Globals::new();
            let conditions = globals.array("conditions", network.nodes.len(), Condition::default());
            (globals, conditions)
        });
        Some(Self { centres, report_period, survey_period, board })
    }

    pub fn start(&self, road: &mut Road, cx: &mut Context<Traffic>) {
        // The roads take turns.
        cx.send(cx.id(), self.report_period * (cx.id() as f64 + 0.5) / cx.lps() as f64, Event::Report);
        if self.centres.contains(&cx.id()) {
            let reports = vec![Condition::default(); if self.board.is_some() { 0 } else { cx.lps() }];
            road.centre = Some(Box::new(Centre { reports, ..Centre::default() }));
            cx.send(cx.id(), self.survey_period, Event::Survey);
        }
    }

    pub fn report(&self, road: &Road, cx: &mut Context<Traffic>) {
        let condition = Condition { cars: road.cars() as u32, is_closed: road.is_closed(cx.now()) };
        match self.board {
            Some((_, conditions)) => cx.write(conditions.at(cx.id()), condition),
            None => self.centres.iter().for_each(|&centre| cx.send(centre, 0.0, Event::Reported(condition))),
        }
        cx.send(cx.id(), self.report_period, Event::Report);
    }

    pub fn survey(&self, centre: &mut Centre, cx: &mut Context<Traffic>) {
        for lp in 0..cx.lps() {
            let condition = match self.board {
                Some((_, conditions)) => cx.read(conditions.at(lp)),
                None => &centre.reports[lp],
            };
            centre.findings.cars += u64::from(condition.cars);
            centre.findings.closures += u64::from(condition.is_closed);
        }
        centre.findings.surveys += 1;
        cx.send(cx.id(), self.survey_period, Event::Survey);
    }
}

impl Centre {
    pub fn hear(&mut self, road: LpId, condition: Condition) {
        self.reports[road] = condition;
    }
}

impl Findings {
    pub(super) fn add(&mut self, other: &Self) {
        self.surveys += other.surveys;
        self.cars += other.cars;
        self.closures += other.closures;
    }
}
