//! The model's other LPs, as a handler borrows them.

use std::sync::Arc;

use super::host::Guests;
use super::member::Member;
use super::process::{Body, Process};
use crate::LpId;
use crate::kernel::Neighbours;

/// Why a state cannot be had.
pub(crate) enum Absence {
    /// The event must be run again.
    NotAtHand,
    NoSuchLp,
}

/// An LP that is out of its place for the length of a visit.
pub(crate) struct Away<S>(Abode<S>);

enum Abode<S> {
    Initial(Box<Member<S>>),
    Guest(Arc<Member<S>>),
}

/// `address` is always that of the kernel's LP which holds `id`.
pub(crate) trait Others<S> {
    fn state(&mut self, address: u32, id: LpId) -> Result<&S, Absence>;

    fn state_mut(&mut self, address: u32, id: LpId) -> Result<&mut S, Absence>;

    /// For an LP whose state has been had mutably.
    fn take(&mut self, address: u32, id: LpId) -> Result<Away<S>, Absence>;

    fn put_back(&mut self, address: u32, id: LpId, away: Away<S>);

    fn need(&mut self, address: u32, part: Option<u64>);

    fn may_give_way(&self) -> bool;

    fn give_way(&mut self);
}

pub(super) struct Vicinity<'a, S> {
    /// That of the running LP, and the other guests there if it is a host's.
    pub address: u32,
    pub housemates: Guests<S>,
    pub neighbours: &'a mut dyn Neighbours<Process<S>>,
}

impl<S: Clone> Away<S> {
    pub fn state(&mut self) -> &mut S {
        match &mut self.0 {
            Abode::Initial(member) => &mut member.lp.state,
            Abode::Guest(guest) => &mut Arc::make_mut(guest).lp.state,
        }
    }
}

impl<S: Clone> Others<S> for Vicinity<'_, S> {
    fn need(&mut self, address: u32, part: Option<u64>) {
        if address != self.address {
            self.neighbours.need(address, part);
        }
    }

    fn may_give_way(&self) -> bool {
        self.neighbours.may_give_way()
    }

    fn give_way(&mut self) {
        self.neighbours.give_way();
    }

    fn state(&mut self, address: u32, id: LpId) -> Result<&S, Absence> {
        let member = match address == self.address {
            true => self.housemates.get(&id).map(Arc::as_ref),
            false => self.neighbours.look(address).ok_or(Absence::NotAtHand)?.body.member(id),
        };
        member.map(|member| &member.lp.state).ok_or(Absence::NoSuchLp)
    }

    fn state_mut(&mut self, address: u32, id: LpId) -> Result<&mut S, Absence> {
        let member = match address == self.address {
            true => self.housemates.get_mut(&id).map(Arc::make_mut),
            false => self.neighbours.touch(address).ok_or(Absence::NotAtHand)?.body.member_mut(id),
        };
        member.map(|member| &mut member.lp.state).ok_or(Absence::NoSuchLp)
    }

    fn take(&mut self, address: u32, id: LpId) -> Result<Away<S>, Absence> {
        let guests = if address == self.address {
            &mut self.housemates
        } else {
            match &mut self.neighbours.touch(address).ok_or(Absence::NotAtHand)?.body {
                Body::Host(host) => &mut host.guests,
                body => {
                    let Body::Initial(member) = std::mem::replace(body, Body::Away) else {
                        unreachable!("it has a state")
                    };
                    return Ok(Away(Abode::Initial(member)));
                }
            }
        };
        guests.remove(&id).map(|guest| Away(Abode::Guest(guest))).ok_or(Absence::NoSuchLp)
    }

    fn put_back(&mut self, address: u32, id: LpId, Away(abode): Away<S>) {
        let process = (address != self.address).then(|| self.neighbours.touch(address));
        match (abode, process.map(|process| Some(&mut process?.body))) {
            (Abode::Guest(guest), None) => _ = self.housemates.insert(id, guest),
            (Abode::Guest(guest), Some(Some(Body::Host(host)))) => _ = host.guests.insert(id, guest),
            (Abode::Initial(member), Some(Some(body))) => *body = Body::Initial(member),
            // It is no longer at hand, so all that the event has done is taken back.
            _ => {}
        }
    }
}
