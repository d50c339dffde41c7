//! One worker's outgoing mail, and the account of it that GVT needs.

use super::mail::Mail;
use crate::base::{Directory, Envelope, Stamp};
use crate::gvt::Colours;

pub(crate) struct Router {
    pub colours: Colours,
    /// The earliest envelope that a [`SendPolicy`](crate::SendPolicy) defers. To GVT and the LBTS it is in transit.
    pub earliest_deferred: Stamp,
    /// One for each worker.
    outboxes: Vec<Mail>,
    /// The workers whose outboxes hold something.
    addressed: Vec<usize>,
}

impl Router {
    /// `kind` has the types of the mail.
    pub fn new(kind: &Mail, workers: usize) -> Self {
        let outboxes = (0..workers).map(|_| kind.empty()).collect();
        Self { colours: Colours::new(), earliest_deferred: Stamp::NEVER, outboxes, addressed: Vec::new() }
    }

    pub fn post<M: 'static>(&mut self, worker: usize, envelope: Envelope<M>) {
        let colour = self.colours.sent(&envelope.stamp);
        self.outbox(worker).envelopes.extend(colour, [envelope].into_iter());
    }

    /// Envelopes that follow each other to one worker share the dynamic call that finds its outbox's type.
    pub fn post_all<M: 'static>(&mut self, envelopes: &mut Vec<Envelope<M>>, directory: &Directory) {
        let mut rest = envelopes.drain(..);
        while let Some(worker) = rest.as_slice().first().map(|first| directory.worker(first.to)) {
            let run = rest.as_slice().iter().take_while(|next| directory.worker(next.to) == worker);
            let (len, colour) = run.fold((0, 0), |(len, _), next| (len + 1, self.colours.sent(&next.stamp)));
            self.outbox(worker).envelopes.extend(colour, rest.by_ref().take(len));
        }
    }

    pub fn post_for_service<T: 'static>(&mut self, worker: usize, stamp: Stamp, message: T) {
        let colour = self.colours.sent(&stamp);
        self.outbox(worker).for_services.extend(colour, [message].into_iter());
    }

    /// For a caller that puts something in it.
    #[inline]
    pub fn outbox(&mut self, worker: usize) -> &mut Mail {
        if self.outboxes[worker].is_empty() {
            self.addressed.push(worker);
        }
        &mut self.outboxes[worker]
    }

    pub fn has_envelopes_for(&self, worker: usize) -> bool {
        !self.outboxes[worker].envelopes.is_empty()
    }

    #[inline]
    pub fn flush(&mut self, mut send: impl FnMut(usize, &mut Mail)) {
        for worker in self.addressed.drain(..) {
            send(worker, &mut self.outboxes[worker]);
        }
    }

    /// Frees the buffers of the outboxes that are empty.
    pub fn shrink(&mut self) {
        self.outboxes.iter_mut().filter(|mail| mail.is_empty()).for_each(|mail| *mail = mail.empty());
    }
}
