//! The check catches each kind of faulty model, names the event, and says how to mend it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use rewarp::recovery::{Recovery, Reverse, Reversible};
use rewarp::{Batch, Checked, Context, Error, FinishContext, Lookahead, LpId, Mismatch, Model, Simulation};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize, Serializer};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    WrongReverse,
    ReverseMissesHiddenField,
    ReversePanics,
    HandleDiffers,
    Static,
    MutexInModel,
    MutexInState,
    OnlyInResults,
    Nanoseconds,
    Seconds,
    KeptHashMap,
    FreshHashMap,
    BrokenLookahead,
    BatchForgets,
    BatchSendsMore,
    BatchPanics,
    RandomInit,
    /// These two show only from time 9,000 on, after the first 100,000 events.
    LateSend,
    LatePanic,
}

/// Four LPs tick at whole times. A flaw shows first in LP 2's third event, or soon after.
struct Flawed<const BATCHES: bool> {
    flaw: Flaw,
    board: Mutex<[u64; 4]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct State {
    ticks: u64,
    sum: u64,
    #[serde(skip)]
    hidden: u64,
    #[serde(serialize_with = "locked")]
    shared: Arc<Mutex<u64>>,
    map: HashMap<u64, u64>,
}

fn locked<S: Serializer>(shared: &Arc<Mutex<u64>>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(*shared.lock().unwrap())
}

fn squares() -> HashMap<u64, u64> {
    (0..50).map(|n| (n, n * n)).collect()
}

fn in_order(map: &HashMap<u64, u64>) -> u64 {
    map.values().fold(0, |hash, value| (hash * 31 + value) % 1_000_000_007)
}

impl<const BATCHES: bool> Flawed<BATCHES> {
    fn strikes(&self, flaw: Flaw, state: &State, lp: LpId) -> bool {
        self.flaw == flaw && lp == 2 && state.ticks >= 3
    }

    fn gain(&self, state: &mut State, lp: LpId) -> u64 {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let clock = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
        let mut board = self.board.lock().unwrap();
        board[lp] = if self.flaw == Flaw::OnlyInResults { board[lp] + 1 } else { state.ticks };
        match self.flaw {
            flaw if !self.strikes(flaw, state, lp) => 1,
            Flaw::Static => CALLS.fetch_add(1, Relaxed),
            // Right in any serial run, since LP 1 has just ticked.
            Flaw::MutexInModel => board[1],
            Flaw::MutexInState => (*state.shared.lock().unwrap() += 1, 1).1,
            Flaw::Nanoseconds => clock().subsec_nanos().into(),
            Flaw::Seconds => clock().as_secs(),
            Flaw::KeptHashMap => in_order(&state.map),
            Flaw::FreshHashMap => in_order(&squares()),
            Flaw::ReverseMissesHiddenField => (state.hidden += 1, state.hidden).1,
            _ => 1,
        }
    }
}

impl<const BATCHES: bool> Reversible for Flawed<BATCHES> {
    type Undo = (u64, LpId);

    fn forward(&self, state: &mut State, &is_tick: &bool, cx: &mut Context<Self>) -> Self::Undo {
        if !is_tick {
            return (0, cx.id());
        }
        state.ticks += 1;
        let gain = self.gain(state, cx.id());
        state.sum += gain;
        cx.send(cx.id(), 1.0, true);
        assert!(self.flaw != Flaw::LatePanic || cx.now() < 9000.0);
        if self.flaw == Flaw::LateSend && cx.now() >= 9000.0 {
            static CALLS: AtomicU64 = AtomicU64::new(1);
            cx.send(cx.id(), CALLS.fetch_add(1, Relaxed) as f64, false);
        }
        let delay = if self.strikes(Flaw::BrokenLookahead, state, cx.id()) { 0.1 } else { 0.5 };
        (0..2).for_each(|_| cx.send((cx.id() + 1) % 4, delay, false));
        (gain, cx.id())
    }

    fn reverse(&self, state: &mut State, &is_tick: &bool, (gain, lp): Self::Undo) {
        assert!(!self.strikes(Flaw::ReversePanics, state, lp));
        if !self.strikes(Flaw::WrongReverse, state, lp) {
            state.sum -= gain;
        }
        state.ticks -= u64::from(is_tick);
    }
}

impl<const BATCHES: bool> Model for Flawed<BATCHES> {
    type State = State;
    type Event = bool;
    type Results = u64;

