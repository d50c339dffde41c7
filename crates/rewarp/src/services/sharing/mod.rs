//! State that belongs to no LP: shared variables, and accumulators.
//!
//! Any event may read and write a shared variable, and sees what it would see in the serial run. Events
//! only add to an accumulator, so that never makes one wait or roll back.
//!
//! ```
//! use rewarp::sharing::{Accumulator, Globals, Shared, Summary};
//! use rewarp::{Context, Model, Simulation};
//!
//! /// Everybody bids once a minute, a little more than the highest bid so far.
//! struct Auction {
//!     globals: Globals,
//!     price: Shared<f64>,
//!     raises: Accumulator<Summary>,
//! }
//!
//! impl Model for Auction {
//!     type State = ();
//!     type Event = ();
//!     type Results = ();
//!
//!     fn lps(&self) -> usize {
//!         10
//!     }
//!
//!     fn globals(&self) -> Option<&Globals> {
//!         Some(&self.globals)
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) {
//!         cx.send(cx.id(), 60.0, ());
//!     }
//!
//!     fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
//!         let raise = *cx.read(self.price) * cx.rng().range(0.0..0.01);
//!         cx.update(self.price, |price| *price += raise);
//!         cx.add(self.raises, raise);
//!         cx.send(cx.id(), 60.0, ());
//!     }
//! }
//!
//! let mut globals = Globals::new();
//! let (price, raises) = (globals.variable("price", 100.0), globals.summary("raises"));
//! let report = Simulation::new(&Auction { globals, price, raises }).end(601.0).run()?;
//! assert_eq!(report.globals.statistic(raises).count, 100);
//! assert!((100.0 + report.globals.statistic(raises).sum - report.globals.read(price)).abs() < 1e-9);
//! # Ok::<(), rewarp::Error>(())
//! ```

mod buffer;
mod classes;
mod exact;
mod extension;
mod finals;
mod globals;
mod log;
mod peaks;
mod proxies;
mod quantiles;
mod recycler;
mod relay;
mod replay;
mod statistics;
mod totals;
mod value;
mod versions;

pub(crate) use buffer::{AccessBuffer, Addend, GlobalState};
pub use classes::Accumulators;
pub(crate) use extension::{SharedVariables, Shares, Sharing};
pub use finals::FinalGlobals;
pub(crate) use globals::Order;
pub use globals::{Accumulator, Globals, Shared, SharedArray};
pub(crate) use peaks::Peaks;
pub use quantiles::Quantiles;
pub use statistics::{Histogram, Level, LevelWithMaximum, Summary};
pub(crate) use totals::Totals;
pub(crate) use value::{content, content_mut};
pub(crate) use versions::Versions;
