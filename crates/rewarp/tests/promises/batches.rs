//! A batch has the effect of its events one by one.

use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::Duration;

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

/// LP 0's one event is far off, and shares a batch with LP 1's first. LP 2 is slow, and holds GVT back.
#[derive(Default)]
struct Gap {
    /// The latest time of each LP.
    times: [AtomicI64; 3],
    /// How far LP 1 has ever been ahead of LP 2.
    lead: AtomicI64,
}

impl Model for Gap {
    type State = ();
    type Event = ();
    type Results = ();

    const BATCHES: bool = true;

    fn lps(&self) -> usize {
        3
    }

    fn place(&self, lp: LpId, _: usize) -> Option<usize> {
        Some(lp / 2)
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(1e6)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(true)
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.send(cx.id(), if cx.id() == 0 { 3000.0 } else { 1.0 }, ());
    }

    fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
        if cx.id() == 2 {
            std::thread::sleep(Duration::from_micros(100));
        }
        self.times[cx.id()].store(cx.now() as i64, SeqCst);
        self.lead.fetch_max(self.times[1].load(SeqCst) - self.times[2].load(SeqCst), SeqCst);
        cx.send(cx.id(), 1.0, ());
    }
}

/// Each of them stays in the history until GVT passes it, so their number is the memory that they take.
#[test]
fn events_behind_a_batch_that_ran_ahead_keep_to_the_window() {
    let (_limit, model) = (time_limit(), Gap::default());
    let simulation = Simulation::new(&model).mode(Mode::Conservative).threads(2).balance(false).end(3001.0);
    assert_eq!(simulation.window(16).gvt_period(100_000).run().unwrap().events.committed, 6001);
    assert!(model.lead.load(SeqCst) < 100, "{:?}", model.lead);
}
