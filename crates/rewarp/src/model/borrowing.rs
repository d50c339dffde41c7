//! Cross-state access: one LP's event reads and writes the states of others.

use std::any::Any;
use std::fmt;

use super::Model;
use super::context::Context;
use super::workspace::Workspace;
use crate::base::LpId;

/// Why a state cannot be had.
pub(crate) enum Absence {
    /// The event must be run again.
    NotAtHand,
    NoSuchLp,
}

/// An LP that is out of its place for the length of a visit.
pub(crate) type Away<S> = Box<dyn Visited<S>>;

pub(crate) trait Visited<S>: Any {
    fn state(&mut self) -> &mut S;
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

/// Cross-state access. These need [`Model::BORROWS`].
///
/// The event sees a state as it is at this point in the order of events, and what it writes takes effect there.
/// Borrowing this LP, a removed one or an unknown id fails the run if the event commits.
///
/// If a state is on another worker, the handler runs again once it has come. The first time does not count: it
/// is unwound as by a panic, or goes on with an old copy if the event is speculative.
///
/// ```
/// use rewarp::{Context, Model, Simulation};
///
/// /// Every day each account pays a tenth of its balance into another.
/// struct Bank;
///
/// impl Model for Bank {
///     type State = u64;
///     type Event = ();
///     type Results = ();
///
///     const BORROWS: bool = true;
///
///     fn lps(&self) -> usize {
///         10
///     }
///
///     fn init(&self, cx: &mut Context<Self>) -> u64 {
///         cx.send(cx.id(), 1.0, ());
///         1000
///     }
///
///     fn handle(&self, balance: &mut u64, (): &(), cx: &mut Context<Self>) {
///         let payee = (cx.id() + cx.rng().range(1..10)) % 10;
///         *cx.borrow_mut(payee) += *balance / 10;
///         *balance -= *balance / 10;
///         cx.send(cx.id(), 1.0, ());
///     }
/// }
///
/// let report = Simulation::new(&Bank).end(365.0).run()?;
/// assert_eq!(report.states.iter().sum::<u64>(), 10_000);
/// # Ok::<(), rewarp::Error>(())
/// ```
impl<M: Model> Context<'_, M> {
    /// Another LP's state, to read.
    pub fn borrow(&mut self, lp: LpId) -> &M::State {
        self.lent(lp, None)
    }

    /// Like [`borrow`](Self::borrow), but from another worker it may be an [excerpt](Model::excerpt) with only the parts that
    /// the event has asked for. What they are is the model's affair.
    #[doc(hidden)]
    pub fn borrow_part(&mut self, lp: LpId, part: u64) -> &M::State {
        self.lent(lp, Some(part))
    }

    fn lent(&mut self, lp: LpId, part: Option<u64>) -> &M::State {
        let (address, others, workspace) = self.lenders_of(lp, part);
        others.state(address, lp).unwrap_or_else(|absence| give_up(workspace, lp, absence))
    }

    /// Another LP's state, to change.
    pub fn borrow_mut(&mut self, lp: LpId) -> &mut M::State {
        self.lent_mut(lp, None)
    }

    /// Like [`borrow_part`](Self::borrow_part), to change that part.
    #[doc(hidden)]
    pub fn borrow_part_mut(&mut self, lp: LpId, part: u64) -> &mut M::State {
        self.lent_mut(lp, Some(part))
    }

    fn lent_mut(&mut self, lp: LpId, part: Option<u64>) -> &mut M::State {
        let model = self.model;
        let (address, others, workspace) = self.lenders_of(lp, part);
        let state = others.state_mut(address, lp).unwrap_or_else(|absence| give_up(workspace, lp, absence));
        if let Err(place) = workspace.borrowed.binary_search_by_key(&lp, |&(other, _)| other) {
            workspace.borrowed.insert(place, (lp, model.is_done(lp, state)));
            if let Some(causes) = workspace.traffic.as_mut().and_then(|traffic| traffic.causes.as_mut()) {
                causes.changed.push(address);
            }
        }
        state
    }

    /// Like [`borrow_mut`](Self::borrow_mut), but the context can be used meanwhile: to draw, to send, or to
    /// borrow more LPs. It is still this LP's context.
    pub fn visit<R>(&mut self, lp: LpId, act: impl FnOnce(&mut M::State, &mut Self) -> R) -> R {
        self.borrow_mut(lp);
        let (address, others, workspace) = self.lenders_of(lp, None);
        let away = others.take(address, lp).unwrap_or_else(|absence| give_up(workspace, lp, absence));
        workspace.visited.push(lp);
        let mut visit = Visit { away: Some(away), address, lp, cx: self };
        act(visit.away.as_mut().expect("it stays until the visit ends").state(), visit.cx)
    }

    fn lenders_of(
        &mut self,
        lp: LpId,
        part: Option<u64>,
    ) -> (u32, &mut dyn Others<M::State>, &mut Workspace<M>) {
        let workspace = &mut *self.workspace;
        match &mut self.others {
            _ if !M::BORROWS => {
                refuse(workspace, lp, format_args!("so the model needs `const BORROWS: bool = true;`"))
            }
            _ if lp == self.who.id => {
                refuse(workspace, lp, format_args!("which is itself; use the handler's state"))
            }
            _ if !workspace.may_exist(lp) => {
                let known = workspace.known_lps();
                refuse(workspace, lp, format_args!("but {known}"))
            }
            _ if workspace.visited.contains(&lp) => {
                refuse(workspace, lp, format_args!("which it is visiting"))
            }
            Some(others) => {
                let address = workspace.rules.address(lp);
                if let Some(traffic) = &mut workspace.traffic {
                    traffic.borrows.push((workspace.rules.address(self.who.id), address));
                }
                // A check compares whole states.
                others.need(address, part.filter(|_| !workspace.rules.audits));
                (address, &mut **others, workspace)
            }
            None => refuse(
                workspace,
                lp,
                format_args!("but only an event may borrow, and not one of an LP that must never speculate"),
            ),
        }
    }
}

/// Puts the LP back, even if the visit is unwound.
struct Visit<'v, 'a, M: Model> {
    cx: &'v mut Context<'a, M>,
    address: u32,
    lp: LpId,
    away: Option<Away<M::State>>,
}

impl<M: Model> Drop for Visit<'_, '_, M> {
    fn drop(&mut self) {
        self.cx.workspace.visited.pop();
        if let Some((others, away)) = self.cx.others.as_mut().zip(self.away.take()) {
            others.put_back(self.address, self.lp, away);
        }
    }
}

#[cold]
fn refuse<M: Model>(workspace: &mut Workspace<M>, lp: LpId, reason: fmt::Arguments) -> ! {
    workspace.fail(format!("it borrowed LP {lp}, {reason}"));
    std::panic::resume_unwind(Box::new(()))
}

#[inline(always)]
fn give_up<M: Model>(workspace: &mut Workspace<M>, lp: LpId, absence: Absence) -> ! {
    match absence {
        Absence::NotAtHand => std::panic::resume_unwind(Box::new(())),
        Absence::NoSuchLp => {
            refuse(workspace, lp, format_args!("which has been removed or does not exist yet"))
        }
    }
}
