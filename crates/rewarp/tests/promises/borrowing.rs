//! Cross-state access.

use std::ops::ControlFlow;

use rewarp::{Context, LpId, Mode, Model, Simulation, StopReason, Synchronization};
use rewarp_testing::time_limit;

use crate::harness::{everywhere, failure, report, script};

/// Accounts that each start with 100, and have an event at time 1.
struct Bank {
    accounts: usize,
    handle: fn(&mut i64, &mut Context<Bank>),
    is_done: fn(i64) -> bool,
    choice: Option<Synchronization>,
}

fn bank(accounts: usize, handle: fn(&mut i64, &mut Context<Bank>)) -> Bank {
    Bank { accounts, handle, is_done: |_| false, choice: None }
}

impl Model for Bank {
    type State = i64;
    type Event = ();
    type Results = ();

    const BORROWS: bool = true;
    const SPAWNS: bool = true;

    fn lps(&self) -> usize {
        self.accounts
    }

    fn init(&self, cx: &mut Context<Self>) -> i64 {
        if self.accounts == 1 {
            cx.borrow(1 << 32);
        }
        cx.send(cx.id(), 1.0, ());
        100
    }

    fn handle(&self, balance: &mut i64, (): &(), cx: &mut Context<Self>) {
        (self.handle)(balance, cx);
    }

    fn is_done(&self, _: LpId, balance: &i64) -> bool {
        (self.is_done)(*balance)
    }

    fn synchronization(&self, lp: LpId, _: &i64) -> Option<Synchronization> {
        self.choice.filter(|_| lp == 1)
    }
}

/// A teller moves money between two other accounts. Now and then it adds them all up.
fn transfer(balance: &mut i64, cx: &mut Context<Bank>) {
    let (id, lps) = (cx.id(), cx.lps());
    let (from, to) = ((id + cx.rng().range(1..lps / 2)) % lps, (id + cx.rng().range(lps / 2..lps)) % lps);
    cx.visit(from, |from, cx| {
        let amount = cx.rng().range(0..=*from);
        *from -= amount;
        *cx.borrow_mut(to) += amount;
    });
    if cx.rng().chance(0.2) {
        let total = *balance + (0..lps).filter(|&lp| lp != id).map(|lp| *cx.borrow(lp)).sum::<i64>();
        writeln!(cx, "{total}");
    }
    let delay = cx.rng().exponential(1.0);
    cx.send(id, delay, ());
}

#[test]
fn every_committed_audit_of_a_bank_finds_its_total() {
    let outcome = everywhere(&bank(12, transfer), |simulation| simulation.end(12.0));
    assert!(outcome.output.lines().count() > 15 && outcome.output.lines().all(|total| total == "1200"));
    let balances = outcome.report.unwrap().states;
    assert!(balances.iter().sum::<i64>() == 1200 && balances.iter().any(|&balance| balance != 100));
    assert!(outcome.rolled_back > 0);
}

