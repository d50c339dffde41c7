//! The state of an LP that has processes.

use std::ops::{Deref, DerefMut};

use rewarp::Context;
use serde::{Deserialize, Serialize};

use crate::condition::Goal;
use crate::context::{Process, ProcessContext, ProcessModel};
use crate::ids::{Arrival, Cause, Wake};
use crate::queues::Queues;
use crate::scheduler::{Scheduler, Table};

/// An LP's processes and resources, with the state `S` that they share, which it derefs to. It is plain data: make it the model's
/// [`State`](rewarp::Model::State), or a part of that.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Processes<S> {
    state: S,
    table: Table,
}

impl<S> Processes<S> {
    /// For [`Model::init`](rewarp::Model::init). Each of `processes` runs up to its first wait. After 1,024 have, the rest
    /// run in a further event at the same time.
    pub fn new<M: ProcessModel<Local = S>>(
        model: &M,
        state: S,
        processes: impl IntoIterator<Item = Process<M>>,
        cx: &mut Context<M>,
    ) -> Self {
        let mut lp = Self { state, table: Table::default() };
        lp.act(model, cx, |_, cx| {
            let mut scheduler = cx.scheduler();
            scheduler.table.resources = scheduler.declarations.iter().map(Queues::new).collect();
            (0..scheduler.declarations.len() as u32).for_each(|resource| _ = scheduler.unsettle(resource));
            scheduler.settle();
            processes.into_iter().for_each(|process| _ = cx.start(process));
        });
        lp
    }

    /// For [`Model::handle`](rewarp::Model::handle). It runs the processes that the event wakes.
    pub fn wake<M: ProcessModel<Local = S>>(&mut self, model: &M, wake: &Wake, cx: &mut Context<M>) {
        self.act(model, cx, |_, cx| match &wake.0 {
            Cause::Timer(waiter, number) => cx.scheduler().on_timer(*waiter, *number),
            Cause::Ready => {}
            Cause::Arrival(arrival) => arrive((**arrival).clone(), cx.scheduler()),
        });
    }

    /// Lets a plain handler start and interrupt processes, and use resources. The processes that it wakes run before this returns.
    /// After 1,024 have, the rest run in a further event at the same time.
    pub fn act<M: ProcessModel<Local = S>, R>(
        &mut self,
        model: &M,
        cx: &mut Context<M>,
        action: impl FnOnce(&mut S, &mut ProcessContext<M>) -> R,
    ) -> R {
        let cx = &mut ProcessContext::new(model, &mut self.table, cx);
        let result = action(&mut self.state, cx);
        cx.run_ready(model, &mut self.state);
        result
    }

    /// How many processes have not ended.
    pub fn alive(&self) -> usize {
        self.table.len()
    }
}

fn arrive(arrival: Arrival, mut scheduler: Scheduler) {
    match arrival {
        Arrival::Start { point, frame } => _ = scheduler.start(point, frame),
        Arrival::Item { store, item } => scheduler.add_item(store, item.into()),
        Arrival::Message { to, channel, message } if scheduler.is_alive(to) => {
            scheduler.deliver(to.slot, Goal::Receive(channel), message.into());
            scheduler.settle();
        }
        Arrival::Message { .. } => {}
    }
}

impl<S> Deref for Processes<S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.state
    }
}

impl<S> DerefMut for Processes<S> {
    fn deref_mut(&mut self) -> &mut S {
        &mut self.state
    }
}
