//! `docs/experiments.md`.

use std::ops::ControlFlow;

use rewarp::{Context, Error, Model, Simulation, StopReason, Time, Topology};
use rewarp_testing::time_limit;

use crate::writing_a_model::Epidemic;

#[test]
fn a_sample_ends_the_run() -> Result<(), Error> {
    let _limit = time_limit();
    let model = Epidemic { map: Topology::square(3, 3), mean_journey: 1.0 };
    let report = Simulation::new(&model)
        .on_sample(10.0, |_time, sample| match sample.states.iter().all(|town| town.is_infected) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        })
        .run()?;
    assert_eq!((report.stop_reason, report.results), (StopReason::Condition, 9));
    Ok(())
}

/// One server, whose event is the number of the customer to serve next.
#[expect(dead_code, reason = "it is compiled for the page, and `promises` runs these calls")]
struct Shop {
    mean_service: Time,
}

impl Model for Shop {
    type State = u64;
    type Event = u64;
    type Results = ();

    fn lps(&self) -> usize {
        1
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.send(cx.id(), 0.0, 0);
        0
    }

    fn handle(&self, served: &mut u64, &customer: &u64, cx: &mut Context<Self>) {
        let service = cx.stream("service", customer).exponential(self.mean_service);
        cx.send(cx.id(), service, customer + 1);
        if cx.is_warm() {
            *served += 1;
        }
    }
}
