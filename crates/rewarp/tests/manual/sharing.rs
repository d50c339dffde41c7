//! `docs/sharing.md`.

use rewarp::sharing::{Accumulator, Globals, Shared, Summary};
use rewarp::{Context, Error, Mode, Model, Simulation};
use rewarp_testing::time_limit;

struct Auction {
    globals: Globals,
    price: Shared<u64>,
    raises: Accumulator<Summary>,
}

impl Model for Auction {
    type State = ();
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        10
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.globals)
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.send(cx.id(), 1.0, ());
    }

    fn handle(&self, _: &mut (), _: &(), cx: &mut Context<Self>) {
        let price = *cx.read(self.price);
        let raise = price / 10;
        cx.write(self.price, price + raise);
        cx.add(self.raises, raise as f64);
    }
}

#[test]
fn each_bidder_sees_the_bid_before() -> Result<(), Error> {
    let _limit = time_limit();
    let mut globals = Globals::new();
    let price = globals.variable("price", 100);
    let raises = globals.summary("raises");
    let auction = Auction { globals, price, raises };

    let report = Simulation::new(&auction).mode(Mode::Optimistic).threads(2).run()?;
    assert_eq!(*report.globals.read(price), 256);
    assert_eq!(report.globals.statistic(raises).mean, Some(15.6));
    Ok(())
}

#[test]
fn there_is_an_accumulator_for_each_class_and_each_lp() {
    let (mut globals, lps) = (Globals::new(), 10);
    let waits = globals.by_class("wait", ["urgent", "routine"], Globals::quantiles);
    let queues = globals.by_lp("queue", lps, Globals::level);
    assert_eq!((waits.iter().len(), queues.iter().len()), (2, lps));
}
