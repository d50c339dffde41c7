//! What a model declares, and the handles that name it.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use rewarp::Time;
use rewarp::sharing::{Accumulator, Globals, Level, Summary};
use serde::{Deserialize, Serialize};

use crate::condition::{Condition, Goal, Key, Outcome};
use crate::encoding::{self, Saved};
use crate::waits::{Leaf, Wait};

/// A model's resources and channels. Each LP has one of its own of each.
///
/// It is the model's [`Globals`] too, since resources report through accumulators: return it from
/// [`Model::globals`](rewarp::Model::globals), and declare any other statistics in it. For a resource `bed` there are:
///
/// - `bed_wait`: how long each request that was granted had waited;
/// - `bed_queue`: how many wait, on all LPs together;
/// - `bed_utilisation`: the share of its capacity that is in use or filled, as a mean over the LPs;
/// - `bed_level`, for a store or a container: what it holds, on all LPs together.
#[derive(Debug, Default)]
pub struct Resources {
    globals: Globals,
    pub(crate) declarations: Vec<Declaration>,
    channels: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Counted,
    Store,
    Container,
}

#[derive(Debug)]
pub(crate) struct Declaration {
    pub kind: Kind,
    pub capacity: f64,
    pub initial: f64,
    pub wait: Accumulator<Summary>,
    pub queue: Accumulator<Level>,
    pub utilisation: Accumulator<Level>,
    pub level: Option<Accumulator<Level>>,
}

impl Resources {
    /// None so far.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares something of which there are so many, such as beds. A process holds one from its request to its release.
    pub fn counted(&mut self, name: &str, capacity: usize) -> Resource {
        Resource(self.declare(name, Kind::Counted, capacity as f64, 0.0))
    }

    /// Declares a queue of items, with room for so many. It starts empty.
    pub fn store<T: Saved>(&mut self, name: &str, capacity: usize) -> Store<T> {
        Store(self.declare(name, Kind::Store, capacity as f64, 0.0), PhantomData)
    }

    /// Declares an amount of something, such as fuel.
    ///
    /// # Panics
    /// Unless `initial` is finite, and from 0 to the capacity.
    pub fn container(&mut self, name: &str, capacity: f64, initial: f64) -> Container {
        assert!(
            initial.is_finite() && (0.0..=capacity).contains(&initial),
            "{name} cannot hold {initial} of {capacity}"
        );
        Container(self.declare(name, Kind::Container, capacity, initial))
    }

    /// Declares a kind of message for single processes.
    pub fn channel<T: Saved>(&mut self) -> Channel<T> {
        self.channels += 1;
        Channel(self.channels, PhantomData)
    }

    /// The accumulator of the waits for a resource, a store or a container, to read it from a report.
    pub fn waits(&self, resource: impl AnyResource) -> Accumulator<Summary> {
        self.declarations[resource.index() as usize].wait
    }

    /// That of its queue's length.
    pub fn queue(&self, resource: impl AnyResource) -> Accumulator<Level> {
        self.declarations[resource.index() as usize].queue
    }

    /// That of its utilisation.
    pub fn utilisation(&self, resource: impl AnyResource) -> Accumulator<Level> {
        self.declarations[resource.index() as usize].utilisation
    }

    /// That of what a store or a container holds. A counted resource has none.
    pub fn contents(&self, resource: impl AnyResource) -> Option<Accumulator<Level>> {
        self.declarations[resource.index() as usize].level
    }

    fn declare(&mut self, name: &str, kind: Kind, capacity: f64, initial: f64) -> u32 {
        let wait = self.globals.summary(&format!("{name}_wait"));
        let mut level = |figure: &str| self.globals.level(&format!("{name}_{figure}"));
        let (queue, utilisation, level) =
            (level("queue"), level("utilisation"), (kind != Kind::Counted).then(|| level("level")));
        self.declarations.push(Declaration { kind, capacity, initial, wait, queue, utilisation, level });
        self.declarations.len() as u32 - 1
    }
}

impl Deref for Resources {
    type Target = Globals;

    fn deref(&self) -> &Globals {
        &self.globals
    }
}

impl DerefMut for Resources {
    fn deref_mut(&mut self) -> &mut Globals {
        &mut self.globals
    }
}

/// A [counted](Resources::counted) resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resource(pub(crate) u32);

