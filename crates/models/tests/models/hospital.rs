use rewarp::sharing::{Accumulator, Summary};
use rewarp::{Mode, Simulation};
use rewarp_models::hospital::{Hospital, Parameters};
use rewarp_testing::time_limit;

use crate::{everywhere, with};

/// The same department in SimPy has a mean wait of 33.6 ± 0.4 minutes. One such run strays by 0.5.
#[test]
fn one_department_has_the_mean_wait_that_simpy_finds() {
    let (_limit, model) = (time_limit(), Hospital::new(Parameters::default()).unwrap());
    let report = Simulation::new(&model).mode(Mode::Serial).end(720_000.0).run().unwrap();
    let mean = |figure: Accumulator<Summary>| report.globals.statistic(figure).mean.unwrap();
    assert!((mean(model.wait) - 33.6).abs() < 1.5, "{}", mean(model.wait));
    assert!(mean(model.preemptions) > 0.0 && mean(model.reneged) > 0.0 && mean(model.diverted) == 0.0);
}

#[test]
fn a_region_diverts_patients_and_loses_none() {
    let model =
        Hospital::new(with(|parameters: &mut Parameters| (parameters.hospitals, parameters.load) = (6, 1.4)))
            .unwrap();
    let report = everywhere(&model, 3000.0);
    let [diverted, reneged, stay] =
        [model.diverted, model.reneged, model.stay].map(|figure| *report.globals.statistic(figure));
    let unfinished = diverted.count - reneged.sum as u64 - stay.count;
    let alive: usize = report.states.iter().map(|hospital| hospital.alive()).sum();
    assert!(
        diverted.sum > 20.0 && unfinished <= alive as u64 + report.events.pending,
        "{diverted:?} {unfinished}"
    );
}

#[test]
fn a_department_needs_staff_and_beds() {
    let refusal = Hospital::new(with(|parameters: &mut Parameters| parameters.beds = 0)).err().unwrap();
    assert!(refusal.to_string().contains("--beds must be at least 1"), "{refusal}");
}
