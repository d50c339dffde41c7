//! The model's other LPs, as a handler borrows them.

use std::any::Any;
use std::sync::Arc;

use super::host::CreatedLps;
use super::kernel_lp::{Body, KernelLp};
use super::member::Member;
use crate::base::LpId;
use crate::model::{Absence, Away, Lp, Others, Visited};
use crate::services::cross_state::Lenders;

pub(super) struct OtherStates<'a, S> {
    /// That of the running LP, and the other created LPs there if it is a host's.
    pub address: u32,
    pub same_host: CreatedLps<S>,
    pub lenders: &'a mut dyn Lenders<KernelLp<S>>,
}

impl<S: 'static> Visited<S> for Member<S> {
    fn state(&mut self) -> &mut S {
        &mut self.lp.state
    }
}

impl<S: Clone + 'static> Visited<S> for Arc<Member<S>> {
    fn state(&mut self) -> &mut S {
        &mut Arc::make_mut(self).lp.state
    }
}

impl<S: Clone + 'static> Others<S> for OtherStates<'_, S> {
    fn need(&mut self, address: u32, part: Option<u64>) {
        if address != self.address {
            self.lenders.need(address, part);
        }
    }

    fn may_give_way(&self) -> bool {
        self.lenders.may_give_way()
    }

    fn give_way(&mut self) {
        self.lenders.give_way();
    }

    fn state(&mut self, address: u32, id: LpId) -> Result<&S, Absence> {
        let member = match address == self.address {
            true => self.same_host.get(&id).map(Arc::as_ref),
            false => self.lenders.read(address).ok_or(Absence::NotAtHand)?.body.member(id),
        };
        member.map(|member| &member.lp.state).ok_or(Absence::NoSuchLp)
    }

    fn state_mut(&mut self, address: u32, id: LpId) -> Result<&mut S, Absence> {
        let member = match address == self.address {
            true => self.same_host.get_mut(&id).map(Arc::make_mut),
            false => self.lenders.write(address).ok_or(Absence::NotAtHand)?.body.member_mut(id),
        };
        member.map(|member| &mut member.lp.state).ok_or(Absence::NoSuchLp)
    }

    fn take(&mut self, address: u32, id: LpId) -> Result<Away<S>, Absence> {
        let created = if address == self.address {
            &mut self.same_host
        } else {
            match &mut self.lenders.write(address).ok_or(Absence::NotAtHand)?.body {
                Body::Host(host) => &mut host.created,
                body => {
                    let Body::Initial(member) = std::mem::replace(body, Body::Away) else {
                        unreachable!("it has a state")
                    };
                    return Ok(member);
                }
            }
        };
        created.remove(&id).map(|member| Box::new(member) as _).ok_or(Absence::NoSuchLp)
    }

    /// If its place is no longer at hand, all that the event has done is taken back.
    fn put_back(&mut self, address: u32, id: LpId, away: Away<S>) {
        let body = (address != self.address).then(|| self.lenders.write(address).map(|lp| &mut lp.body));
        let created = match body {
            None => &mut self.same_host,
            Some(Some(Body::Host(host))) => &mut host.created,
            Some(Some(body)) => return *body = Body::Initial(downcast(away)),
            Some(None) => return,
        };
        created.insert(id, *downcast(away));
    }
}

/// For a model that does not [visit](crate::Model::VISITS).
impl<S> Others<S> for &mut dyn Lenders<Lp<S>> {
    fn need(&mut self, address: u32, part: Option<u64>) {
        (**self).need(address, part);
    }

    fn may_give_way(&self) -> bool {
        (**self).may_give_way()
    }

    fn give_way(&mut self) {
        (**self).give_way();
    }

    fn state(&mut self, address: u32, _: LpId) -> Result<&S, Absence> {
        self.read(address).map(|lp| &lp.state).ok_or(Absence::NotAtHand)
    }

    fn state_mut(&mut self, address: u32, _: LpId) -> Result<&mut S, Absence> {
        self.write(address).map(|lp| &mut lp.state).ok_or(Absence::NotAtHand)
    }

    fn take(&mut self, _: u32, _: LpId) -> Result<Away<S>, Absence> {
        panic!("it visited an LP, but `Model::VISITS` says that none does")
    }

    fn put_back(&mut self, _: u32, _: LpId, _: Away<S>) {}
}

fn downcast<T: 'static>(away: Box<dyn Any>) -> Box<T> {
    away.downcast().expect("an LP goes back to where it came from")
}