impl Resource {
    /// Waits for one. The process holds it until it [releases](crate::ProcessContext::release) it or ends.
    pub fn request(self) -> Request {
        Request { resource: self.0, key: Key::USUAL, preempts: false }
    }
}

/// A wait for a counted resource. Requests are granted by priority, and then in the order in which they were made.
#[derive(Clone, Copy, Debug)]
#[must_use = "a request does nothing until it is awaited"]
pub struct Request {
    resource: u32,
    key: Key,
    preempts: bool,
}

impl Request {
    /// The lowest number goes first. The default is 0.
    pub fn priority(self, priority: i32) -> Self {
        Self { key: Key { priority, ..self.key }, ..self }
    }

    /// Queues it among those of its priority as if it had been made at `time`.
    ///
    /// # Panics
    /// If that is negative or NaN.
    pub fn since(self, time: Time) -> Self {
        assert!(time >= 0.0, "a request cannot count from time {time}");
        Self { key: Key { since: time.abs().to_bits(), ..self.key }, ..self }
    }

    /// Whether, once it is first in the queue, it takes the resource from the holder that would queue last, if that would queue
    /// behind it. The holder is [interrupted](Wait::interruptible).
    pub fn preempt(self, preempts: bool) -> Self {
        Self { preempts, ..self }
    }
}

impl Wait for Request {
    type Output = ();

    fn add_to(self, condition: &mut Condition) {
        let Self { resource, key, preempts } = self;
        Leaf::<()>::new(Goal::Take { resource, key, amount: 1.0, preempts }).add_to(condition);
    }

    fn output(_: Outcome) {}
}

/// A [store](Resources::store) of items, which leave in the order in which they came.
#[derive(Serialize, Deserialize)]
pub struct Store<T>(pub(crate) u32, PhantomData<fn() -> T>);

impl<T: Saved> Store<T> {
    /// Waits for room, and puts an item in.
    pub fn put(self, item: T) -> impl Wait<Output = ()> {
        Leaf(
            Goal::Give { resource: self.0, key: Key::USUAL, amount: 1.0 },
            encoding::encode(&item),
            PhantomData,
        )
    }

    /// Waits for an item, and takes it out.
    pub fn get(self) -> impl Wait<Output = T> {
        Leaf::new(Goal::Take { resource: self.0, key: Key::USUAL, amount: 1.0, preempts: false })
    }
}

/// A [container](Resources::container). A wait that it cannot serve yet holds up those behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Container(pub(crate) u32);

impl Container {
    /// Waits until all of `amount` fits, and puts it in.
    pub fn put(self, amount: f64) -> impl Wait<Output = ()> {
        Leaf::new(Goal::Give { resource: self.0, key: Key::USUAL, amount: checked(amount) })
    }

    /// Waits until there is `amount`, and takes it out.
    pub fn get(self, amount: f64) -> impl Wait<Output = ()> {
        Leaf::new(Goal::Take { resource: self.0, key: Key::USUAL, amount: checked(amount), preempts: false })
    }
}

fn checked(amount: f64) -> f64 {
    assert!(amount >= 0.0 && amount.is_finite(), "an amount must be finite and 0 or more, not {amount}");
    amount
}

/// A [kind of message](Resources::channel) that is [sent](crate::ProcessContext::tell) to one process, on any LP.
#[derive(Serialize, Deserialize)]
pub struct Channel<T>(pub(crate) u32, PhantomData<fn() -> T>);

impl<T: Saved> Channel<T> {
    /// Waits for this process's next such message. One that has come earlier has been kept.
    pub fn receive(self) -> impl Wait<Output = T> {
        Leaf::new(Goal::Receive(self.0))
    }
}

/// A counted resource, a store or a container.
pub trait AnyResource: Copy {
    fn index(self) -> u32;
}

impl AnyResource for Resource {
    fn index(self) -> u32 {
        self.0
    }
}

impl<T> AnyResource for Store<T> {
    fn index(self) -> u32 {
        self.0
    }
}

impl AnyResource for Container {
    fn index(self) -> u32 {
        self.0
    }
}

/// A derive would ask the same of `T`.
macro_rules! handles {
    ($($handle:ident),*) => {$(
        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $handle<T> {}

        impl<T> fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.debug_tuple(stringify!($handle)).field(&self.0).finish()
            }
        }
    )*};
}

handles!(Store, Channel);