    const BATCHES: bool = BATCHES;

    fn lps(&self) -> usize {
        4
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(0.5)
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Reverse
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        cx.send(cx.id(), 1.0, true);
        let sum = if self.flaw == Flaw::RandomInit && cx.id() == 2 { in_order(&squares()) } else { 0 };
        State {
            sum,
            map: if self.flaw == Flaw::KeptHashMap { squares() } else { HashMap::new() },
            ..State::default()
        }
    }

    fn handle(&self, state: &mut State, event: &bool, cx: &mut Context<Self>) {
        self.forward(state, event, cx);
        state.sum += u64::from(self.strikes(Flaw::HandleDiffers, state, cx.id()));
    }

    fn handle_batch(&self, state: &mut State, batch: &mut Batch<Self>) {
        let mut is_first = true;
        while let Some((event, mut cx)) = batch.next(state) {
            self.handle(state, event, &mut cx);
            let is_later = !std::mem::take(&mut is_first);
            state.sum -= u64::from(is_later && self.strikes(Flaw::BatchForgets, state, cx.id()));
            assert!(!self.strikes(Flaw::BatchPanics, state, cx.id()));
            if is_later && self.strikes(Flaw::BatchSendsMore, state, cx.id()) {
                cx.send(0, 9.0, false);
            }
        }
    }