#[test]
fn a_bank_has_its_total_wherever_the_run_is_interrupted() {
    let (_limit, model) = (time_limit(), bank(12, transfer));
    for events in 0..200 {
        let report = Simulation::new(&model)
            .mode([Mode::Optimistic, Mode::Conservative, Mode::Mixed][events as usize % 3])
            .adversary(events)
            .ranks(1 + usize::from(events % 8 == 0))
            .output(std::io::sink())
            .on_progress(|at| {
                if at.committed >= events { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
            .run()
            .unwrap();
        assert_eq!((report.stop_reason, report.states.iter().sum()), (StopReason::Interrupted, 1200));
    }
}

#[test]
fn a_model_that_borrows_passes_its_check() {
    let _limit = time_limit();
    assert_eq!(Simulation::new(&bank(12, transfer)).check_events(300).check().unwrap().committed, 300);
}

#[test]
fn a_cycle_of_borrows_at_one_time_runs_in_event_order() {
    let model = bank(5, |balance, cx| *cx.borrow_mut((cx.id() + 1) % 5) += 2 * *balance);
    assert_eq!(report(&model, 2.0).states, [6300, 300, 700, 1500, 3100]);
}

#[test]
fn the_run_ends_at_the_borrow_that_leaves_every_lp_done() {
    let drain = |_: &mut i64, cx: &mut Context<Bank>| {
        *cx.borrow_mut((cx.id() + 1) % 4) -= 25;
        cx.send(cx.id(), 1.0, ());
    };
    let report = report(&Bank { is_done: |balance| balance <= 0, ..bank(4, drain) }, 10.0);
    assert_eq!(
        (report.stop_reason, report.events.committed, report.states),
        (StopReason::AllDone, 16, vec![0; 4])
    );
}

#[test]
fn a_created_lp_can_be_borrowed() {
    let model = bank(3, |balance, cx| match cx.now() {
        1.0 => {
            *balance = cx.spawn(7) as i64;
            cx.send(cx.id(), 1.0, ());
        }
        _ => *cx.borrow_mut(*balance as LpId) += cx.id() as i64,
    });
    assert_eq!(report(&model, 3.0).spawned.iter().map(|(_, state)| *state).collect::<Vec<_>>(), [7, 8, 9]);
}

#[test]
fn an_lp_that_never_speculates_can_be_lent_but_cannot_borrow() {
    let choice = Some(Synchronization::NeverSpeculate);
    let lending = bank(4, |balance, cx| if cx.id() == 1 { *balance *= 2 } else { *cx.borrow_mut(1) += 1 });
    assert_eq!(report(&Bank { choice, ..lending }, 2.0).states[1], 204);
    let message = failure(&Bank { choice, ..bank(4, |_, cx| _ = cx.borrow((cx.id() + 1) % 4)) });
    assert!(
        message.starts_with("LP 1 failed at time 1") && message.ends_with("that must never speculate"),
        "{message}"
    );
}

#[test]
fn a_bad_borrow_is_a_clear_error() {
    let cause = |model| failure(&model).split_once(": ").unwrap().1.to_string();
    assert_eq!(
        cause(bank(3, |_, cx| _ = cx.borrow(cx.id()))),
        "it borrowed LP 0, which is itself; use the handler's state"
    );
    assert_eq!(
        cause(bank(3, |_, cx| _ = cx.borrow_mut(3))),
        "it borrowed LP 3, but the LPs are 0 to 2 and those that were created"
    );
    assert_eq!(
        cause(bank(3, |_, cx| if cx.id() == 0 { cx.remove_self() } else { _ = cx.borrow(0) })),
        "it borrowed LP 0, which has been removed or does not exist yet"
    );
    assert_eq!(
        cause(bank(3, |_, cx| cx.visit(2, |_, cx| _ = cx.borrow(2)))),
        "it borrowed LP 2, which it is visiting"
    );
    assert!(
        cause(bank(1, |_, _| {}))
            .starts_with("while initialising, it borrowed LP 4294967296, but only an event may")
    );
    let undeclared = script::<u64, ()>(2, |cx| *cx.borrow(1), |_, _, _| {});
    assert!(
        failure(&undeclared).ends_with("it borrowed LP 1, so the model needs `const BORROWS: bool = true;`")
    );
}

#[test]
fn a_lender_with_no_events_of_its_own_takes_no_round_trip() {
    // The first 4 accounts read the others in turn, of which half are on the other worker.
    let model = bank(32, |balance, cx| {
        if cx.id() < 4 {
            *balance += *cx.borrow(4 + cx.now() as usize % 28);
            cx.send(cx.id(), 1.0, ());
        }
    });
    let (_limit, simulation) = (time_limit(), || Simulation::new(&model).end(5000.0));
    let parallel = simulation().mode(Mode::Optimistic).threads(2).balance(false).run().unwrap();
    assert_eq!(parallel.digest, simulation().mode(Mode::Serial).run().unwrap().digest);
    // An event that must wait for a lease runs again.
    assert!(parallel.events.replayed < parallel.events.committed / 10, "{:?}", parallel.events);
}
