//! What-if runs: stopping at a time, and going on from there with changes.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Report, Simulation};
use crate::base::{Error, Injection, Location, LpId, Time};
use crate::model::Model;

/// A whole run at one time, in memory. Any number of runs can [go on](Simulation::resume_from) or
/// [branch](Simulation::branch_from) from it, and a clone is cheap.
#[derive(Clone)]
pub struct Snapshot(Arc<[u8]>);

impl Snapshot {
    /// What its [file](Simulation::snapshot) would hold.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn location(&self) -> Location {
        Location::Memory(Arc::new(self.0.clone().into()))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Snapshot").field("bytes", &self.0.len()).finish()
    }
}

impl<M: Model> Simulation<'_, M> {
    /// Runs the events before `time`. Gives the report, with the states at that time, and a snapshot to go on from.
    ///
    /// ```
    /// # use rewarp::{Context, Model, Simulation};
    /// # struct Clocks;
    /// # impl Model for Clocks {
    /// #     type State = u64;
    /// #     type Event = ();
    /// #     type Results = ();
    /// #     fn lps(&self) -> usize { 2 }
    /// #     fn init(&self, cx: &mut Context<Self>) -> u64 { cx.send(cx.id(), 1.0, ()); 0 }
    /// #     fn handle(&self, ticks: &mut u64, _: &(), cx: &mut Context<Self>) { *ticks += 1; cx.send(cx.id(), 1.0, ()); }
    /// # }
    /// // Two clocks, each of whose ticks schedules another a unit of time later.
    /// let (report, snapshot) = Simulation::new(&Clocks).run_until(5.0)?;
    /// assert_eq!(report.states, [4, 4]);
    /// let report = Simulation::new(&Clocks).resume_from(&snapshot).inject(1, 7.5, ()).end(10.0).run()?;
    /// assert_eq!(report.states, [9, 12]);
    /// # Ok::<(), rewarp::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`run`](Self::run), and if the run is also to write a snapshot to a file.
    pub fn run_until(mut self, time: Time) -> Result<(Report<M>, Snapshot), Error> {
        if self.settings.snapshot.is_some() || self.settings.snapshot_every.is_some() {
            let advice = "to have it in a file, write out `Snapshot::as_bytes`";
            return Err(Error::Invalid(format!("`run_until` keeps its snapshot in memory; {advice}")));
        }
        let place = Arc::default();
        self.settings.snapshot = Some(Location::Memory(Arc::clone(&place)));
        let report = self.end(time).run()?;
        Ok((report, Snapshot(place.get().expect("a run that ends writes its snapshot").clone())))
    }

    /// Like [`resume`](Self::resume), from memory. The snapshot's end is the time that it was run until, so set [another](Self::end).
    pub fn resume_from(mut self, snapshot: &Snapshot) -> Self {
        (self.settings.resume, self.settings.is_branch) = (Some(snapshot.location()), false);
        self
    }

    /// Like [`resume`](Self::resume), but the model's parameters may differ, as long as it has the same LPs and globals. The
    /// model can [react](Model::branch_event) to that. A [seed](Self::seed) other than the snapshot's gives every LP a fresh stream.
    pub fn branch(mut self, path: impl Into<PathBuf>) -> Self {
        (self.settings.resume, self.settings.is_branch) = (Some(Location::File(path.into())), true);
        self
    }

    /// Like [`branch`](Self::branch), from memory.
    pub fn branch_from(mut self, snapshot: &Snapshot) -> Self {
        (self.settings.resume, self.settings.is_branch) = (Some(snapshot.location()), true);
        self
    }

    /// Adds an event for `lp`, at a time from the start of this run on. It comes before the events that LPs have sent for
    /// that time, and after those injected earlier for that LP. Its sender is the LP itself.
    pub fn inject(mut self, lp: LpId, time: Time, event: M::Event) -> Self {
        self.settings.injections.push(Injection { lp, time, event: Arc::new(event) });
        self
    }
}
