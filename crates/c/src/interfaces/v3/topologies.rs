//! The topologies that a model has built. A handle is a number, so it is the same on every rank.

use std::sync::{LazyLock, PoisonError};

use crossbeam_utils::sync::ShardedLock;

use super::Network;
use crate::handler::Phase;
use crate::system::Outcome;

/// Handles look like pointers, but no memory is mapped there.
const FIRST_HANDLE: usize = 0x1e00_0000_0000;

#[derive(Default)]
struct Topologies {
    all: Vec<Option<Network>>,
    /// How many there were before the run.
    earlier: usize,
}

static TOPOLOGIES: LazyLock<ShardedLock<Topologies>> = LazyLock::new(ShardedLock::default);

fn write<T>(act: impl FnOnce(&mut Topologies) -> T) -> T {
    act(&mut TOPOLOGIES.write().unwrap_or_else(PoisonError::into_inner))
}

fn require_start(phase: Option<Phase>) -> Outcome {
    match phase {
        Some(Phase::Event) => {
            Err("it built or changed a topology, which cannot roll back; do that in `main` or LP_INIT".into())
        }
        _ => Ok(()),
    }
}

fn unknown() -> String {
    "it used a topology that does not exist".into()
}

pub fn begin_run() {
    write(|topologies| topologies.earlier = topologies.all.len());
}

/// Forgets the topologies that LPs have built, since they are about to build them again.
pub fn reset() {
    write(|topologies| topologies.all.truncate(topologies.earlier));
}

pub fn add(phase: Option<Phase>, network: Network) -> Outcome<usize> {
    require_start(phase)?;
    Ok(write(|topologies| {
        topologies.all.push(Some(network));
        FIRST_HANDLE + topologies.all.len() - 1
    }))
}

/// Frees a topology, except in a handler, which may be run again.
pub fn release(phase: Option<Phase>, handle: usize) {
    if phase.is_none() {
        write(|topologies| topologies.all.get_mut(handle.wrapping_sub(FIRST_HANDLE)).map(Option::take));
    }
}

pub fn read<T>(handle: usize, act: impl FnOnce(&Network) -> T) -> Outcome<T> {
    let topologies = TOPOLOGIES.read().unwrap_or_else(PoisonError::into_inner);
    topologies
        .all
        .get(handle.wrapping_sub(FIRST_HANDLE))
        .and_then(Option::as_ref)
        .map(act)
        .ok_or_else(unknown)
}

pub fn change<T>(phase: Option<Phase>, handle: usize, act: impl FnOnce(&mut Network) -> T) -> Outcome<T> {
    require_start(phase)?;
    write(|topologies| {
        topologies.all.get_mut(handle.wrapping_sub(FIRST_HANDLE)).and_then(Option::as_mut).map(act)
    })
    .ok_or_else(unknown)
}
