//! A fault that commits fails the run, with the same message in every mode.

use std::io::{self, Write};
use std::panic;
use std::sync::atomic::{AtomicU64, Ordering};

use rewarp::{Error, Mode, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Script, everywhere, failure, script};

/// LP 2 of 4 gets the event "tick" at time 3.
fn at_three(handle: fn(&mut (), &String, &mut rewarp::Context<Script<(), String>>)) -> Script<(), String> {
    let init = |cx: &mut rewarp::Context<_>| {
        if cx.id() == 0 {
            cx.send(2, 3.0, "tick".to_string());
        }
    };
    script(4, init, handle)
}

const PREFIX: &str = r#"LP 2 failed at time 3 on event "tick": it sent an event to "#;

#[test]
fn a_bad_timestamp_names_the_sender_and_both_times() {
    let past = at_three(|(), event, cx| cx.send_at(1, cx.now() - 1e-6, event.clone()));
    assert_eq!(failure(&past), format!("{PREFIX}LP 1 for time 2.999999, but that is in the past"));
    let negative = at_three(|(), event, cx| cx.send(1, -1e-6, event.clone()));
    assert_eq!(
        failure(&negative),
        format!("{PREFIX}LP 1 for time 2.999999, but the delay -0.000001 is negative")
    );
    let nan = at_three(|(), event, cx| cx.send(1, f64::NAN, event.clone()));
    assert_eq!(failure(&nan), format!("{PREFIX}LP 1 for time NaN, but a time must be finite"));
    let infinite = at_three(|(), event, cx| cx.send(1, f64::INFINITY, event.clone()));
    assert_eq!(failure(&infinite), format!("{PREFIX}LP 1 for time inf, but a time must be finite"));
    let hidden = at_three(|(), event, cx| cx.send(1, -1e-20, event.clone()));
    assert!(failure(&hidden).ends_with("is negative"));
}

#[test]
fn a_bad_destination_names_the_sender_and_the_destination() {
    let model = at_three(|(), event, cx| cx.send(cx.lps(), 1.0, event.clone()));
    assert_eq!(failure(&model), format!("{PREFIX}LP 4 for time 4, but the LPs are 0 to 3"));
    let model = at_three(|(), event, cx| cx.send(usize::MAX - u32::MAX as usize, 1.0, event.clone()));
    assert!(failure(&model).ends_with("the LPs are 0 to 3"));
}

#[test]
fn an_endless_instant_names_the_lps_and_the_time() {
    let model = at_three(|(), event, cx| cx.send(cx.sender(), 0.0, event.clone()));
    let error =
        everywhere(&model, |simulation| simulation.generation_limit(100)).report.unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("{PREFIX}LP 0 for time 3, but time has stood still for 100 gen")),
        "{error}"
    );
    let _limit = time_limit();
    let error = Simulation::new(&model).run().unwrap_err().to_string();
    assert!(error.contains("for 1000000 generations"), "{error}");
}

#[test]
fn a_panic_keeps_the_output_up_to_it() {
    let model = script::<(), usize>(
        3,
        |cx| cx.send(cx.id(), 1.0, 1),
        |(), &tick, cx| {
            write!(cx, "{}:{tick} ", cx.id());
            assert!((cx.id(), tick) != (1, 2), "out of cheese");
            cx.send(cx.id(), 1.0, tick + 1);
        },
    );
    let outcome = everywhere(&model, |simulation| simulation);
    let Err(Error::Fault(fault)) = outcome.report else { panic!("the run did not fail") };
    assert_eq!((fault.lp, fault.time, fault.event.as_deref()), (1, 2.0, Some("2")));
    assert!(fault.cause.contains("faults.rs:") && fault.cause.ends_with(": out of cheese"), "{fault}");
    assert_eq!(outcome.output, "0:1 1:1 2:1 0:2 1:2 ");
}

#[test]
fn faults_in_initialisation_and_finishing_name_the_first_lp() {
    let error = failure(&script::<(), ()>(9, |cx| assert!(cx.id() < 5, "too many"), |(), (), _| {}));
    assert!(
        error.starts_with("LP 5 failed at time 0: while initialising, it panicked")
            && error.ends_with("too many"),
        "{error}"
    );
    let error = failure(&script::<(), ()>(9, |cx| cx.send(cx.id() * 2, 1.0, ()), |(), (), _| {}));
    assert!(
        error.starts_with("LP 5 failed at time 0: while initialising, it sent an event to LP 10"),
        "{error}"
    );
    let mut model = at_three(|(), _, _| {});
    model.finish = |(), cx| assert!(cx.id() < 1);
    assert!(failure(&model).starts_with("LP 1 failed at time 3: while finishing, it panicked"));
}

#[test]
fn a_bad_draw_points_at_the_model() {
    let error = failure(&at_three(|(), _, cx| _ = cx.rng().exponential(-1.0)));
    assert!(error.contains("faults.rs:") && error.ends_with("needs a mean of 0 or more, not -1"), "{error}");
}

#[test]
fn a_handler_that_fails_only_on_replay_is_told_why() {
    static COMMITTED: AtomicU64 = AtomicU64::new(0);
    let model = script::<(), ()>(
        2,
        |cx| cx.send(cx.id(), 1.0, ()),
        |(), (), cx| {
            // A committed event runs again only when its LP coasts forward.
            assert!(cx.now().to_bits() >= COMMITTED.load(Ordering::Relaxed));
            let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
            cx.send(to, delay, ());
        },
    );
    let _limit = time_limit();
    let run = Simulation::new(&model)
        .end(1000.0)
        .mode(Mode::Optimistic)
        .balance(false)
        .threads(2)
        .adversary(1)
        .window(50)
        .checkpoint_interval(1000);
    let run = run.on_commit(|commit| COMMITTED.store(commit.time.to_bits(), Ordering::Relaxed)).run();
    assert!(run.unwrap_err().to_string().contains("a handler must depend only on"));
}

#[test]
fn output_that_cannot_be_written_ends_the_run() {
    struct Full;
    impl Write for Full {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(io::ErrorKind::StorageFull.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let model = script::<(), ()>(
        2,
        |cx| cx.send(0, 1.0, ()),
        |(), (), cx| {
            writeln!(cx, "hello");
            cx.send(1 - cx.id(), 1.0, ());
        },
    );
    for end in [3.0, f64::INFINITY] {
        let outcome = everywhere(&model, |simulation| simulation.end(end).output(Full));
        assert!(matches!(outcome.report, Err(Error::Output(_))));
    }
}

#[test]
fn a_panic_in_a_hook_reaches_the_caller_and_leaves_no_worker_waiting() {
    let _limit = time_limit();
    for threads in [1, 4] {
        let model = at_three(|(), event, cx| cx.send(3 - cx.id(), 1.0, event.clone()));
        let run = || {
            Simulation::new(&model)
                .mode(Mode::Optimistic)
                .threads(threads)
                .on_commit(|_| panic!("in the hook"))
                .run()
        };
        let payload = panic::catch_unwind(panic::AssertUnwindSafe(run)).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"in the hook"));
    }
}
