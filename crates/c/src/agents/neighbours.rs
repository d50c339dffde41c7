//! Data that a region shows to its neighbours.

use crate::handler::{Call, Event};
use crate::system::{Outcome, Probed};

pub fn track(call: &mut Call, data: Probed) -> Outcome {
    call.region()?.neighbours.tracked = Some(data);
    Ok(())
}

/// Tells the neighbours if the event has changed the region's data.
pub fn publish(call: &mut Call) -> Outcome {
    let Some(tracked) = call.state.region.as_ref().and_then(|region| region.neighbours.tracked) else {
        return Ok(());
    };
    let (data, own) = (call.read(tracked)?, call.lp());
    let sent = &mut call.region()?.neighbours.sent;
    if data == *sent || (sent.is_empty() && data.iter().all(|&byte| byte == 0)) {
        return Ok(());
    }
    sent.clone_from(&data);
    let geometry = &call.topology()?.geometry;
    // On a one-way ring, the region that reads this one's data is the one behind it.
    let behind = (geometry.directions() == 1).then(|| (own + geometry.regions - 1) % geometry.regions);
    let mut others: Vec<_> = geometry.neighbours(own).map(|(_, to)| to).chain(behind).collect();
    others.sort_unstable();
    others.dedup();
    others.into_iter().for_each(|to| call.engine.send(to as usize, call.now, Event::Neighbour(data.clone())));
    Ok(())
}

pub fn receive(call: &mut Call, sender: u32, data: &[u8]) -> Outcome {
    for (direction, _) in call.topology()?.geometry.neighbours(call.lp()).filter(|&(_, to)| to == sender) {
        let address = copy(call, direction)?;
        call.write(address, data)?;
    }
    Ok(())
}

/// The neighbour in a direction and the address of its data, if there is one.
pub fn neighbour_data(call: &mut Call, direction: u32) -> Outcome<Option<(u32, usize)>> {
    let geometry = &call.topology()?.geometry;
    if direction >= geometry.directions().max(geometry.exits(call.lp())) {
        return Err(format!(
            "it asked for the neighbour in direction {direction}, which the topology does not have"
        ));
    }
    geometry.neighbour(call.lp(), direction).map(|to| Ok((to, copy(call, direction)?))).transpose()
}

fn copy(call: &mut Call, direction: u32) -> Outcome<usize> {
    let stride = (call.agent_settings()?.neighbour_data_size as usize).next_multiple_of(16);
    let start = match call.region()?.neighbours.copies {
        Some(start) => start,
        None => {
            let bytes = stride * call.topology()?.geometry.exits(call.lp()) as usize;
            let start = call.allocate(bytes, 1).ok_or("its heap has no room for its neighbours' data")?;
            *call.region()?.neighbours.copies.insert(start)
        }
    };
    Ok(start + stride * direction as usize)
}
