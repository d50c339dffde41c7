//! What a command line can be built around. All else in it is the same code for every model.

use std::io::Write;
use std::ops::ControlFlow;
use std::time::Duration;

use serde_json::{Value, json};

use super::outputs::Line;
use crate::cluster::Cluster;
use crate::settings::Settings;
use crate::sharing::Globals;
use crate::snapshot::Tape;
use crate::story::{Resumed, Story};
use crate::{
    Checked, Commit, Data, Digest, Error, EventCounts, Mode, Model, Progress, Report, Simulation, StopReason,
    Time, Usage,
};

/// What flags can build: any [`Model`], or [`Either`] of two.
#[expect(private_bounds, reason = "nothing outside is to implement it")]
pub trait Runnable: Driven {}

impl<T: Driven> Runnable for T {}

/// For flags that choose between models of different types.
#[derive(Clone, Copy, Debug)]
pub enum Either<L, R> {
    /// One of them.
    Left(L),
    /// The other.
    Right(R),
}

pub(super) struct Lent<'a, M>(pub &'a M);

pub(super) trait Driven {
    fn driver(&self) -> &dyn Driver;
}

impl<M: Model> Driven for M {
    fn driver(&self) -> &dyn Driver {
        self
    }
}

impl<M: Model> Driven for Lent<'_, M> {
    fn driver(&self) -> &dyn Driver {
        self.0
    }
}

impl<L: Driven, R: Driven> Driven for Either<L, R> {
    fn driver(&self) -> &dyn Driver {
        match self {
            Self::Left(left) => left.driver(),
            Self::Right(right) => right.driver(),
        }
    }
}

/// A model, whatever its types.
pub(super) trait Driver: Sync {
    fn lps(&self) -> usize;

    fn default_end(&self) -> Time;

    /// Whether a process can hold only one run of it.
    fn runs_alone(&self) -> bool;

    /// Whether it has results or accumulators.
    fn has_measures(&self) -> bool;

    /// Only the root gets the outcome.
    fn run(&self, settings: Settings, outlets: Outlets, cluster: &Cluster) -> Result<Option<Outcome>, Error>;

    fn check(&self, settings: Settings) -> Result<Checked, Error>;
}

/// Where all that a run gives on the way goes.
pub(super) struct Outlets<'a> {
    pub output: Box<dyn Write + Send + 'a>,
    pub tapes: Vec<Tape>,
    pub on_progress: &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    pub on_commit: Option<&'a mut (dyn FnMut(Line) + Send)>,
    pub on_sample: &'a mut (dyn FnMut(Time, Outcome) + Send),
}

/// A [`Report`], whatever its model.
pub(super) struct Outcome {
    pub digest: Digest,
    pub stop_reason: StopReason,
    pub final_time: Time,
    pub events: EventCounts,
    pub results: Value,
    pub statistics: Value,
    pub mode: Mode,
    pub ranks: usize,
    pub threads: usize,
    pub usage: Vec<Usage>,
    pub migrations: u64,
    pub gvt_rounds: u64,
    pub wall_time: Duration,
    pub story: Story,
}

impl<M: Model> Driver for M {
    fn lps(&self) -> usize {
        Model::lps(self)
    }

    fn default_end(&self) -> Time {
        Model::default_end(self)
    }

    fn runs_alone(&self) -> bool {
        self.init_has_side_effects()
    }

    fn has_measures(&self) -> bool {
        size_of::<M::Results>() > 0 || self.globals().is_some_and(Globals::has_accumulators)
    }

    fn run(&self, settings: Settings, outlets: Outlets, cluster: &Cluster) -> Result<Option<Outcome>, Error> {
        let Outlets { output, tapes, on_progress, on_commit, on_sample } = outlets;
        let is_sampled = settings.sampling.is_some();
        let mut simulation = Simulation::new(self).output(output).on_progress(on_progress);
        if let Some(hook) = on_commit {
            simulation = simulation.on_commit(|Commit { time, generation, lp, sender, event }| {
                hook(Line { time, generation, lp, sender, event: to_json(event) });
            });
        }
        simulation.hooks.on_sample = Some(Box::new(|time, report| {
            on_sample(time, Outcome::new(report));
            ControlFlow::Continue(())
        }));
        (simulation.settings, simulation.hooks.tapes) = (Settings { keeps_states: false, ..settings }, tapes);
        let report = simulation.run_in(cluster)?;
        if let Some(report) = report.as_ref().filter(|_| is_sampled)
            && let Some(time) =
                final_sample(&report.story, (report.events.committed > 0).then_some(report.final_time))
        {
            on_sample(time, Outcome::new(report));
        }
        Ok(report
            .map(|report| (Outcome::new(&report), report.story))
            .map(|(outcome, story)| Outcome { story, ..outcome }))
    }

