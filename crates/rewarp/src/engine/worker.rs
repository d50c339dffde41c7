//! A worker is a state machine that a transport steps: read mail, run events, send mail.

use super::coordinator::Coordinator;
use super::protocol::{self, Control, Mail, Tally, Verdict};
use super::stint::Stint;
use crate::Model;
use crate::kernel::{Colours, Directory, Stamp, TimeWarp};
use crate::transport::Link;

/// How a step left the worker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Busy,
    /// It can do nothing until it gets mail.
    Waiting,
    Finished,
}

pub(crate) struct Worker<'r, 'a, M: Model> {
    index: usize,
    kernel: TimeWarp<'r, M>,
    directory: &'r Directory,
    /// Worker 0 has it.
    coordinator: Option<Coordinator<'r, 'a, M::Event>>,
    inbox: Mail<M::Event>,
    /// One for each worker.
    outboxes: Vec<Mail<M::Event>>,
    /// The workers whose outboxes hold something.
    addressed: Vec<usize>,
    colours: Colours,
    gvt: Stamp,
    stint: Stint,
    /// This round's tallies from this worker's children in the GVT tree.
    tallies: Vec<Tally<M::Event>>,
    has_reported: bool,
}

impl<'r, 'a, M: Model> Worker<'r, 'a, M> {
    pub(super) fn new(
        index: usize,
        kernel: TimeWarp<'r, M>,
        directory: &'r Directory,
        workers: usize,
        coordinator: Option<Coordinator<'r, 'a, M::Event>>,
    ) -> Self {
        Self {
            index,
            kernel,
            directory,
            coordinator,
            inbox: Mail::default(),
            outboxes: std::iter::repeat_with(Mail::default).take(workers).collect(),
            addressed: Vec::new(),
            colours: Colours::new(),
            gvt: Stamp::FIRST,
            stint: Stint::new(),
            tallies: Vec::new(),
            has_reported: false,
        }
    }

    pub(super) fn into_parts(self) -> (TimeWarp<'r, M>, Option<Coordinator<'r, 'a, M::Event>>) {
        (self.kernel, self.coordinator)
    }

    /// Does a bounded amount of work, and never blocks.
    pub fn step(&mut self, link: &mut impl Link<M::Event>) -> Step {
        link.receive(&mut self.inbox);
        self.colours.received(std::mem::take(&mut self.inbox.colours));
        self.kernel.receive(&mut self.inbox.envelopes);
        while let Some(control) = self.inbox.control.pop() {
            match control {
                Control::Tally(tally) => self.tallies.push(tally),
                Control::Verdict(verdict) if self.obey(verdict, link) == Step::Busy => {}
                Control::Verdict(_) | Control::Abort => return Step::Finished,
            }
        }

        let window = self.stint.pace.window as usize;
        let is_stalled = !self.stint.work(|| link.clock(), |turns| self.kernel.run(turns, window));
        self.address_outgoing();

        let is_due = is_stalled || self.stint.is_report_due();
        if is_due && !self.has_reported && self.tallies.len() == self.children().len() {
            let tally = self.tally();
            if let Some(coordinator) = &mut self.coordinator {
                let verdict = coordinator.conclude(tally);
                return self.obey(verdict, link);
            }
            self.outbox(protocol::parent(self.index)).control.push(Control::Tally(tally));
        }
        self.flush(link);
        if is_stalled { Step::Waiting } else { Step::Busy }
    }

    /// This worker's part in the round, with its children's. Nothing may be left unaddressed.
    fn tally(&mut self) -> Tally<M::Event> {
        self.has_reported = true;
        let mut tally = Tally {
            cut: self.colours.cut(self.kernel.earliest_pending()),
            released: self.kernel.residents.journal.release(&self.gvt),
            held: self.kernel.residents.journal.earliest(),
            counts: self.kernel.residents.counts,
            pending: self.kernel.pending() as u64,
            fault: self.kernel.residents.fault.take(),
        };
        self.tallies.drain(..).for_each(|child| tally.merge(child));
        tally
    }

    /// Passes a verdict on, and acts on it.
    fn obey(&mut self, verdict: Verdict, link: &mut impl Link<M::Event>) -> Step {
        for child in self.children() {
            self.outbox(child).control.push(Control::Verdict(verdict));
        }
        self.flush(link);
        self.kernel.residents.commit(&verdict.horizon);
        let Some(pace) = verdict.pace else {
            self.kernel.undo_from(&verdict.horizon);
            self.kernel.residents.commit(&verdict.horizon);
            return Step::Finished;
        };
        if verdict.is_fresh {
            self.colours.swap();
        }
        (self.gvt, self.has_reported) = (verdict.gvt, false);
        self.stint.restart(pace);
        self.kernel.residents.recovery.interval = pace.checkpoint_interval;
        if pace.window == 0 {
            // Safe only here: no later GVT exists until this worker reports again.
            self.kernel.undo_from(&verdict.gvt);
            self.kernel.shrink();
            self.outboxes.iter_mut().chain([&mut self.inbox]).for_each(|mail| mail.envelopes.shrink_to_fit());
        } else {
            self.kernel.tidy();
        }
        Step::Busy
    }

    /// Sorts what the kernel has sent into the outboxes.
    fn address_outgoing(&mut self) {
        while let Some(envelope) = self.kernel.outgoing.pop() {
            let colour = self.colours.sent(&envelope.stamp);
            let outbox = self.outbox(self.directory.worker(envelope.to));
            outbox.colours[colour] += 1;
            outbox.envelopes.push(envelope);
        }
    }

    #[inline]
    fn outbox(&mut self, worker: usize) -> &mut Mail<M::Event> {
        if self.outboxes[worker].is_empty() {
            self.addressed.push(worker);
        }
        &mut self.outboxes[worker]
    }

    fn flush(&mut self, link: &mut impl Link<M::Event>) {
        for worker in self.addressed.drain(..) {
            link.send(worker, &mut self.outboxes[worker]);
        }
    }

    fn children(&self) -> std::ops::Range<usize> {
        protocol::children(self.index, self.outboxes.len())
    }
}
