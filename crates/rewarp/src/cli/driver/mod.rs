//! Runs a model whose types are erased, so that the rest of the command line is compiled only once.

use std::io::Write;
use std::ops::{ControlFlow, Deref};

use serde::Serialize;
use serde_json::{Value, json};

use crate::base::{AnyData, Settings};
use crate::check::check;
use crate::net::cluster::Cluster;
use crate::runtime::{self, AnyModel, Description, Hooks, Profile, Resumed};
use crate::sharing::Globals;
use crate::snapshot::ResumableOutput;
use crate::{Checked, Commit, Error, EventCounts, LpId, Model, Progress, Time};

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

pub(super) struct ModelRef<'a, M>(pub &'a M);

pub(super) trait Driven {
    fn driver(&self) -> Driver<'_>;
}

impl<M: Model> Driven for M {
    fn driver(&self) -> Driver<'_> {
        Driver(self)
    }
}

impl<M: Model> Driven for ModelRef<'_, M> {
    fn driver(&self) -> Driver<'_> {
        Driver(self.0)
    }
}

impl<L: Driven, R: Driven> Driven for Either<L, R> {
    fn driver(&self) -> Driver<'_> {
        match self {
            Self::Left(left) => left.driver(),
            Self::Right(right) => right.driver(),
        }
    }
}

/// A model, whatever its types.
#[derive(Clone, Copy)]
pub(super) struct Driver<'a>(pub &'a dyn AnyModel);

/// Where a run's output, progress, commits and samples go while it lasts.
pub(super) struct Sinks<'a> {
    pub output: Box<dyn Write + Send + 'a>,
    pub resumable_outputs: Vec<ResumableOutput>,
    pub on_progress: &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    pub on_commit: Option<CommitSink<'a>>,
    pub on_sample: &'a mut (dyn FnMut(Time, &Outcome) + Send),
}

type CommitSink<'a> = &'a mut (dyn FnMut(Commit<dyn AnyData>) + Send);

/// The runtime's outcome, with its results and statistics as JSON.
pub(super) struct Outcome {
    outcome: runtime::Outcome,
    pub results: Value,
    pub statistics: Value,
}

impl Deref for Outcome {
    type Target = runtime::Outcome;

    fn deref(&self) -> &runtime::Outcome {
        &self.outcome
    }
}

impl Driver<'_> {
    pub fn lps(self) -> usize {
        self.0.describe().lps
    }

    pub fn default_end(self) -> Time {
        self.0.describe().default_end
    }

    /// Whether a process can hold only one run of the model.
    pub fn runs_alone(self) -> bool {
        self.0.describe().init_has_side_effects
    }

    pub fn has_lookahead(self) -> Result<bool, Error> {
        Ok(self.0.lookaheads(self.lps() as u32)?.least > 0.0)
    }

    pub fn variable_name(self, variable: u32) -> String {
        let Description { front_end, globals, .. } = self.0.describe();
        let name = front_end.and_then(|front_end| front_end.variable_name(variable));
        name.or_else(|| Some(globals?.element_name(variable))).unwrap_or_default()
    }

    pub fn has_output_files(self) -> bool {
        !self.0.describe().output_files.is_empty()
    }

    /// Whether the model has results or accumulators.
    pub fn has_measures(self) -> bool {
        let description = self.0.describe();
        description.has_results || description.globals.is_some_and(Globals::has_accumulators)
    }

    /// Only the root gets the outcome. The outputs stay open, as the caller may have more to write.
    pub fn run(self, settings: Settings, sinks: Sinks, cluster: &Cluster) -> Result<Option<Outcome>, Error> {
        let Sinks { output, resumable_outputs, on_progress, on_commit, on_sample } = sinks;
        let mut hooks =
            Hooks { resumable_outputs, on_progress: Some(Box::new(on_progress)), ..Hooks::new(output) };
        hooks.on_commit = on_commit.map(|hook| Box::new(hook) as _);
        hooks.on_sample = Some(Box::new(|time, outcome| {
            on_sample(time, &Outcome::new(outcome));
            ControlFlow::Continue(())
        }));
        let settings = Settings { keeps_states: false, ..settings };
        let outcome = runtime::run(self.0, &settings, hooks, cluster)?.map(Outcome::new);
        if let Some(outcome) = outcome.as_ref().filter(|_| settings.sampling.is_some())
            && let Some(time) =
                final_sample(&outcome.profile, (outcome.events.committed > 0).then_some(outcome.final_time))
        {
            on_sample(time, outcome);
        }
        Ok(outcome)
    }

    pub fn check(self, settings: &Settings) -> Result<Checked, Error> {
        check(self.0, settings)
    }
}

/// The time under which a series gets the final state, unless its last sample has that. A sample is from before the
/// events at its time, so a run that stopped at one of those comes just after it.
fn final_sample(profile: &Profile, last_event: Option<Time>) -> Option<Time> {
    match profile.last_sample {
        Some(last) if last >= profile.now && last_event < Some(last) => None,
        Some(last) if last == profile.now => Some(last.next_up()),
        _ => Some(profile.now),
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
        let (all, Resumed { committed, rolled_back, replayed }) = (self.events, self.profile.resumed);
        let (committed, rolled_back) = (all.committed - committed, all.rolled_back - rolled_back);
        EventCounts {
            committed,
            rolled_back,
            executed: committed + rolled_back,
            replayed: all.replayed - replayed,
            ..all
        }
    }

    fn new(outcome: runtime::Outcome) -> Self {
        let mut statistics =
            outcome.globals.statistics().map(|(name, statistic)| (name, json!(statistic))).collect();
        if outcome.profile.is_within_warm_up {
            blank(&mut statistics);
        }
        Self { results: results(outcome.results.as_ref()), statistics, outcome }
    }
}

fn results(results: &dyn AnyData) -> Value {
    Some(to_json(results)).filter(|value| !value.is_null()).unwrap_or_else(|| json!({}))
}

/// Keys are sorted, so that a `HashMap` prints the same in every run. What JSON cannot hold, such as a
/// map keyed by pairs, becomes its `Debug` text rather than be lost.
fn to_json(data: &dyn AnyData) -> Value {
    let mut value = data.to_json().unwrap_or_else(|_| format!("{data:?}").into());
    value.sort_all_objects();
    value
}

/// A committed event, as `--trace` writes it.
#[derive(Serialize)]
pub(super) struct Line {
    pub time: Time,
    pub generation: u32,
    pub lp: LpId,
    pub sender: LpId,
    pub event: Value,
}

impl Line {
    pub fn new(Commit { time, generation, lp, sender, event }: Commit<dyn AnyData>) -> Self {
        Self { time, generation, lp, sender, event: to_json(event) }
    }

    pub fn text(&self) -> String {
        serde_json::to_string(self).expect("it holds only JSON") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::{Profile, final_sample, results};

    #[test]
    fn a_final_state_comes_just_after_a_sample_of_an_earlier_state_at_its_time() {
        let stopped_at = |now, last_event| {
            final_sample(&Profile { now, last_sample: Some(5.0), ..Profile::default() }, last_event)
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
