//! From a model's flags to the models that they describe.

use std::fmt::Display;

use clap::{Args, Command, FromArgMatches};

use super::arguments::{Invocation, RunFlags, Study, conflicts, innermost};
use super::driver::Runnable;
use super::process::{Assignment, Failure, Job};
use super::{experiment, predict, run};
use crate::files;

/// What to do with a model.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Run,
    Check,
    Predict,
}

impl Verb {
    pub const ALL: [Self; 3] = [Self::Run, Self::Check, Self::Predict];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|verb| verb.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Check => "check",
            Self::Predict => "predict",
        }
    }

    pub fn about(self) -> &'static str {
        match self {
            Self::Run => "Run a model",
            Self::Check => "Test a model for faults that would break a parallel run",
            Self::Predict => "Predict what a model would gain from more threads and ranks",
        }
    }
}

type Launch<'a> = Box<dyn FnOnce(Verb, &Invocation, &Job) -> Result<u8, Failure> + 'a>;

/// A model's flags, and what to do with them.
pub(super) struct Entry<'a> {
    pub command: Command,
    pub launch: Launch<'a>,
}

impl<'a> Entry<'a> {
    pub fn new<F: Args, M: Runnable, E: Display>(
        name: &'static str,
        title: String,
        mut build: impl FnMut(F, bool) -> Result<M, E> + 'a,
    ) -> Self {
        let command = RunFlags::add_to(F::augment_args(Command::new(name)));
        let own = command.clone();
        let launch = move |verb, invocation: &Invocation, job: &Job| {
            let (mut models, mut all_flags) = (Vec::<M>::new(), Vec::new());
            for (case, point) in invocation.points.iter().enumerate() {
                let (matches, within) =
                    (innermost(&point.matches), |failure: Failure| failure.within(&point.label));
                let flags = all_flags.push_mut(RunFlags::from_arg_matches(matches).map_err(Failure::usage)?);
                flags.has_sweeps = !invocation.swept.is_empty();
                conflicts::check(&own, matches).map_err(Failure::usage)?;
                let own_flags = F::from_arg_matches(matches).map_err(Failure::usage)?;
                let is_one_of_many = flags.is_experiment() || verb == Verb::Predict;
                match Assignment::own() {
                    Some(assignment) if assignment.case != case => {}
                    Some(_) => models.push(build(own_flags, is_one_of_many).map_err(Failure::usage)?),
                    None if models.first().is_some_and(|first| first.driver().runs_alone()) => {}
                    None => {
                        models.push(build(own_flags, is_one_of_many).map_err(Failure::usage).map_err(within)?)
                    }
                }
            }
            // A model that needs a process to itself stands in for those of the other cases.
            let models: Vec<_> = models.iter().map(M::driver).cycle().take(invocation.points.len()).collect();
            dispatch(Study::new(&title, &own, invocation, &models, all_flags, job), verb, job)
        };
        Self { command, launch: Box::new(launch) }
    }
}

fn dispatch(study: Study, verb: Verb, job: &Job) -> Result<u8, Failure> {
    conflicts::check_records(&study).map_err(Failure::usage)?;
    let starts_processes =
        (study.flags.is_experiment() || verb == Verb::Predict) && study.cases[0].model.runs_alone();
    let has_pipe = [&study.flags.parameters, &study.flags.branch]
        .into_iter()
        .flatten()
        .any(|path| files::is_stream(path));
    match verb {
        _ if starts_processes && has_pipe => Err(Failure::usage(
            "each run of this model is a new process, so --parameters and --branch must name files, not pipes",
        )),
        _ if study.flags.journal.is_some() && !study.flags.is_experiment() => {
            Err(Failure::usage("--journal needs --replications or --sweep; for one run, use --snapshot"))
        }
        Verb::Run | Verb::Check if study.flags.has_prediction() => Err(Failure::usage(
            "only `predict` takes several numbers of threads or ranks, --predict-from and the costs of mail",
        )),
        Verb::Check => run::check(study, job),
        _ if study.flags.check_events.is_some() => {
            Err(Failure::usage("--check-events is for `check`, not for a run"))
        }
        Verb::Predict => predict::run(study, job),
        Verb::Run
            if study.flags.is_experiment()
                && study.cases.iter().any(|case| case.model.has_output_files()) =>
        {
            Err(Failure::usage(
                "the model writes a file of its own, which replications and sweeps would all share",
            ))
        }
        Verb::Run if study.flags.is_experiment() => experiment::run(study, job),
        Verb::Run => run::run(study, job),
    }
}
