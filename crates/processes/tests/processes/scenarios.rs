//! One scenario for each kind of wait and resource, with fixed times. Those of the first tests are SimPy 4's for the same scenario.

use crate::lab::{Discipline, Event, Lab, Setup, lab};
use rewarp_processes::ProcessContext;

fn says(setup: Setup) -> String {
    lab(1, setup).says()
}

/// Each has a time of arrival, its work and a priority.
fn users(cx: &mut ProcessContext<Lab>, discipline: Discipline) {
    let plans = [(0.0, 5.0, 2), (1.0, 3.5, 1), (2.0, 2.25, 3), (3.0, 4.0, 0), (4.5, 1.0, 1)];
    plans.into_iter().enumerate().for_each(|(id, plan)| _ = cx.start(Lab::user(id, plan, discipline)));
}

#[test]
fn counted_resources_serve_as_simpys_do() {
    assert_eq!(
        says(|_, cx| users(cx, Discipline::InOrder)),
        "done0@5 done1@8.5 done2@10.75 done3@14.75 done4@15.75"
    );
    assert_eq!(
        says(|_, cx| users(cx, Discipline::Priority)),
        "done0@5 done3@9 done1@12.5 done4@13.5 done2@15.75"
    );
    assert_eq!(
        says(|_, cx| users(cx, Discipline::Preempt)),
        "lost0since0@1 lost1since1@3 done3@7 done4@8 done2@10.25"
    );
    assert_eq!(
        says(|_, cx| users(cx, Discipline::Timeout)),
        "done0@5 left2@6.25 left3@7.25 done1@8.5 done4@9.5"
    );
}

#[test]
fn a_store_and_a_container_serve_as_simpys_do() {
    assert_eq!(
        says(|_, cx| _ = (cx.start(Lab::producer()), cx.start(Lab::consumer()))),
        "put0@1 put1@2 put2@3.25 got0@3.375 put3@6.625 got1@6.75 put4@10 got2@10.125 got3@13.5 got4@16.875"
    );
    let pumps: Setup = |_, cx| {
        (1..)
            .zip([-7.0, -1.0, 5.0, 8.0, 3.0, -2.0])
            .for_each(|(time, amount)| _ = cx.start(Lab::pump(time.into(), amount)));
    };
    assert_eq!(
        says(pumps),
        "moved-1@3.015625 moved5@3.078125 moved-7@3.109375 moved8@4.125 moved-2@6.03125 moved3@6.046875"
    );
}

#[test]
fn processes_are_joined_interrupted_and_sent_messages_as_simpys_are() {
    assert_eq!(
        says(|_, cx| _ = cx.start(Lab::parent())),
        "child2@2 first1@2 child5@5 both@6 either@7 child9@9 all@9 ended@9"
    );
    let breakdowns: Setup = |_, cx| {
        let machine = cx.start(Lab::machine());
        cx.start(Lab::breaker(machine));
    };
    assert_eq!(says(breakdowns), "broke1@4 broke2@8 broke3@12 made@14.5");
    let remote =
        lab(2, |_, cx| _ = if cx.id() == 0 { cx.start(Lab::client()) } else { cx.start(Lab::server()) });
    assert_eq!(remote.says(), "square4@4.5 square9@7");
}

#[test]
fn a_capacity_that_rises_lets_in_and_one_that_falls_evicts_nobody() {
    let shifts: Setup = |_, cx| {
        cx.start(Lab::shifts());
        users(cx, Discipline::InOrder);
    };
    assert_eq!(says(shifts), "done2@4.6875 done0@5 done1@5.9375 done3@8.6875 done4@9.6875");
}

#[test]
fn a_wait_that_loses_gives_back_what_it_had_taken_in_order() {
    assert_eq!(says(|_, cx| _ = cx.start(Lab::hoarder())), "(false, 0.0, 4.0, Some(7))@2");
}

#[test]
fn no_item_or_message_is_lost_to_a_cancelled_process_or_a_wait_that_loses() {
    assert_eq!(says(|_, cx| _ = cx.start(Lab::canceller())), "(Some(7), Some(1))(None, 2)@7");
}

#[test]
fn a_handler_queues_with_processes_and_cannot_be_preempted() {
    let mixed: Setup = |lab, cx| {
        cx.attempt(lab.shelf.put(9)).unwrap();
        cx.start(Lab::user(0, (0.0, 2.0, 0), Discipline::InOrder));
        cx.send(0, 1.0, Event::Ask(3.0));
        cx.start(Lab::user(1, (2.5, 1.0, -5), Discipline::Preempt));
    };
    assert_eq!(says(mixed), "done0@2 handledSome(9)@5 done1@6");
}

#[test]
fn a_resource_reports_its_waits_queue_and_utilisation() {
    let model = lab(2, |_, cx| users(cx, Discipline::InOrder));
    let (globals, resources) = (model.run(|run| run.end(31.5)).0.unwrap().globals, &model.resources);
    let waits = globals.statistic(resources.waits(model.desk));
    assert_eq!((waits.count, waits.sum), (10, 2.0 * (4.0 + 6.5 + 7.75 + 10.25)));
    assert_eq!(globals.statistic(resources.queue(model.desk)).mean, waits.sum / 31.5);
    assert_eq!(globals.statistic(resources.utilisation(model.desk)).mean, 0.5);
    let contents = resources.contents(model.shelf).unwrap();
    assert!(globals.statistic(contents).mean == 0.0 && resources.contents(model.desk).is_none());
}

#[test]
fn what_a_process_cannot_mean_fails_the_run() {
    let failure = |setup: Setup| lab(1, setup).run(|run| run.generation_limit(10)).0.unwrap_err().to_string();
    let unheard: Setup = |_, cx| {
        let child = cx.start(Lab::child(9.0));
        cx.start(Lab::breaker(child));
    };
    assert!(failure(unheard).contains("not `interruptible`"));
    assert!(failure(|_, cx| _ = cx.start(Lab::child(-1.0))).contains("-1"));
    assert!(failure(|lab, cx| _ = cx.release(lab.desk)).contains("a handler is running"));
    assert!(failure(|_, cx| _ = cx.start(Lab::spinner())).contains("zero"));
}
