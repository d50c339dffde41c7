//! A retracted event never runs, and timers can be cancelled and reset.

use rewarp::{
    Context, EventHandle, Lookahead, LpId, Mode, Model, SendPolicy, Simulation, StopReason, Synchronization,
    Timer,
};
use rewarp_testing::time_limit;

use crate::harness::{Serviced, failure, report, script, serviced};

type Memory = (Option<EventHandle>, Vec<String>);

/// LP 0 sends LP 1 an event for time 10, and retracts it at each of the `times`.
macro_rules! retracting_at {
    ($times:expr) => {
        serviced::<Memory, ()>(
            2,
            |cx| {
                let times: &[f64] = if cx.id() == 0 { &$times } else { &[] };
                times.iter().for_each(|&time| cx.send(0, time, ()));
                ((cx.id() == 0).then(|| cx.send_retractable(1, 10.0, ())), Vec::new())
            },
            |(handle, log), (), cx| {
                let outcome = handle.clone().map(|handle| cx.retract(handle));
                log.push(format!("{} {outcome:?}", cx.now()));
            },
        )
    };
}

fn logs(model: &Serviced<Memory, ()>) -> Vec<String> {
    report(model, f64::INFINITY).states.into_iter().map(|(_, log)| log.join(", ")).collect()
}

#[test]
fn an_event_can_be_retracted_until_its_time() {
    assert_eq!(logs(&retracting_at!([9.9])), ["9.9 Some(true)", ""]);
    assert_eq!(logs(&retracting_at!([1.0, 2.0])), ["1 Some(true), 2 Some(true)", ""]);
    assert_eq!(logs(&retracting_at!([10.0, 11.0])), ["10 Some(false), 11 Some(false)", "10 None"]);
}

#[test]
fn a_retracted_event_is_not_pending_and_does_not_move_the_final_time() {
    for end in [5.0, 20.0] {
        let report = report(&retracting_at!([1.0, 2.0]), end);
        let (committed, pending) = (report.events.committed, report.events.pending);
        assert_eq!(
            (report.stop_reason, report.final_time, committed, pending),
            (StopReason::NoEvents, 2.0, 2, 0)
        );
    }
    assert_eq!(report(&retracting_at!([7.0]), 5.0).events.pending, 2);
}

#[test]
fn a_retraction_must_keep_the_lookahead() {
    let (mut early, mut late) = (retracting_at!([7.0]), retracting_at!([7.5]));
    (early.lookahead, late.lookahead) = (|_| Lookahead::new(3.0), |_| Lookahead::new(3.0));
    assert_eq!(logs(&early), ["7 Some(true)", ""]);
    assert!(
        failure(&late).ends_with("for LP 1 at time 10, but must do so at least its lookahead of 3 before")
    );
}

#[test]
fn only_the_sender_may_retract() {
    let model = serviced::<(), Option<EventHandle>>(
        2,
        |cx| {
            let handle = cx.send_retractable(cx.id(), 5.0, None);
            cx.send(1 - cx.id(), 1.0, Some(handle));
        },
        |(), handle, cx| _ = handle.clone().map(|handle| cx.retract(handle)),
    );
    assert!(failure(&model).ends_with("it retracted an event that another LP had sent"));
}

#[test]
fn a_timer_goes_off_once_unless_it_is_reset_or_cancelled() {
    // Each LP sets a timer for time 5, and then at time `id` does something about it.
    let model = serviced::<(Timer, Vec<f64>), bool>(
        7,
        |cx| {
            let mut timer = Timer::default();
            cx.send(cx.id(), cx.id() as f64, false);
            timer.set(5.0, true, cx);
            (timer, Vec::new())
        },
        |(timer, alarms), &is_alarm, cx| {
            assert_eq!(timer.due(cx), (!is_alarm && cx.id() < 6).then_some(5.0));
            match cx.id() {
                _ if is_alarm => alarms.push(cx.now()),
                1 => timer.set(1.0, true, cx),
                2 => timer.set(10.0, true, cx),
                3 | 5 => assert!(timer.cancel(cx) && !timer.cancel(cx)),
                6 => assert!(!timer.cancel(cx)),
                _ => {}
            }
        },
    );
    let alarms: Vec<_> = report(&model, f64::INFINITY).states.into_iter().map(|(_, alarms)| alarms).collect();
    assert_eq!(alarms, [&[5.0][..], &[2.0], &[12.0], &[], &[5.0], &[], &[5.0]]);
}

#[test]
fn a_service_that_was_not_asked_for_says_how_to_ask() {
    let advice = |init| failure(&script::<(), ()>(1, init, |(), (), _| {}));
    assert!(advice(|cx| Timer::default().set(1.0, (), cx)).ends_with("needs `const RETRACTS: bool = true;`"));
    assert!(advice(|cx| cx.join(1)).ends_with("needs `const MULTICASTS: bool = true;`"));
    assert!(advice(|cx| _ = cx.spawn(())).ends_with("needs `const SPAWNS: bool = true;`"));
    assert!(advice(|cx| cx.remove_self()).ends_with("needs `const SPAWNS: bool = true;`"));
}

/// At each tick, two LPs retract their last far event for each other, and send another. Every other tick waits until it is safe.
struct Fickle;

impl Model for Fickle {
    type State = (u64, Option<EventHandle>);
    type Event = bool;
    type Results = ();

    const RETRACTS: bool = true;

    fn lps(&self) -> usize {
        2
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(1.5)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn synchronization(&self, _: LpId, (ticks, _): &Self::State) -> Option<Synchronization> {
        (ticks % 2 == 1).then_some(Synchronization::Conservative)
    }

    fn init(&self, cx: &mut Context<Self>) -> Self::State {
        cx.send(cx.id(), 1.0, true);
        (0, None)
    }

    fn handle(&self, (ticks, sent): &mut Self::State, &is_tick: &bool, cx: &mut Context<Self>) {
        assert!(is_tick, "a retracted event has run");
        *ticks += 1;
        sent.take().into_iter().for_each(|handle| assert!(cx.retract(handle)));
        if *ticks < 1000 {
            *sent = Some(cx.send_retractable(1 - cx.id(), 1e5, false));
            cx.send(cx.id(), 1.0, true);
        }
    }
}

/// The retraction leaves at once and overtakes its event, which is held back. It must not be swept before that has come.
#[test]
fn an_event_that_safe_sends_hold_back_does_not_outlive_its_retraction() {
    let _limit = time_limit();
    for seed in 0..60 {
        let simulation = Simulation::new(&Fickle).mode(Mode::Mixed).threads(1).adversary(seed);
        let report = simulation.ranks(2).sends(SendPolicy::Safe).run().unwrap();
        assert_eq!((report.events.committed, report.events.pending), (2000, 0), "seed {seed}");
    }
}
