//! A process's view of the simulation.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use rewarp::sharing::{Accumulator, Level, Summary};
use rewarp::{Context, Data, LpId, Model, Time};

use crate::condition::{Condition, Goal};
use crate::encoding::{self, Saved};
use crate::ids::{Arrival, Cause, Interrupt, ProcessId, Wake};
use crate::resources::{AnyResource, Channel, Declaration, Resource, Resources, Store};
use crate::scheduler::{Clock, NOTICE, Scheduler, Table};
use crate::waits::Wait;

/// A model with processes. The attribute [`processes`](crate::processes) implements it.
pub trait ProcessModel: Model<Event: From<Wake>> {
    /// What the processes of one LP share.
    type Local: Data;

    #[doc(hidden)]
    fn resources(&self) -> Option<&Resources>;

    #[doc(hidden)]
    fn resume(&self, point: u32, state: &mut Self::Local, cx: &mut ProcessContext<Self>);
}

/// A process that has not started: a function with its arguments, as `Self::patient(acuity)` gives it.
#[must_use = "a process does nothing until it is started"]
pub struct Process<M> {
    point: u32,
    frame: Vec<u8>,
    model: PhantomData<fn() -> M>,
}

#[doc(hidden)]
impl<M> Process<M> {
    pub fn new(point: u32) -> Self {
        Self { point, frame: Vec::new(), model: PhantomData }
    }

    pub fn with(mut self, argument: &impl Saved) -> Self {
        encoding::put(argument, &mut self.frame);
        self
    }
}

impl<M> fmt::Debug for Process<M> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Process").finish_non_exhaustive()
    }
}

/// What a process uses to start, interrupt and reach others. It is the LP's [`Context`] too, for the clock, draws, sends and output.
///
/// A handler gets one from [`Processes::act`](crate::Processes::act).
pub struct ProcessContext<'a, 'c, M: Model> {
    context: &'a mut Context<'c, M>,
    table: &'a mut Table,
    declarations: &'a [Declaration],
    /// `None` for a handler.
    running: Option<ProcessId>,
    /// The running process's variables, and how many bytes of them it has loaded.
    frame: Vec<u8>,
    loaded: usize,
    /// The wait that it has come from, and then the one that it has come to, with the point that follows.
    condition: Condition,
    next_point: Option<u32>,
}

/// One event runs no more processes than this. Processes that keep each other busy for ever then meet the run's limit on
/// zero delays, and do not hang it.
const MOST_RESUMED: usize = 1024;

impl<'a, 'c, M: ProcessModel> ProcessContext<'a, 'c, M> {
    pub(crate) fn new(model: &'a M, table: &'a mut Table, context: &'a mut Context<'c, M>) -> Self {
        let declarations = model.resources().map_or(&[][..], |resources| &resources.declarations);
        let (running, frame, loaded, condition, next_point) = Default::default();
        Self { context, table, declarations, running, frame, loaded, condition, next_point }
    }

    /// The process that is running.
    ///
    /// # Panics
    /// In a handler.
    #[track_caller]
    pub fn process(&self) -> ProcessId {
        self.running.expect("only a process can do this, and a handler is running")
    }

    /// Starts a process on this LP. It runs at this same time, once the running one waits.
    pub fn start(&mut self, process: Process<M>) -> ProcessId {
        self.scheduler().start(process.point, process.frame)
    }

    /// Starts a process on any LP, after `delay`. That is a [send](Context::send), and must keep the lookahead.
    pub fn start_on(&mut self, lp: LpId, delay: Time, Process { point, frame, .. }: Process<M>) {
        self.send_arrival(lp, delay, Arrival::Start { point, frame });
    }

    /// Whether a process of this LP has not ended.
    pub fn is_alive(&mut self, process: ProcessId) -> bool {
        self.scheduler().is_alive(process)
    }

