use rewarp::{Mode, Simulation};
use rewarp_models::robots::{MessagingRobots, Parameters, Results, Robots};

use crate::{everywhere, with};

fn parameters(regions: usize, robots: usize, sweeps: u32) -> Parameters {
    with(|p: &mut Parameters| (p.regions, p.robots, p.sweeps) = (regions, robots, sweeps))
}

fn explore(parameters: Parameters) -> Results {
    let results = everywhere(&Robots::new(parameters.clone()).unwrap(), f64::INFINITY).results;
    assert_eq!(results, everywhere(&MessagingRobots::new(parameters).unwrap(), f64::INFINITY).results);
    results
}

#[test]
fn both_forms_map_the_terrain_alike_with_meetings_and_clusters() {
    let results = explore(Parameters::default());
    assert!(results.robots_finished == 4 && results.moves >= 484 - 4);
    assert!(results.meetings > 0 && results.meetings <= results.appointments && results.largest_cluster > 2);
}

#[test]
fn a_crowd_a_loner_and_a_single_cell_all_finish() {
    for (regions, robots) in [(30, 12), (49, 1), (1, 3)] {
        assert_eq!(explore(parameters(regions, robots, 2)).robots_finished, robots as u64);
    }
}

#[test]
fn robots_that_work_together_are_done_sooner_than_one_alone() {
    let time = |robots| {
        let model = Robots::new(parameters(484, robots, 10)).unwrap();
        Simulation::new(&model).mode(Mode::Serial).run().unwrap().results.covered_at.unwrap()
    };
    assert!(time(4) < time(1) / 2.0);
}
