//! The bundled models give right answers, and the same in every mode.

mod heat;
mod network_file;
mod pcs;
mod phold;
mod pi;
mod queues;
mod recovery;
mod robots;
mod sharing;
mod traffic;

use rewarp::{Mode, Model, Placement, Report, Simulation};
use rewarp_testing::time_limit;

/// Runs a model serially, on threads and under the adversary. Gives the serial report if all agree.
fn everywhere<M: Model<Results: PartialEq>>(model: &M, end: f64) -> Report<M> {
    let _limit = time_limit();
    let simulation = |mode| Simulation::new(model).mode(mode).end(end);
    let serial = simulation(Mode::Serial).run().unwrap();
    for parallel in [
        simulation(Mode::Auto),
        simulation(Mode::Conservative).threads(2),
        simulation(Mode::Mixed).threads(2),
        simulation(Mode::Auto).threads(4).adversary(3),
        simulation(Mode::Optimistic).threads(2),
        simulation(Mode::Optimistic).threads(5).placement(Placement::RoundRobin).checkpoint_interval(7),
        simulation(Mode::Optimistic).threads(3).adversary(1).checkpoint_interval(1),
        simulation(Mode::Optimistic).threads(16).adversary(2).placement(Placement::Block),
    ] {
        let parallel = parallel.run().unwrap();
        assert_eq!((parallel.digest, &parallel.results), (serial.digest, &serial.results));
    }
    serial
}

/// The default parameters, with some changed.
fn with<P: Default>(change: impl FnOnce(&mut P)) -> P {
    let mut parameters = P::default();
    change(&mut parameters);
    parameters
}