    /// Cuts short the [interruptible](Wait::interruptible) wait of a process of this LP, which gets `code`. False if it has ended.
    pub fn interrupt(&mut self, process: ProcessId, code: u64) -> bool {
        let (interrupt, mut scheduler) =
            (Interrupt { by: self.running, code, held_since: None }, self.scheduler());
        let is_alive = scheduler.is_alive(process);
        if is_alive {
            scheduler.deliver(process.slot, Goal::Interrupt, encoding::encode(&interrupt).into());
            scheduler.settle();
        }
        is_alive
    }

    /// Ends another process of this LP where it is, or a [notice](Self::notify), and releases what that holds. False if it has ended.
    #[track_caller]
    pub fn cancel(&mut self, process: ProcessId) -> bool {
        assert!(self.running != Some(process), "a process cancelled itself; use `return`");
        let is_alive = self.is_alive(process);
        if is_alive {
            self.scheduler().cancel(process.slot);
        }
        is_alive
    }

    /// Sends a message to a process on any LP, to [arrive](Channel::receive) after `delay`. It is lost if the process has ended by then.
    pub fn tell<T: Saved>(&mut self, to: ProcessId, delay: Time, channel: Channel<T>, message: T) {
        self.send_arrival(
            to.lp,
            delay,
            Arrival::Message { to, channel: channel.0, message: encoding::encode(&message) },
        );
    }

    /// Sends an item to a store on any LP, to arrive after `delay`. It then waits for room.
    pub fn deliver<T: Saved>(&mut self, lp: LpId, delay: Time, store: Store<T>, item: T) {
        self.send_arrival(lp, delay, Arrival::Item { store: store.0, item: encoding::encode(&item) });
    }

    /// Gives up one unit of a resource. False if the running process holds none, as after a pre-emption.
    #[track_caller]
    pub fn release(&mut self, resource: Resource) -> bool {
        let slot = self.process().slot;
        self.scheduler().release(slot, resource.0)
    }

    /// How many of a counted resource are in use on this LP, or what a store or a container holds.
    pub fn level(&self, resource: impl AnyResource) -> f64 {
        self.table.resources[resource.index() as usize].level
    }

    /// How many wait for a resource on this LP.
    pub fn waiting(&self, resource: impl AnyResource) -> usize {
        self.table.resources[resource.index() as usize].waiting()
    }

    /// A resource's capacity on this LP.
    pub fn capacity(&self, resource: impl AnyResource) -> f64 {
        self.table.resources[resource.index() as usize].capacity
    }

    /// Changes that. If it falls below what is in use or held, nothing is taken away, and nothing more is let in until there is room.
    #[track_caller]
    pub fn set_capacity(&mut self, resource: impl AnyResource, capacity: f64) {
        assert!(capacity >= 0.0, "a capacity must be 0 or more, not {capacity}");
        let mut scheduler = self.scheduler();
        scheduler.unsettle(resource.index()).capacity = capacity;
        scheduler.settle();
    }

    /// Waits on behalf of a handler: this LP gets `event` when the wait is over. If it was for a counted resource, the *notice* holds
    /// that, and cannot be pre-empted, until it is [cancelled](Self::cancel). `event` is given its name.
    pub fn notify(
        &mut self,
        wait: impl Wait<Output = ()>,
        event: impl FnOnce(ProcessId) -> M::Event,
    ) -> ProcessId {
        let notice = self.scheduler().create(NOTICE, Vec::new());
        self.table.record(notice.slot).frame = encoding::encode(&event(notice));
        self.scheduler().begin_wait(notice.slot, condition_of(wait));
        notice
    }

    /// Does what a wait would if that takes no waiting, as in `cx.attempt(self.orders.get())`. A handler holds no counted resource afterwards.
    pub fn attempt<W: Wait>(&mut self, wait: W) -> Option<W::Output> {
        let running = self.running.map(|process| process.slot);
        self.scheduler().attempt(running, condition_of(wait)).map(|met| W::output(met.root()))
    }

