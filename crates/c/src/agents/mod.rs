//! What LPs do as regions: their agents' moves, the data that they show their neighbours, and changes to the topology.

mod moves;
mod neighbours;

use crate::handler::{Call, Ending, Event};
use crate::regions::{AgentSettings, Kind, Region, Setting, Topology, View};
use crate::system::Outcome;
pub use moves::{kill, schedule_leave, spawn};
pub use neighbours::{neighbour_data, track};

impl<'a> Call<'a> {
    fn setting(&self) -> Outcome<&'static Setting> {
        self.program.interface.regions.as_ref().ok_or_else(|| "it called a function of version 2".into())
    }

    pub fn topology(&self) -> Outcome<&'static Topology> {
        self.setting()?
            .topology
            .as_ref()
            .ok_or_else(|| "it used a topology, but defines no `topology_settings`".into())
    }

    pub fn agent_settings(&self) -> Outcome<AgentSettings> {
        self.setting()?
            .agents
            .ok_or_else(|| "it used agents or neighbours' data, but defines no `abm_settings`".into())
    }

    /// The topology as this LP knows it.
    pub fn view(&self) -> Outcome<View> {
        Ok(View::new(self.topology()?, self.state.region.as_ref().map(|region| &region.changes)))
    }

    /// This LP's region. Fails unless the model has agents.
    pub fn region(&mut self) -> Outcome<&mut Region> {
        self.agent_settings()?;
        Ok(self.state.region.get_or_insert_default())
    }
}

/// Follows each event.
#[inline(never)]
pub fn conclude(call: &mut Call) -> Ending {
    neighbours::publish(call)?;
    call.update_is_done()
}

#[inline(never)]
pub fn handle(call: &mut Call, event: &Event, sender: u32) -> Ending {
    call.state.region.iter_mut().for_each(|region| region.residents.cursor = 0);
    match event {
        Event::Model { kind, content } => call.process(*kind, content)?,
        &Event::Short { kind, size, content } => {
            call.process(kind, &content.map(u64::to_ne_bytes).as_flattened()[..size.into()])?
        }
        &Event::Leave { kind, agent } => moves::leave(call, kind, agent)?,
        Event::Arrival(moving) => moves::arrive(call, moving)?,
        Event::Neighbour(data) => neighbours::receive(call, sender, data)?,
        &Event::Value { from, index, value } => {
            call.state.region.get_or_insert_default().changes.set(from, index, value)
        }
    }
    conclude(call)
}

/// Changes a value of the topology. The other LPs see it in the next generation.
pub fn set_value(call: &mut Call, from: u32, index: u32, value: f64) -> Outcome {
    let topology = call.topology()?;
    if !topology.is_writable {
        return Err("it changed the topology, which needs `write_enabled`".into());
    } else if value.is_nan() || value < 0.0 {
        return Err(format!("it set a value of the topology to {value}, which must be 0 or more"));
    }
    let (index, own) = (topology.index(from, index)?, call.lp());
    let value = if topology.kind == Kind::Obstacles { f64::from(value > 0.0) } else { value };
    if call.view()?.at(from, index) != value {
        call.state.region.get_or_insert_default().changes.set(from, index, value);
        let receivers =
            if topology.has_probabilities() { from..from + 1 } else { 0..call.program.memory.space.lps() };
        for lp in receivers.filter(|&lp| lp != own) {
            call.engine.send(lp as usize, call.now, Event::Value { from, index, value });
        }
    }
    Ok(())
}