    fn check(&self, settings: Settings) -> Result<Checked, Error> {
        let mut simulation = Simulation::new(self);
        simulation.settings = settings;
        simulation.check()
    }
}

/// The time under which a series gets the final state, unless its last sample has that. A sample is from before the
/// events at its time, so a run that stopped at one of those comes just after it.
fn final_sample(story: &Story, last_event: Option<Time>) -> Option<Time> {
    match story.last_sample {
        Some(last) if last >= story.now && last_event < Some(last) => None,
        Some(last) if last == story.now => Some(last.next_up()),
        _ => Some(story.now),
    }
}

/// Makes every figure missing, and keeps the names.
fn blank(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.values_mut().for_each(blank),
        Value::Array(items) => items.iter_mut().for_each(blank),
        figure => *figure = Value::Null,
    }
}

impl Outcome {
    /// The events committed, executed, rolled back and replayed since any snapshot. Only these go with the wall time.
    pub fn own_events(&self) -> EventCounts {
        let (all, Resumed { committed, rolled_back, replayed }) = (self.events, self.story.resumed);
        let (committed, rolled_back) = (all.committed - committed, all.rolled_back - rolled_back);
        EventCounts {
            committed,
            rolled_back,
            executed: committed + rolled_back,
            replayed: all.replayed - replayed,
            ..all
        }
    }

    fn new<M: Model>(report: &Report<M>) -> Self {
        let mut statistics =
            report.globals.statistics().map(|(name, statistic)| (name, json!(statistic))).collect();
        if report.story.is_within_warm_up {
            blank(&mut statistics);
        }
        Self {
            digest: report.digest,
            stop_reason: report.stop_reason,
            final_time: report.final_time,
            events: report.events,
            results: results(&report.results),
            statistics,
            mode: report.mode,
            ranks: report.ranks,
            threads: report.threads,
            usage: report.usage.clone(),
            migrations: report.migrations,
            gvt_rounds: report.gvt_rounds,
            wall_time: report.wall_time,
            story: Story::default(),
        }
    }
}

fn results(results: &impl Data) -> Value {
    Some(to_json(results)).filter(|value| !value.is_null()).unwrap_or_else(|| json!({}))
}

/// Keys are sorted, so that a `HashMap` prints the same in every run. What JSON cannot hold, such as a
/// map keyed by pairs, becomes its `Debug` text rather than be lost.
fn to_json(data: &impl Data) -> Value {
    let mut value = serde_json::to_value(data).unwrap_or_else(|_| format!("{data:?}").into());
    value.sort_all_objects();
    value
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::{Story, final_sample, results};

    #[test]
    fn a_final_state_comes_just_after_a_sample_of_an_earlier_state_at_its_time() {
        let stopped_at = |now, last_event| {
            final_sample(&Story { now, last_sample: Some(5.0), ..Story::default() }, last_event)
        };
        assert_eq!(
            (stopped_at(5.0, Some(5.0)), stopped_at(6.0, Some(6.0))),
            (Some(5_f64.next_up()), Some(6.0))
        );
        assert_eq!(
            (stopped_at(4.0, Some(4.0)), stopped_at(5.0, Some(4.0)), stopped_at(0.0, None)),
            (None, None, None)
        );
    }

    #[test]
    fn results_of_any_shape_are_shown_and_always_alike() {
        let squares: HashMap<_, _> = (1..6).map(|n| (n, n * n)).collect();
        assert_eq!(results(&squares).to_string(), r#"{"1":1,"2":4,"3":9,"4":16,"5":25}"#);
        assert_eq!(results(&HashMap::from([((1, 2), 3)])), "{(1, 2): 3}");
        assert_eq!(results(&()).to_string(), "{}");
    }
}
