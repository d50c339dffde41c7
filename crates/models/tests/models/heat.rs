use std::f64::consts::PI;

use rewarp::{Mode, Simulation};
use rewarp_models::heat::{Heat, Parameters, Results};
use rewarp_testing::time_limit;

use crate::{everywhere, with};

fn plate(tiles: usize, points: usize, step: Option<f64>) -> Result<Heat, String> {
    let parameters =
        with(|p: &mut Parameters| (p.tiles, p.points, p.diffusivity, p.step) = (tiles, points, 1.0, step));
    Heat::new(parameters).map_err(|error| error.to_string())
}

/// After the step at time 0.02.
fn run(tiles: usize, points: usize, step: f64) -> Results {
    let (_limit, model) = (time_limit(), plate(tiles, points, Some(step)).unwrap());
    Simulation::new(&model).mode(Mode::Serial).end(0.02 + step / 2.0).run().unwrap().results
}

#[test]
fn it_nears_the_exact_solution_with_the_square_of_the_spacing() {
    let (coarse, fine) = (run(1, 19, 5e-4), run(3, 13, 1.25e-4));
    assert!(
        fine.greatest_error < 1e-3 && (3.8..4.2).contains(&(coarse.greatest_error / fine.greatest_error)),
        "{coarse:?} {fine:?}"
    );
    let heat = 4.0 / (PI * PI) * (-2.0 * PI * PI * 0.02).exp();
    assert!((fine.heat / heat - 1.0).abs() < 2e-3, "{fine:?}, not {heat}");
}

#[test]
fn neither_the_tiling_nor_the_mode_changes_a_temperature() {
    let whole = run(1, 12, 1e-3);
    for tiles in [4, 12] {
        let tiled = everywhere(&plate(tiles, 12 / tiles, Some(1e-3)).unwrap(), 0.0205).results;
        assert_eq!((tiled.peak, tiled.greatest_error), (whole.peak, whole.greatest_error));
    }
}

#[test]
fn an_unstable_step_is_refused() {
    assert!(plate(1, 15, Some(1.0 / 1024.0)).is_ok());
    for step in [0.001, 0.0, f64::NAN] {
        assert!(plate(1, 15, Some(step)).err().unwrap().contains("to be stable, at most 0.0009765625"));
    }
}
