//! `docs/cross-state.md`.

use rewarp::{Context, Error, Mode, Model, Simulation};
use rewarp_testing::time_limit;

struct Bank;

impl Model for Bank {
    type State = u64;
    type Event = ();
    type Results = ();

    const BORROWS: bool = true;

    fn lps(&self) -> usize {
        10
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.send(cx.id(), 1.0, ());
        1000
    }

    fn handle(&self, balance: &mut u64, _: &(), cx: &mut Context<Self>) {
        let other = (cx.id() + cx.rng().range(1..10)) % 10;
        if *cx.borrow(other) <= *balance {
            let amount = *balance / 10;
            *cx.borrow_mut(other) += amount;
            *balance -= amount;
        }
        cx.send(cx.id(), 1.0, ());
    }
}

#[test]
fn no_money_is_ever_on_its_way() -> Result<(), Error> {
    let _limit = time_limit();
    let report = Simulation::new(&Bank).mode(Mode::Optimistic).threads(2).end(30.0).run()?;
    assert_eq!(report.states.iter().sum::<u64>(), 10_000);
    assert_ne!(report.states, [1000; 10]);
    Ok(())
}
