//! A strategy of the user's own is used, and every strategy gives the serial answer.

use std::fs;
use std::path::PathBuf;
use std::sync::Mutex;

use rewarp::recovery::{Costs, Recovery};
use rewarp::{Context, Error, Mode, Model, Simulation, Strategy};
use rewarp_testing::time_limit;

use crate::harness::{everywhere, script};

/// LPs list the times of their events. If `is_strict`, one that meets them out of order panics.
struct Diary<const UNDOES: bool> {
    is_strict: bool,
    costs: Mutex<Vec<Costs>>,
    /// A file to read at each event in place of printing, and each new thing that it has held.
    watched: Option<(PathBuf, Mutex<Vec<Vec<u8>>>)>,
}

impl<const UNDOES: bool> Diary<UNDOES> {
    fn new(is_strict: bool) -> Self {
        Self { is_strict, costs: Mutex::default(), watched: None }
    }
}

/// Undoes an event by dropping its entry, or else takes a checkpoint every five events.
struct Own<'a>(&'a Mutex<Vec<Costs>>);

impl<const UNDOES: bool> Recovery<Diary<UNDOES>> for Own<'_> {
    type Undo = usize;

    const UNDOES: bool = UNDOES;

    fn adapt(&mut self, costs: &Costs) -> u32 {
        self.0.lock().unwrap().push(*costs);
        5
    }

    fn forward(
        &mut self,
        model: &Diary<UNDOES>,
        times: &mut Vec<f64>,
        (): &(),
        cx: &mut Context<Diary<UNDOES>>,
    ) -> Option<usize> {
        let len = times.len();
        model.handle(times, &(), cx);
        Some(len)
    }

    fn reverse(&mut self, _: &Diary<UNDOES>, times: &mut Vec<f64>, (): &(), len: usize) {
        times.truncate(len);
    }
}

impl<const UNDOES: bool> Model for Diary<UNDOES> {
    type State = Vec<f64>;
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        4
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Own(&self.costs)
    }

    fn init(&self, cx: &mut Context<Self>) -> Vec<f64> {
        cx.send(cx.id(), 1.0, ());
        Vec::new()
    }

    /// Each LP ticks at whole times, and hears from its neighbour half way between.
    fn handle(&self, times: &mut Vec<f64>, (): &(), cx: &mut Context<Self>) {
        times.push(cx.now());
        match &self.watched {
            Some((path, seen)) => {
                let mut seen = seen.lock().unwrap();
                seen.extend(fs::read(path));
                seen.dedup();
            }
            None => writeln!(cx, "{} {}", cx.now(), cx.id()),
        }
        assert!(!self.is_strict || cx.now() < 20.0 || times.len() as f64 == 2.0 * cx.now() - 1.0);
        if cx.sender() == cx.id() {
            cx.send(cx.id(), 1.0, ());
            cx.send((cx.id() + 1) % 4, 0.5, ());
        }
    }
}

#[test]
fn a_strategy_of_ones_own_can_undo_events() {
    let model = Diary::<true>::new(false);
    assert!(everywhere(&model, |simulation| simulation.end(50.0)).rolled_back > 100);
    let _limit = time_limit();
    let events = Simulation::new(&model)
        .mode(Mode::Optimistic)
        .end(50.0)
        .output(std::io::sink())
        .adversary(1)
        .run()
        .unwrap()
        .events;
    assert!(events.rolled_back > 0 && events.replayed == 0);
}

#[test]
fn a_speculative_panic_under_reverse_computation_leaves_no_trace() {
    let outcome = everywhere(&Diary::<true>::new(true), |simulation| simulation.end(50.0));
    assert_eq!(outcome.output.lines().count() as u64, outcome.report.unwrap().events.committed);
}

#[test]
fn a_run_that_starts_again_does_not_replace_its_snapshot_with_an_earlier_one() {
    let (_limit, folder, mut restarts) = (time_limit(), tempfile::tempdir().unwrap(), 0);
    for seed in 0..5 {
        let (path, quiet) = (folder.path().join(seed.to_string()), Diary::<true>::new(false));
        let model = Diary::<true> { watched: Some((path.clone(), Mutex::default())), ..Diary::new(true) };
        let simulation = Simulation::new(&model).mode(Mode::Optimistic).adversary(seed).end(50.0);
        let report = simulation.snapshot(&path).snapshot_every_virtual(8.0).run().unwrap();
        restarts += u32::from(report.events.replayed > 0);
        // A resume prints what the snapshot has yet to run.
        let left = |snapshot| {
            let mut output = Vec::new();
            fs::write(&path, snapshot).unwrap();
            Simulation::new(&quiet).resume(&path).output(&mut output).run().unwrap();
            output.len()
        };
        let left: Vec<_> = model.watched.unwrap().1.into_inner().unwrap().into_iter().map(left).collect();
        assert!(left.len() > 3 && left.iter().rev().is_sorted(), "seed {seed}: {left:?}");
    }
    assert!(restarts > 0);
}

#[test]
fn a_strategy_of_ones_own_is_given_measured_costs_unless_another_is_forced() {
    let (_limit, model) = (time_limit(), Diary::<false>::new(false));
    let run = |strategy| {
        let simulation = Simulation::new(&model).mode(Mode::Optimistic).threads(2).end(2000.0);
        simulation.balance(false).recovery(strategy).output(std::io::sink()).run().unwrap().digest
    };
    let forced = run(Strategy::Adaptive);
    assert!(model.costs.lock().unwrap().is_empty());
    assert_eq!(run(Strategy::Auto), forced);
    let costs = model.costs.lock().unwrap();
    assert!(
        costs.len() > 100
            && costs.iter().all(|costs| costs.save_seconds > 0.0
                && costs.replay_seconds > 0.0
                && costs.rollback_rate > 0.0)
    );
}

#[test]
fn a_strategy_that_cannot_be_had_is_refused() {
    let (_limit, model) = (time_limit(), script::<(), ()>(1, |_| (), |(), (), _| {}));
    let refusal = |simulation: Simulation<_>| match simulation.run() {
        Err(Error::Invalid(message)) => message,
        other => panic!("not refused: {other:?}"),
    };
    assert!(
        refusal(Simulation::new(&model).recovery(Strategy::Reverse))
            .starts_with("the model has no reverse handler")
    );
    assert!(
        refusal(Simulation::new(&model).recovery(Strategy::Copy).checkpoint_interval(4))
            .contains("goes only with")
    );
}
