//! Lookahead is checked alike in every mode, and never hangs a run.

use rewarp::{Error, Lookahead, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Script, failure, report, script};

/// At time 3, LP 0 sends to the LP that its event names, with a delay of 1.
fn hasty(
    init: fn(&mut rewarp::Context<Script<(), usize>>),
    lookahead: fn(usize) -> Lookahead,
) -> Script<(), usize> {
    let mut model = script(8, init, |(), &to, cx| {
        if cx.now() == 3.0 {
            cx.send(to, 1.0, to);
        }
    });
    model.lookahead = lookahead;
    model
}

fn aim_at<const TO: usize>(cx: &mut rewarp::Context<Script<(), usize>>) {
    if cx.id() == 0 {
        cx.send(0, 3.0, TO);
    }
}

#[test]
fn a_broken_lookahead_is_the_same_error_for_a_near_and_a_far_receiver() {
    let message = |to| {
        format!(
            "LP 0 failed at time 3 on event {to}: it sent an event to LP {to} for time 4, \
             but its lookahead of 10 allows no time before 13; \
 lengthen the delay, or declare less in `Model::lookahead`"
        )
    };
    assert_eq!(failure(&hasty(aim_at::<1>, |_| Lookahead::new(10.0))), message(1));
    assert_eq!(failure(&hasty(aim_at::<7>, |_| Lookahead::new(10.0))), message(7));
}

#[test]
fn the_lookahead_is_that_of_the_sender_and_the_destination() {
    let passes = |model: Script<(), usize>| assert_eq!(report(&model, 10.0).events.committed, 2);
    passes(hasty(aim_at::<0>, |_| Lookahead::new(10.0)));
    passes(hasty(aim_at::<7>, |lp| Lookahead::new(if lp == 0 { 1.0 } else { 10.0 })));
    passes(hasty(aim_at::<7>, |_| Lookahead::new(10.0).link(7, 1.0)));
    passes(hasty(aim_at::<7>, |_| Lookahead::links([(7, 5.0), (7, 1.0)])));
    assert!(failure(&hasty(aim_at::<7>, |_| Lookahead::new(0.0).link(7, 2.0))).contains("no time before 5;"));
    assert!(
        failure(&hasty(aim_at::<7>, |_| Lookahead::links([(6, 0.0)]))).contains("has no link to that LP")
    );
}

#[test]
fn an_impossible_lookahead_is_refused_before_the_run() {
    let _limit = time_limit();
    let refusal = |lookahead| match Simulation::new(&hasty(aim_at::<0>, lookahead)).run() {
        Err(Error::Invalid(message)) => message,
        other => panic!("not refused: {other:?}"),
    };
    assert_eq!(
        refusal(|lp| Lookahead::new(2.0 - lp as f64)),
        "the lookahead of LP 3 must be 0 or more, not -1"
    );
    assert_eq!(
        refusal(|_| Lookahead::links([(1, f64::NAN)])),
        "the lookahead of LP 0 must be 0 or more, not NaN"
    );
    assert_eq!(
        refusal(|lp| Lookahead::links([(lp + 1, 1.0)])),
        "LP 7 has a link to LP 8, but the LPs are 0 to 7"
    );
}

#[test]
fn a_zero_delay_link_between_workers_does_not_hang() {
    let mut model = script::<u64, u32>(
        4,
        |cx| (cx.send(cx.id(), 1.0, 100), 0).1,
        |count, &hops, cx| {
            *count += 1;
            if hops > 0 {
                cx.send((cx.id() + 1) % 4, f64::from(cx.id() as u8 / 3), hops - 1);
            }
        },
    );
    model.lookahead = |lp| Lookahead::links([((lp + 1) % 4, f64::from(lp as u8 / 3))]);
    assert_eq!(report(&model, f64::INFINITY).states, [101; 4]);
}

#[test]
fn a_lookahead_lost_to_rounding_is_neither_broken_nor_a_livelock() {
    let mut model = script::<u64, u32>(
        2,
        |cx| (cx.send(cx.id(), 1e15, 100), 0).1,
        |count, &hops, cx| {
            *count += 1;
            if hops > 0 {
                cx.send(1 - cx.id(), 0.01, hops - 1);
            }
        },
    );
    model.lookahead = |_| Lookahead::new(0.01);
    let report = report(&model, f64::INFINITY);
    assert_eq!((report.states, report.final_time), (vec![101; 2], 1e15));
}

#[test]
fn a_short_lookahead_does_not_creep_through_idle_time() {
    let mut model =
        script::<(), ()>(2, |cx| cx.send(cx.id(), 1e6, ()), |(), (), cx| cx.send(1 - cx.id(), 1e6, ()));
    model.lookahead = |_| Lookahead::new(1e-3);
    assert_eq!(report(&model, 1e8).events.committed, 2 * 99);
}
