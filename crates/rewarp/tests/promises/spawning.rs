//! LPs can be created and removed during a run.

use std::collections::BTreeSet;

use rewarp::{Lookahead, StopReason};

use crate::harness::{Serviced, everywhere, failure, report, serviced};

/// Each LP that is not too deep in the family tree has two children, and tells them so.
fn family() -> Serviced<u32, ()> {
    serviced(
        2,
        |cx| (cx.send(cx.id(), 1.0, ()), 0).1,
        |&mut depth, (), cx| {
            let luck = cx.rng().uniform();
            writeln!(cx, "{} {luck}", cx.id());
            for _ in 0..if depth < 6 { 2 } else { 0 } {
                let child = cx.spawn(depth + 1);
                cx.send(child, 1.0 + luck, ());
            }
            if depth % 2 == 1 {
                cx.remove_self();
            }
        },
    )
}

#[test]
fn created_lps_have_ids_and_streams_of_their_own_in_every_mode() {
    let mut model = family();
    for lookahead in [|_| Lookahead::new(0.0), |_| Lookahead::new(1.0)] {
        model.lookahead = lookahead;
        let outcome = everywhere(&model, |simulation| simulation);
        let (ids, lucks): (BTreeSet<_>, BTreeSet<_>) =
            outcome.output.lines().filter_map(|line| line.split_once(' ')).unzip();
        assert_eq!((ids.len(), lucks.len()), (2 * 127, 2 * 127));
        let spawned = outcome.report.unwrap().spawned;
        assert!(spawned.len() == 2 * (4 + 16 + 64) && spawned.is_sorted() && spawned[0].0 >= 1 << 32);
    }
}

#[test]
fn ids_do_not_run_out_in_a_long_line_of_descent() {
    let model = serviced::<(), ()>(
        1,
        |cx| cx.send(0, 1.0, ()),
        |(), (), cx| {
            let heir = cx.spawn(());
            cx.send(heir, 1.0, ());
            cx.remove_self();
        },
    );
    let report = report(&model, 300.5);
    assert_eq!(
        (report.stop_reason, report.events.committed, report.spawned.len()),
        (StopReason::EndTime, 300, 1)
    );
}

#[test]
fn an_lp_exists_from_the_event_that_creates_it() {
    let mut model = family();
    model.lookahead = |_| Lookahead::new(1.0);
    model.finish = |depth, cx| write!(cx, "[{depth}]");
    let outcome = everywhere(&model, |simulation| simulation.end(1.5));
    assert!(outcome.output.ends_with("[0][0][1][1][1][1]"));
    assert_eq!(outcome.report.unwrap().events.pending, 4);
}

#[test]
fn events_for_a_removed_lp_are_dropped_and_it_leaves_its_groups() {
    let model = serviced::<u32, ()>(
        3,
        |cx| {
            if cx.id() == 0 {
                let child = cx.spawn(0);
                [1, child].into_iter().for_each(|to| (1..=3).for_each(|time| cx.send(to, time.into(), ())));
                cx.post(0, 5.0, ());
            }
            0
        },
        |events, (), cx| {
            *events += 1;
            cx.join(0);
            cx.remove_self();
        },
    );
    let report = report(&model, f64::INFINITY);
    assert_eq!((report.states, report.spawned, report.final_time), (vec![0, 1, 0], Vec::new(), 1.0));
    assert_eq!((report.events.committed, report.events.dropped, report.events.pending), (2, 4, 0));
}

#[test]
fn the_run_waits_for_created_lps_to_be_done() {
    let mut model = serviced::<u32, ()>(
        1,
        |cx| {
            let child = cx.spawn(0);
            cx.send(child, 1.0, ());
            10
        },
        |ticks, (), cx| {
            *ticks += 1;
            cx.send(cx.id(), 1.0, ());
        },
    );
    model.is_done = |&ticks| ticks >= 10;
    let report = report(&model, f64::INFINITY);
    assert_eq!((report.stop_reason, report.final_time), (StopReason::AllDone, 10.0));
}

#[test]
fn a_fault_names_the_created_lp() {
    let model = serviced::<(), ()>(
        1,
        |cx| {
            let child = cx.spawn(());
            cx.send(child, 1.0, ());
        },
        |(), (), cx| cx.send(1, 1.0, ()),
    );
    let message = "LP 4294967296 failed at time 1 on event (): it sent an event to LP 1 for time 2, \
                   but the LPs are 0 to 0 and those that were created";
    assert_eq!(failure(&model), message);
}