    fn finish(&self, _: &State, results: &mut u64, _: &mut FinishContext) {
        *results = if self.flaw == Flaw::OnlyInResults { self.board.lock().unwrap()[0] } else { 0 };
    }
}

fn check(flaw: Flaw) -> Result<Checked, Error> {
    let _limit = time_limit();
    Simulation::new(&Flawed::<true> { flaw, board: Mutex::default() }).check_events(1000).check()
}

#[track_caller]
fn caught(flaw: Flaw, problem: &str, advice: &str) -> Mismatch {
    let Err(Error::Mismatch(mismatch)) = check(flaw) else { panic!("not caught") };
    assert!(mismatch.problem.contains(problem) && mismatch.advice.contains(advice), "{mismatch}");
    *mismatch
}

#[track_caller]
fn caught_at_once(flaw: Flaw, problem: &str, advice: &str) {
    let mismatch = caught(flaw, problem, advice);
    assert_eq!((mismatch.lp, mismatch.time, mismatch.event.as_deref()), (Some(2), Some(3.0), Some("true")));
    assert!(mismatch.before.unwrap().contains("ticks: 2") && mismatch.after.unwrap().contains("ticks: 3"));
}

#[test]
fn a_sound_model_passes_even_with_no_end() {
    let checked = check(Flaw::None).unwrap();
    assert!(checked.committed == 1000 && checked.rolled_back > 100, "{checked:?}");
}

#[test]
fn a_wrong_reverse_handler_is_shown_with_all_three_states() {
    let message = caught(Flaw::WrongReverse, "", "").to_string();
    let lines: Vec<_> = message.lines().map(|line| line.split(", hidden").next().unwrap()).collect();
    let expected = [
        "LP 2 fails the check at time 3 on event true: the reverse handler does not bring back the state from before the event",
        "  before      State { ticks: 2, sum: 2",
        "  after       State { ticks: 3, sum: 3",
        "  reversed    State { ticks: 2, sum: 3",
        "  field       sum is 3, not 2",
        "Make `reverse` undo every change of `forward`, and keep what the event destroys in its undo value.",
    ];
    assert_eq!(lines[..6], expected);
}

#[test]
fn subtler_faults_of_reverse_computation_are_told_apart() {
    caught_at_once(Flaw::ReversePanics, "in the reverse handler, it panicked at", "`reverse`");
    caught_at_once(Flaw::ReverseMissesHiddenField, "looks right", "not serialized");
    caught_at_once(Flaw::HandleDiffers, "do different things", "`handle` call `forward`");
}

#[test]
fn state_outside_the_lp_is_caught() {
    caught_at_once(Flaw::Static, "run again on the same state", "no `static`");
    caught_at_once(Flaw::MutexInState, "shares data with its clones", "`Arc<Mutex<T>>`");
    caught_at_once(Flaw::MutexInModel, "run again on the same state", "no `Arc<Mutex<_>>`");
    assert_eq!(caught(Flaw::OnlyInResults, "other results", "no `static`").lp, None);
}

#[test]
fn a_flaw_that_no_serial_run_shows_is_caught_under_the_adversary() {
    let (_limit, model) =
        (time_limit(), Flawed::<false> { flaw: Flaw::MutexInModel, board: Mutex::default() });
    let message = Simulation::new(&model).check_events(1000).check().unwrap_err().to_string();
    assert!(
        message.starts_with("LP 2 fails") && message.contains("with rollbacks") && message.contains("before"),
        "{message}"
    );
}

#[test]
fn the_wall_clock_is_caught_even_in_whole_seconds() {
    caught_at_once(Flaw::Nanoseconds, "run again on the same state", "wall clock");
    assert_eq!(caught(Flaw::Seconds, "in its state", "").lp, Some(2));
}

#[test]
fn the_order_of_a_hash_map_is_caught() {
    caught_at_once(Flaw::FreshHashMap, "run again on the same state", "`HashMap`");
    caught_at_once(Flaw::KeptHashMap, "second serial run", "`BTreeMap`");
    let mismatch = caught(Flaw::RandomInit, "second serial run", "`BTreeMap`");
    assert!(mismatch.to_string().starts_with("LP 2 fails the check in `Model::init`"));
}

#[test]
fn a_broken_lookahead_is_caught() {
    caught_at_once(Flaw::BrokenLookahead, "lengthen the delay, or declare less in `Model::lookahead`", "");
}

#[test]
fn a_batch_handler_that_differs_is_caught() {
    for (flaw, part) in [(Flaw::BatchForgets, "in its state"), (Flaw::BatchSendsMore, "in its set of sends")]
    {
        let mismatch = caught(flaw, part, "`handle_batch`");
        assert!(
            mismatch.problem.starts_with("a batch of")
                && mismatch.lp == Some(2)
                && mismatch.time.unwrap() <= 3.5,
            "{mismatch}"
        );
    }
    caught_at_once(Flaw::BatchPanics, "in `Model::handle_batch`, it panicked", "");
}

#[test]
fn a_flaw_that_only_a_long_batch_shows_is_caught() {
    struct Cramped;
    impl Model for Cramped {
        type State = u64;
        type Event = ();
        type Results = ();

        const BATCHES: bool = true;

        fn lps(&self) -> usize {
            1
        }

        fn init(&self, cx: &mut Context<Self>) -> u64 {
            (1..=100).for_each(|time| cx.send(0, time.into(), ()));
            0
        }

        fn handle(&self, count: &mut u64, (): &(), _: &mut Context<Self>) {
            *count += 1;
        }

        fn handle_batch(&self, count: &mut u64, batch: &mut Batch<Self>) {
            *count += std::iter::from_fn(|| batch.next(count).map(drop)).count().min(16) as u64;
        }
    }
    let _limit = time_limit();
    let message = Simulation::new(&Cramped).check().unwrap_err().to_string();
    assert!(message.starts_with("LP 0 fails the check at time 17 on event (): a batch of 17"), "{message}");
}

#[test]
fn a_flaw_late_in_the_run_is_found_and_its_sends_are_shown() {
    let _limit = time_limit();
    let check =
        |flaw| Simulation::new(&Flawed::<false> { flaw, board: Mutex::default() }).end(20_000.0).check();
    let Err(Error::Mismatch(late)) = check(Flaw::LateSend) else { panic!("it has passed") };
    let text = late.to_string();
    assert!(late.time >= Some(9000.0) && text.contains("sent first  false to LP 0 for time"), "{text}");
    assert!(check(Flaw::LatePanic).unwrap_err().to_string().contains("at time 9000"));
    let checked = check(Flaw::None).unwrap();
    assert!(checked.later_stretches == 9 && checked.reached > 18_000.0, "{checked:?}");
    assert_eq!(checked.total, Some(12 * 19_999));
    for flaw in [Flaw::WrongReverse, Flaw::KeptHashMap] {
        let text = check(flaw).unwrap_err().to_string();
        assert!(text.contains("field       sum is "), "{text}");
    }
}
