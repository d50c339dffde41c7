//! Agents, and neighbours' data.

use std::ffi::c_int;

use crate::call::{Call, Outcome};
use crate::ffi::guard::in_handler;
use crate::ffi::memory::{Probed, deliver};
use crate::v2::{self, Agent, Visit};

fn ask<T>(act: impl FnOnce(&mut Call) -> Outcome<T>) -> T {
    in_handler("for an agent", act)
}

fn with<T>(agent: u64, act: impl FnOnce(&mut Agent) -> T) -> T {
    ask(|call| call.region()?.residents.get(agent).map(act))
}

/// For what may name a visit that there is not.
fn with_visit<T>(agent: u64, index: u32, act: impl FnOnce(&mut Agent, usize) -> Option<T>) -> T {
    ask(|call| {
        act(call.region()?.residents.get(agent)?, index as usize)
            .ok_or_else(|| format!("it named visit {index} of agent {agent}, which has no such visit"))
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_spawn(size: u32) -> u64 {
    ask(|call| v2::spawn(call, size))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_kill(agent: u64) {
    ask(|call| v2::kill(call, agent).map(drop));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_agent_data(agent: u64, size_place: *mut u32) -> usize {
    let (data, size) = with(agent, |agent| (agent.data, agent.size));
    deliver(size_place, size);
    data
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_agents() -> u32 {
    ask(|call| Ok(call.region()?.residents.len() as u32))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_next_agent(place: *mut u64) -> bool {
    let next = ask(|call| {
        let residents = &mut call.region()?.residents;
        if place.is_null() {
            residents.rewind();
            return Ok(None);
        }
        Ok(residents.next())
    });
    next.map(|agent| deliver(place, agent)).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_schedule_leave(time: f64, kind: u32, agent: u64) {
    ask(|call| v2::schedule_leave(call, time, kind, agent));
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
    let visit = ask(|call| Visit::new(call, region, kind));
    with_visit(agent, index, |agent, index| {
        (index <= agent.plan.len()).then(|| agent.plan.insert(index, visit))
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_set_visit(agent: u64, region: u32, kind: u32, index: u32) {
    let visit = ask(|call| Visit::new(call, region, kind));
    with_visit(agent, index, |agent, index| agent.plan.get_mut(index).map(|place| *place = visit));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_visit(agent: u64, region: *mut u32, kind: *mut u32, index: u32) {
    let visit = with_visit(agent, index, |agent, index| agent.plan.get(index).copied());
    deliver(region, visit.region);
    deliver(kind, visit.kind);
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
    deliver(region, visit.region);
    deliver(kind, visit.kind);
    deliver(time, then);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_track(data: *const u8) {
    let data = Probed::new(data, ask(|call| Ok(call.agent_settings()?.neighbour_data_size as usize)));
    ask(|call| v2::track(call, data));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_neighbour_data(direction: u32, region: *mut u32, data: *mut usize) -> c_int {
    let Some((neighbour, address)) = ask(|call| v2::neighbour_data(call, direction)) else { return -1 };
    deliver(region, neighbour);
    deliver(data, address);
    0
}
