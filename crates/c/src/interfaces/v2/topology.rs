//! The topology.

use crate::agents;
use crate::ffi::probes::store_results;
use crate::handler::Call;
use crate::handler::guard::in_handler;
use crate::system::Outcome;

const INVALID: u32 = u32::MAX;

fn in_event<T>(act: impl FnOnce(&mut Call) -> Outcome<T>) -> T {
    in_handler("for the topology", act)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_regions() -> u32 {
    in_event(|call| Ok(call.topology()?.geometry.regions))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_directions() -> u32 {
    in_event(|call| Ok(call.topology()?.geometry.directions()))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_neighbours(region: u32) -> u32 {
    in_event(|call| {
        let geometry = &call.topology()?.geometry;
        Ok((0..geometry.directions()).filter_map(|direction| geometry.neighbour(region, direction)).count()
            as u32)
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_receiver(from: u32, direction: u32, must_be_reachable: bool) -> u32 {
    in_event(|call| match must_be_reachable {
        true => Ok(call.view()?.reachable(call.lp(), from, direction)),
        false => Ok(call.topology()?.geometry.neighbour(from, direction)),
    })
    .unwrap_or(INVALID)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_random_receiver() -> u32 {
    in_event(|call| call.view()?.random_receiver(call.lp(), &mut call.rng)).unwrap_or(INVALID)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_receiver_toward(to: u32) -> u32 {
    in_event(|call| {
        Ok(call.view()?.shortest_path(call.lp(), to)?.and_then(|(path, _)| path.first().copied()))
    })
    .unwrap_or(INVALID)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_tour(from: u32, to: u32, result: *mut u32) -> f64 {
    let shortest_path = in_event(|call| match from == to {
        true => Err(format!("it sought a path from region {from} to itself")),
        false => call.view()?.shortest_path(from, to),
    });
    let (path, cost) = shortest_path.unwrap_or((Vec::new(), -1.0));
    store_results(result, path);
    cost
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_value(from: u32, index: u32) -> f64 {
    in_event(|call| call.view()?.value(call.lp(), from, index))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_set_value(from: u32, index: u32, value: f64) {
    in_event(|call| agents::set_value(call, from, index, value));
}
