//! Version 2, which has a command line, one topology and agents.

mod agents;
mod flags;
mod geometry;
mod neighbours;
mod options;
mod terrain;
mod terrain_file;

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use crate::call::{Call, Exit, Outcome};
use crate::event::Event;
use crate::ffi::v2::Definitions;
use crate::launch::{self, Blueprint};
pub use agents::{Agent, Traveller, Visit, kill, schedule_leave, spawn};
pub use neighbours::{neighbour_data, track};
pub use options::Flag;
use options::{Options, Termination};
pub use terrain::{Terrain, TerrainSettings, View, set_value};

const INIT: u32 = 0;

pub struct Setting {
    terrain: Option<Terrain>,
    agents: Option<AgentSettings>,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct AgentSettings {
    pub neighbour_data_size: u32,
    traverse_handler: u32,
    keeps_history: bool,
}

/// What the runtime keeps for an LP of a model with agents, or with a topology that changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    pub residents: agents::Residents,
    neighbours: neighbours::Neighbours,
    changes: terrain::Changes,
}

/// Gives the exit status.
pub fn main(arguments: Vec<OsString>, definitions: &'static Definitions) -> u8 {
    let own = options::DECLARED.get_or_init(|| definitions.flags());
    let is_models = |name: &str| own.0.iter().any(|flag| flag.name.as_deref() == Some(name));
    let arguments = match flags::translate(arguments, is_models) {
        Ok(arguments) => arguments,
        Err(why) => return launch::refuse_arguments(why),
    };
    launch::launch(arguments, |Options { lps, termination, arguments }| {
        definitions.configure(lps, arguments)?;
        let terrain = definitions.terrain().map(|settings| Terrain::new(settings, lps)).transpose()?;
        let agents = definitions.agents();
        if agents.is_some() && terrain.is_none() {
            return Err("the model defines `abm_settings`, so it needs `topology_settings` too".into());
        }
        let mut handlers = definitions.handlers;
        handlers.is_done.take_if(|_| termination == Termination::Never);
        let stays_done = termination == Termination::Incremental;
        Ok(Blueprint { lps, handlers, v2: Some(Setting { terrain, agents }), stays_done })
    })
}

impl<'a> Call<'a> {
    fn setting(&self) -> Outcome<&'static Setting> {
        self.program.v2.as_ref().ok_or_else(|| "it called a function of version 2".into())
    }

    pub fn terrain(&self) -> Outcome<&'static Terrain> {
        self.setting()?
            .terrain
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
        Ok(View::new(self.terrain()?, self.state.region.as_ref().map(|region| &region.changes)))
    }

    /// For what needs agents.
    pub fn region(&mut self) -> Outcome<&mut Region> {
        self.agent_settings()?;
        Ok(self.state.region.get_or_insert_default())
    }
}

pub fn init(call: &mut Call) -> Result<(), Exit> {
    call.process(INIT, &[])?;
    Ok(neighbours::publish(call)?)
}

pub fn handle(call: &mut Call, event: &Event, sender: u32) -> Result<(), Exit> {
    call.state.region.iter_mut().for_each(|region| region.residents.rewind());
    match event {
        Event::Model { kind, content } => call.process(*kind, content)?,
        &Event::Leave { kind, agent } => agents::leave(call, kind, agent)?,
        Event::Arrival(traveller) => agents::arrive(call, traveller)?,
        Event::Neighbour(data) => neighbours::receive(call, sender, data)?,
        &Event::Value { from, index, value } => {
            call.state.region.get_or_insert_default().changes.set(from, index, value)
        }
    }
    Ok(neighbours::publish(call)?)
}
