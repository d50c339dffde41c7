//! The bundled models give right answers, and the same in every mode.

mod graph_files;
mod heat;
mod hospital;
mod logic;
mod network;
mod network_file;
mod pcs;
mod phold;
mod pi;
mod queues;
mod recovery;
mod robots;
mod sharing;
mod traffic;

use std::path::PathBuf;

use rewarp::{Mode, Model, Placement, Report, Simulation};
use rewarp_models::InputError;
use rewarp_testing::time_limit;

/// Runs a model serially, on threads and under the adversary. Gives the serial report if all agree.
fn everywhere<M: Model<Results: PartialEq>>(model: &M, end: f64) -> Report<M> {
    let _limit = time_limit();
    let simulation = |mode| Simulation::new(model).mode(mode).end(end).output(std::io::sink());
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

/// Builds a model from files with these names and contents. An error calls them by their names alone.
fn with_files<M, const N: usize>(
    files: [(&str, impl AsRef<[u8]>); N],
    build: impl FnOnce([PathBuf; N]) -> Result<M, InputError>,
) -> Result<M, String> {
    let folder = tempfile::tempdir().unwrap();
    let paths = files.map(|(name, text)| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    });
    build(paths).map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}
