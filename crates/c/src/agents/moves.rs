//! Agents, which move from region to region with their data.

use rewarp::Time;

use crate::handler::{Call, Ending, Event};
use crate::regions::{Agent, MovingAgent, Visit};
use crate::system::Outcome;

impl Visit {
    pub fn new(call: &Call, region: u32, kind: u32) -> Outcome<Self> {
        call.topology()?.require_region(region)?;
        if kind == call.program.interface.init.kind {
            Err("it planned a visit of type INIT".into())
        } else {
            Ok(Self { region, kind })
        }
    }
}

/// Gives an agent room for its data, and notes the event that brings it.
fn admit(call: &mut Call, mut agent: Agent, kind: u32) -> Outcome<usize> {
    let data = call.allocate(agent.size as usize, 1).ok_or("its heap has no room for an agent")?;
    agent.data = data;
    if call.agent_settings()?.keeps_history {
        agent.history.push((Visit { region: call.lp(), kind }, call.now));
    }
    let residents = &mut call.region()?.residents;
    residents.places.insert(agent.id, residents.agents.len());
    residents.agents.push(agent);
    Ok(data)
}

pub fn spawn(call: &mut Call, size: u32) -> Outcome<u64> {
    let (topology, own) = (call.topology()?, call.lp());
    topology.require_region(own)?;
    let spawned = &mut call.region()?.residents.spawned;
    let id = u64::from(own) + *spawned * u64::from(topology.geometry.regions);
    *spawned += 1;
    let kind = call.program.interface.init.kind;
    admit(call, Agent { id, data: 0, size, leave_time: 0.0, plan: Vec::new(), history: Vec::new() }, kind)?;
    Ok(id)
}

pub fn kill(call: &mut Call, id: u64) -> Outcome<Agent> {
    let agent = call.region()?.residents.remove(id)?;
    call.access_block(agent.data, true)?;
    Ok(agent)
}

pub fn schedule_leave(call: &mut Call, time: Time, kind: u32, agent: u64) -> Outcome {
    call.region()?.residents.get_mut(agent)?.leave_time = time;
    call.engine.send(call.lp() as usize, time, Event::Leave { kind, agent });
    Ok(())
}

fn is_due(call: &mut Call, id: u64) -> Outcome<bool> {
    let now = call.now;
    let residents = &call.region()?.residents;
    Ok(residents.places.get(&id).is_some_and(|&place| residents.agents[place].leave_time <= now))
}

/// The model may kill the agent or keep it. Otherwise it takes one step towards its last planned visit.
pub fn leave(call: &mut Call, kind: u32, id: u64) -> Ending {
    if !is_due(call, id)? {
        return Ok(());
    }
    call.process(kind, &id.to_ne_bytes())?;
    if !is_due(call, id)? {
        return Ok(());
    }
    let (own, view) = (call.lp(), call.view()?);
    let next = match call.region()?.residents.get(id)?.plan.last().map(|visit| visit.region) {
        _ if call.topology()?.has_probabilities() => view.random_receiver(own, &mut call.rng)?,
        Some(goal) => view.shortest_path(own, goal)?.map(|(path, _)| path.first().copied().unwrap_or(own)),
        None => None,
    };
    let Some(next) = next else { return Ok(()) };
    let settings = call.agent_settings()?;
    let agent = call.region()?.residents.get_mut(id)?;
    let is_planned = agent.plan.first().is_some_and(|visit| visit.region == next);
    let kind = if is_planned { agent.plan.remove(0).kind } else { settings.traverse_handler };
    if next == own {
        let now = call.now;
        let history = &mut call.region()?.residents.get_mut(id)?.history;
        history.extend(settings.keeps_history.then_some((Visit { region: own, kind }, now)));
        return call.process(kind, &id.to_ne_bytes());
    }
    let agent = kill(call, id)?;
    let data = call.program.memory.space.area.read(agent.data, agent.size as usize);
    call.engine.send(next as usize, call.now, Event::Arrival(Box::new(MovingAgent { kind, agent, data })));
    Ok(())
}

pub fn arrive(call: &mut Call, MovingAgent { kind, agent, data }: &MovingAgent) -> Ending {
    let address = admit(call, agent.clone(), *kind)?;
    call.write(address, data)?;
    call.process(*kind, &agent.id.to_ne_bytes())
}
