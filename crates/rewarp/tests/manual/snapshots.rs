//! `docs/snapshots.md`.

use rewarp::{Error, Simulation, Topology};
use rewarp_testing::time_limit;

use crate::writing_a_model::{Epidemic, Visit};

#[test]
fn runs_go_on_from_a_snapshot_in_memory() -> Result<(), Error> {
    let _limit = time_limit();
    let model = Epidemic { map: Topology::square(10, 10), mean_journey: 1.0 };
    let (report, snapshot) = Simulation::new(&model).run_until(10.0)?;

    // What if a second traveller arrives in a healthy town?
    let healthy = report.states.iter().rposition(|town| !town.is_infected).unwrap();
    let second =
        Simulation::new(&model).resume_from(&snapshot).inject(healthy, 10.0, Visit).end(20.0).run()?;

    // What if journeys take a tenth of the time from now on?
    let with_trains = Epidemic { map: Topology::square(10, 10), mean_journey: 0.1 };
    let faster = Simulation::new(&with_trains).branch_from(&snapshot).end(20.0).run()?;

    let unchanged = Simulation::new(&model).resume_from(&snapshot).end(20.0).run()?;
    assert_eq!(unchanged.digest, Simulation::new(&model).end(20.0).run()?.digest);
    assert!(second.states[healthy].is_infected && !unchanged.states[healthy].is_infected);
    assert!(faster.results > unchanged.results);
    Ok(())
}
