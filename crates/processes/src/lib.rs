//! Processes and resources for [Rewarp](rewarp): write a life story as one function, and run it in any mode.
//!
//! A process is an `async fn` that waits in the middle: for a time, a resource, a message or another process. The attribute
//! [`processes`] turns it into plain data, which is part of its LP's state. So it rolls back, moves between ranks and is saved in
//! snapshots as any state is. `docs/processes.md` is the guide.
//!
//! ```
//! use rewarp::{Context, Model, Simulation, sharing::Globals};
//! use rewarp_processes::{ProcessContext, Processes, Resource, Resources, Wake, processes, sleep};
//!
//! struct Bank {
//!     resources: Resources,
//!     teller: Resource,
//! }
//!
//! #[processes(self.resources)]
//! impl Bank {
//!     async fn customer(&self, served: &mut Vec<f64>, cx: &mut ProcessContext<Self>, arrival: f64) {
//!         sleep(arrival).await;
//!         self.teller.request().await;
//!         sleep(5.0).await;
//!         served.push(cx.now());
//!     }
//! }
//!
//! impl Model for Bank {
//!     type State = Processes<Vec<f64>>;
//!     type Event = Wake;
//!     type Results = ();
//!
//!     fn lps(&self) -> usize {
//!         1
//!     }
//!
//!     fn globals(&self) -> Option<&Globals> {
//!         Some(&self.resources)
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) -> Self::State {
//!         Processes::new(self, Vec::new(), [0.0, 1.0, 12.0].map(Self::customer), cx)
//!     }
//!
//!     fn handle(&self, lp: &mut Self::State, wake: &Wake, cx: &mut Context<Self>) {
//!         lp.wake(self, wake, cx);
//!     }
//! }
//!
//! let mut resources = Resources::new();
//! let teller = resources.counted("teller", 1);
//! let report = Simulation::new(&Bank { resources, teller }).run()?;
//! assert_eq!(*report.states[0], [5.0, 10.0, 17.0]);
//! # Ok::<(), rewarp::Error>(())
//! ```
//!
//! A variable that is used after a wait is saved, so it must be plain data. This does not compile:
//!
//! ```compile_fail,E0277
//! # use rewarp::{Context, Model};
//! # use rewarp_processes::*;
//! # struct Bank;
//! #[processes]
//! impl Bank {
//!     async fn customer(&self, _: &mut (), cx: &mut ProcessContext<Self>) {
//!         let started = std::time::Instant::now();
//!         sleep(1.0).await;
//!         writeln!(cx, "{:?}", started.elapsed());
//!     }
//! }
//! # impl Model for Bank {
//! #     type State = Processes<()>;
//! #     type Event = Wake;
//! #     type Results = ();
//! #     fn lps(&self) -> usize { 1 }
//! #     fn init(&self, cx: &mut Context<Self>) -> Self::State { Processes::new(self, (), [], cx) }
//! #     fn handle(&self, lp: &mut Self::State, wake: &Wake, cx: &mut Context<Self>) { lp.wake(self, wake, cx) }
//! # }
//! ```
#![forbid(unsafe_code)]

// Each module imports only those above it.
mod encoding;
mod iteration;

mod ids;

mod condition;

mod waits;

mod resources;

mod queues;

mod scheduler;

mod context;

mod processes;

pub use context::{Process, ProcessContext, ProcessModel};
pub use encoding::Saved;
pub use ids::{Interrupt, ProcessId, Wake};
pub use processes::Processes;
pub use resources::{Channel, Container, Request, Resource, Resources, Store};
pub use rewarp_processes_macros::processes;
pub use waits::{Either, Wait, all, first, join, sleep, until};

/// For the code that [`processes`] emits.
#[doc(hidden)]
pub mod internals {
    pub use crate::iteration::IntoSavedIterator;

    pub fn unknown_point() -> ! {
        panic!("a process was saved at a wait that this version of its function does not have")
    }
}
