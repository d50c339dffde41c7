//! What ROOT-Sim 1 has beside version 2's events and draws: see `v1.h`. `v1.c` reads the parameters.

use std::ffi::OsString;
use std::ptr;

use crate::handler::guard::in_handler;
use crate::handler::{Call, InitEvent};
use crate::heap::arena;
use crate::regions::Geometry;
use crate::system::{IMAGE, Outcome};

/// From `TOPOLOGY_HEXAGON` on, with each of the version's directions as a direction of the geometry.
const TOPOLOGIES: [(&str, [Option<u32>; 8]); 7] = {
    const SQUARE: [Option<u32>; 8] = [Some(2), Some(3), Some(0), Some(1), None, None, None, None];
    [
        ("hexagons", [None, None, Some(0), Some(1), Some(4), Some(3), Some(5), Some(2)]),
        ("squares", SQUARE),
        ("graph", [None; 8]),
        ("star", [None; 8]),
        ("ring", [None, None, Some(0), None, None, None, None, None]),
        ("bidring", [None, None, Some(0), Some(1), None, None, None, None]),
        ("torus", SQUARE),
    ]
};
const HEXAGON: u32 = 1000;

pub fn is_used() -> bool {
    IMAGE.sources.iter().any(|source| source.version == 1)
}

/// Its content is a list of the operands, which ends with null. They lie at the same addresses in every process.
pub fn init_event(arguments: &[OsString]) -> Outcome<InitEvent> {
    let copy = |operand: &OsString| {
        let bytes = operand.as_encoded_bytes();
        let address =
            arena::allocate(bytes.len() + 1, 1).ok_or("there is no room for the model's parameters")?;
        // SAFETY: the block is new, and long enough.
        unsafe { ptr::with_exposed_provenance_mut::<u8>(address).copy_from(bytes.as_ptr(), bytes.len()) };
        Ok(address)
    };
    let operands = arguments.iter().skip_while(|argument| *argument != "--").skip(1);
    let addresses: Vec<_> = operands.map(copy).collect::<Outcome<_>>()?;
    let content = addresses.iter().chain(&[0]).flat_map(|address| address.to_ne_bytes()).collect();
    Ok(InitEvent { kind: 0, content, size: addresses.len() })
}

fn geometry(call: &Call, topology: u32) -> Outcome<(Geometry, [Option<u32>; 8])> {
    let known = TOPOLOGIES.get(topology.wrapping_sub(HEXAGON) as usize);
    let (name, directions) =
        known.ok_or(format!("it named the topology {topology}, which does not exist"))?;
    Ok((Geometry::new(name, call.program.memory.space.lps())?, *directions))
}

/// An LP with no neighbour gets itself.
#[unsafe(no_mangle)]
extern "C" fn rewarp_v1_random_receiver(topology: u32) -> u32 {
    in_handler("FindReceiver", |call| {
        let ((geometry, _), own) = (geometry(call, topology)?, call.lp());
        if geometry.is_graph() {
            return Ok(call.rng.range(0..geometry.regions));
        }
        let count = geometry.neighbours(own).count();
        let drawn = (count > 0).then(|| geometry.neighbours(own).nth(call.rng.range(0..count)));
        Ok(drawn.flatten().map_or(own, |(_, to)| to))
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v1_receiver(topology: u32, direction: u32) -> u32 {
    in_handler("GetReceiver", |call| {
        let (geometry, directions) = geometry(call, topology)?;
        let direction = directions.get(direction as usize).copied().flatten();
        Ok(direction.and_then(|direction| geometry.neighbour(call.lp(), direction)).unwrap_or(u32::MAX))
    })
}
