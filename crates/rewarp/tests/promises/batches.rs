//! A batch has the effect of its events one by one.

use rewarp::{Batch, Context, Lookahead, LpId, Mode, Model, Simulation, StopReason};
use rewarp_testing::time_limit;

use crate::harness::everywhere;

/// Every LP sends to LP 0 or 1, which list the times of what they get. A batch adds to the list late.
struct Funnel {
    lookahead: f64,
    quota: usize,
}

impl Model for Funnel {
    type State = (usize, Vec<f64>);
    type Event = ();
    type Results = ();

    const BATCHES: bool = true;

    fn lps(&self) -> usize {
        20
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(self.lookahead)
    }

    fn is_done(&self, lp: LpId, (count, _): &Self::State) -> bool {
        lp > 1 || *count >= self.quota
    }

    fn init(&self, cx: &mut Context<Self>) -> Self::State {
        cx.send(cx.id(), 1.0, ());
        (0, Vec::new())
    }

    fn handle(&self, (count, times): &mut Self::State, (): &(), cx: &mut Context<Self>) {
        self.react(count, cx);
        times.push(cx.now());
    }

    fn handle_batch(&self, state: &mut Self::State, batch: &mut Batch<Self>) {
        let mut times = Vec::new();
        while let Some(((), mut cx)) = batch.next(state) {
            self.react(&mut state.0, &mut cx);
            times.push(cx.now());
        }
        state.1.append(&mut times);
    }
}

impl Funnel {
    fn react(&self, count: &mut usize, cx: &mut Context<Self>) {
        *count += 1;
        let delay = 1.0 + cx.rng().exponential(1.0);
        if cx.id() > 1 {
            cx.send(cx.id() % 2, delay, ());
            cx.send(cx.id(), delay, ());
        }
    }
}

#[test]
fn batches_are_made_in_each_parallel_mode_and_change_nothing() {
    for lookahead in [0.0, 1.0] {
        let model = Funnel { lookahead, quota: usize::MAX };
        let serial = everywhere(&model, |simulation| simulation.end(30.0)).report.unwrap();
        assert!(serial.events.batched == 0 && serial.states[0].1.is_sorted());
    }
    let (_limit, model) = (time_limit(), Funnel { lookahead: 1.0, quota: usize::MAX });
    for mode in [Mode::Conservative, Mode::Optimistic, Mode::Mixed] {
        let events = Simulation::new(&model).end(2000.0).mode(mode).threads(1).run().unwrap().events;
        assert!(events.batched > events.committed / 4, "{mode:?}: {events:?}");
    }
}

#[test]
fn a_run_stops_in_the_middle_of_what_would_be_a_batch() {
    let report = everywhere(&Funnel { lookahead: 1.0, quota: 100 }, |simulation| simulation).report.unwrap();
    let counts = report.states[..2].iter().map(|(_, times)| times.len());
    assert_eq!((report.stop_reason, counts.min()), (StopReason::AllDone, Some(100)));
}
