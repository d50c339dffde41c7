//! Event order is total, and independent of placement.

use crate::harness::{report, script};

const FOR_EVER: f64 = f64::INFINITY;

#[test]
fn ties_run_by_sender_and_then_by_send_count() {
    let model = script::<Vec<i32>, i32>(
        9,
        |cx| {
            if cx.id() > 0 {
                // The last sender sends first.
                cx.send(cx.id(), 1.0 / cx.id() as f64, 0);
            }
            Vec::new()
        },
        |seen, &event, cx| match cx.id() {
            0 => seen.extend([cx.sender() as i32, event]),
            _ => [7, 3].into_iter().for_each(|event| cx.send_at(0, 5.0, event)),
        },
    );
    let expected: Vec<_> = (1..9).flat_map(|sender| [sender, 7, sender, 3]).collect();
    assert_eq!(report(&model, FOR_EVER).states[0], expected);
}

#[test]
fn priority_comes_after_generation_and_before_sender() {
    let mut model = script::<Vec<i32>, i32>(
        3,
        |cx| {
            cx.send(0, 1.0, [5, -2, 0][cx.id()]);
            Vec::new()
        },
        |seen, &event, cx| {
            seen.push(event);
            if event == -2 {
                cx.send(0, 0.0, -9);
            }
        },
    );
    model.priority = |&event| event;
    assert_eq!(report(&model, FOR_EVER).states[0], [-2, 0, 5, -9]);
}

#[test]
fn a_zero_delay_event_does_not_race_a_timer() {
    let model = script::<u64, bool>(
        2,
        |cx| {
            cx.send(cx.id(), 1.0, true);
            0
        },
        |value, &is_tick, cx| {
            match (is_tick, cx.id()) {
                (true, 0) => cx.send(1, 0.0, false),
                (true, _) => *value += 1,
                (false, _) => return *value *= 2,
            }
            cx.send(cx.id(), 1.0, true);
        },
    );
    assert_eq!(report(&model, 20.5).states[1], (0..20).fold(0, |value, _| (value + 1) * 2));
}

#[test]
fn a_delay_lost_to_rounding_is_a_zero_delay() {
    let model = script::<Vec<i32>, i32>(
        2,
        |cx| {
            cx.send_at(0, 1e15, [0, 1000][cx.id()]);
            Vec::new()
        },
        |seen, &hop, cx| {
            seen.push(hop);
            if hop < 100 {
                cx.send(if hop == 0 { 0 } else { 1 - cx.id() }, 0.01, hop + 1);
            }
        },
    );
    let report = report(&model, FOR_EVER);
    assert_eq!((report.final_time, report.events.committed), (1e15, 102));
    assert_eq!(report.states[0][..4], [0, 1000, 1, 3]);
}

#[test]
fn whole_times_are_exact_up_to_two_to_the_53rd() {
    const TOP: f64 = (1_u64 << 53) as f64;
    let model = script::<(), ()>(
        2,
        |cx| cx.send_at(cx.id(), TOP - 10.0, ()),
        |(), (), cx| cx.send(1 - cx.id(), 1.0, ()),
    );
    let report = report(&model, TOP);
    assert_eq!((report.final_time, report.events.committed), (TOP - 1.0, 20));
}

#[test]
fn negative_zero_is_zero() {
    let model =
        script::<(), ()>(2, |cx| cx.send_at(0, -0.0, ()), |(), (), cx| assert!(cx.now().is_sign_positive()));
    assert_eq!(report(&model, 1.0).events.committed, 2);
}

#[test]
fn the_digest_sees_the_order_of_events_and_the_final_states() {
    let digest = |init, handle| report(&script::<u64, ()>(2, init, handle), FOR_EVER).digest;
    let early = digest(|cx| (cx.send(0, 1.0, ()), 0).1, |_, (), _| {});
    assert_ne!(early, digest(|cx| (cx.send(0, 2.0, ()), 0).1, |_, (), _| {}));
    assert_ne!(early, digest(|cx| (cx.send(1, 1.0, ()), 0).1, |_, (), _| {}));
    assert_ne!(early, digest(|cx| (cx.send(0, 1.0, ()), 0).1, |state, (), _| *state = 1));
}
