//! Agents, and neighbours' data.

use std::ffi::c_int;

use crate::agents;
use crate::ffi::probes::store_result;
use crate::handler::Call;
use crate::handler::guard::in_handler;
use crate::regions::{Agent, Visit};
use crate::system::{Outcome, Probed};

fn in_event<T>(act: impl FnOnce(&mut Call) -> Outcome<T>) -> T {
    in_handler("for an agent", act)
}

fn with<T>(agent: u64, act: impl FnOnce(&Agent) -> T) -> T {
    in_event(|call| call.region()?.residents.get(agent).map(act))
}

/// Fails the event if `act` finds no visit at the index.
fn with_visit<T>(agent: u64, index: u32, act: impl FnOnce(&mut Agent, usize) -> Option<T>) -> T {
    in_event(|call| {
        act(call.region()?.residents.get_mut(agent)?, index as usize)
            .ok_or_else(|| format!("it named visit {index} of agent {agent}, which has no such visit"))
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_spawn(size: u32) -> u64 {
    in_event(|call| agents::spawn(call, size))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_kill(agent: u64) {
    in_event(|call| agents::kill(call, agent).map(drop));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_agent_data(agent: u64, size_place: *mut u32) -> usize {
    let (data, size) = with(agent, |agent| (agent.data, agent.size));
    store_result(size_place, size);
    data
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_agents() -> u32 {
    in_event(|call| Ok(call.region()?.residents.agents.len() as u32))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_next_agent(place: *mut u64) -> bool {
    let next = in_event(|call| {
        let residents = &mut call.region()?.residents;
        if place.is_null() {
            residents.cursor = 0;
            return Ok(None);
        }
        Ok(residents.next())
    });
    next.map(|agent| store_result(place, agent)).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_schedule_leave(time: f64, kind: u32, agent: u64) {
    in_event(|call| agents::schedule_leave(call, time, kind, agent));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_visits(agent: u64) -> u32 {
    with(agent, |agent| agent.plan.len() as u32)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_enqueue_visit(agent: u64, region: u32, kind: u32) {
    rewarp_v2_add_visit(agent, region, kind, rewarp_v2_visits(agent));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_add_visit(agent: u64, region: u32, kind: u32, index: u32) {
    let visit = in_event(|call| Visit::new(call, region, kind));
    with_visit(agent, index, |agent, index| {
        (index <= agent.plan.len()).then(|| agent.plan.insert(index, visit))
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_set_visit(agent: u64, region: u32, kind: u32, index: u32) {
    let visit = in_event(|call| Visit::new(call, region, kind));
    with_visit(agent, index, |agent, index| agent.plan.get_mut(index).map(|place| *place = visit));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_visit(agent: u64, region: *mut u32, kind: *mut u32, index: u32) {
    let visit = with_visit(agent, index, |agent, index| agent.plan.get(index).copied());
    store_result(region, visit.region);
    store_result(kind, visit.kind);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_remove_visit(agent: u64, index: u32) {
    with_visit(agent, index, |agent, index| (index < agent.plan.len()).then(|| agent.plan.remove(index)));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_past_visits(agent: u64) -> u32 {
    with(agent, |agent| agent.history.len() as u32)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_past_visit(agent: u64, region: *mut u32, kind: *mut u32, time: *mut f64, index: u32) {
    let (visit, then) =
        with_visit(agent, index, |agent, index| agent.history.iter().nth_back(index).copied());
    store_result(region, visit.region);
    store_result(kind, visit.kind);
    store_result(time, then);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_track(data: *const u8) {
    let data = Probed::new(data, in_event(|call| Ok(call.agent_settings()?.neighbour_data_size as usize)));
    in_event(|call| agents::track(call, data));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_neighbour_data(direction: u32, region: *mut u32, data: *mut usize) -> c_int {
    let Some((neighbour, address)) = in_event(|call| agents::neighbour_data(call, direction)) else {
        return -1;
    };
    store_result(region, neighbour);
    store_result(data, address);
    0
}