    pub(crate) fn scheduler(&mut self) -> Scheduler<'_> {
        Scheduler { table: self.table, declarations: self.declarations, clock: self.context }
    }

    fn send_arrival(&mut self, lp: LpId, delay: Time, arrival: Arrival) {
        self.context.send(lp, delay, Wake(Cause::Arrival(Box::new(arrival))).into());
    }

    /// Runs the processes that are ready, and those that they make ready.
    pub(crate) fn run_ready(&mut self, model: &M, state: &mut M::Local) {
        for _ in 0..MOST_RESUMED {
            let Some(process) = self.table.ready.pop_front() else { return };
            if self.table.is_alive(process) {
                self.run(process, model, state);
            }
        }
        self.context.wake_after(0.0, Cause::Ready);
    }

    fn run(&mut self, process: ProcessId, model: &M, state: &mut M::Local) {
        let record = self.table.record(process.slot);
        let (point, holds) = (record.point, !record.held.is_empty());
        (self.frame, self.condition) =
            (std::mem::take(&mut record.frame), std::mem::take(&mut record.condition));
        (self.running, self.loaded) = (Some(process), 0);
        match point {
            NOTICE => self.context.send(process.lp, 0.0, encoding::take(&self.frame).0),
            _ => model.resume(point, state, self),
        }
        match self.next_point.take() {
            Some(point) => {
                let (record, condition) =
                    (self.table.record(process.slot), std::mem::take(&mut self.condition));
                (record.point, record.frame) = (point, std::mem::take(&mut self.frame));
                self.scheduler().begin_wait(process.slot, condition);
            }
            None if point == NOTICE && holds => {}
            None => self.scheduler().end(process.slot),
        }
    }
}

fn condition_of(wait: impl Wait) -> Condition {
    let mut condition = Condition::default();
    wait.add_to(&mut condition);
    condition
}

/// For the code that [`processes`](crate::processes) emits. Each `Option` only tells the compiler a type.
#[doc(hidden)]
impl<M: ProcessModel> ProcessContext<'_, '_, M> {
    #[inline]
    pub fn load<T: Saved>(&mut self, _: &Option<T>) -> T {
        let (value, rest) = encoding::take(&self.frame[self.loaded..]);
        self.loaded = self.frame.len() - rest.len();
        value
    }

    #[inline]
    pub fn outcome<W: Wait>(&self, _: &Option<W>) -> W::Output {
        W::output(self.condition.root())
    }

    #[inline]
    pub fn suspend<W: Wait>(&mut self, point: u32, _: &Option<W>, wait: W) {
        self.next_point = Some(point);
        self.frame.clear();
        self.condition.nodes.clear();
        wait.add_to(&mut self.condition);
    }

    #[inline]
    pub fn save<T: Saved>(&mut self, _: &Option<T>, value: &T) {
        encoding::put(value, &mut self.frame);
    }
}

impl<'c, M: Model> Deref for ProcessContext<'_, 'c, M> {
    type Target = Context<'c, M>;

    fn deref(&self) -> &Self::Target {
        self.context
    }
}

impl<M: Model> DerefMut for ProcessContext<'_, '_, M> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.context
    }
}

impl<M: Model> fmt::Debug for ProcessContext<'_, '_, M> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ProcessContext")
            .field("context", &self.context)
            .field("process", &self.running)
            .finish_non_exhaustive()
    }
}

impl<M: ProcessModel> Clock for Context<'_, M> {
    fn id(&self) -> LpId {
        Context::id(self)
    }

    fn now(&self) -> Time {
        Context::now(self)
    }

    fn lps(&self) -> usize {
        Context::lps(self)
    }

    fn wake_after(&mut self, delay: Time, cause: Cause) {
        self.send(Context::id(self), delay, Wake(cause).into());
    }

    fn wake_at(&mut self, time: Time, cause: Cause) {
        self.send_at(Context::id(self), time, Wake(cause).into());
    }

    fn add_value(&mut self, summary: Accumulator<Summary>, value: f64) {
        self.add(summary, value);
    }

    fn add_change(&mut self, level: Accumulator<Level>, change: f64) {
        self.add(level, change);
    }
}
