//! One worker's outgoing mail, and the account of it that GVT needs.

use super::mail::Mail;
use crate::base::{Directory, Envelope, Stamp, limit};
use crate::gvt::Colours;

/// Each post costs a lock or a message. A worker with mail for more workers than this lets it gather into batches of so many
/// envelopes. Unit tests have little mail.
const FEW_RECEIVERS: usize = limit(8, 2);
const BATCH: u32 = limit(32, 3);

pub(crate) struct Router {
    pub colours: Colours,
    /// The earliest envelope that a [`SendPolicy`](crate::SendPolicy) defers. To GVT and the LBTS it is in transit.
    pub earliest_deferred: Stamp,
    /// A worker has one only while there is mail for it. The first stays empty, and stands for none.
    outboxes: Vec<Mail>,
    free: Vec<u32>,
    /// By worker, the number of its outbox.
    numbers: Vec<u32>,
    /// The workers that have one.
    addressed: Vec<usize>,
}

impl Router {
    /// `kind` has the types of the mail.
    pub fn new(kind: &Mail, workers: usize) -> Self {
        Self {
            colours: Colours::new(),
            earliest_deferred: Stamp::NEVER,
            outboxes: vec![kind.empty()],
            free: Vec::new(),
            numbers: vec![0; workers],
            addressed: Vec::new(),
        }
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
        if self.numbers[worker] == 0 {
            self.numbers[worker] = self.free.pop().unwrap_or_else(|| {
                self.outboxes.push(self.outboxes[0].empty());
                self.outboxes.len() as u32 - 1
            });
            self.addressed.push(worker);
        }
        &mut self.outboxes[self.numbers[worker] as usize]
    }

    pub fn has_envelopes_for(&self, worker: usize) -> bool {
        !self.outboxes[self.numbers[worker] as usize].envelopes.is_empty()
    }

    #[inline]
    pub fn flush(&mut self, send: impl FnMut(usize, &mut Mail)) {
        self.flush_where(|_| true, send);
    }

    /// Like [`Self::flush`], but a few envelopes for each of many workers stay. It is for a worker that will flush again.
    #[inline]
    pub fn flush_batches(&mut self, send: impl FnMut(usize, &mut Mail)) {
        let has_few = self.addressed.len() <= FEW_RECEIVERS;
        self.flush_where(|mail| has_few || mail.is_urgent() || mail.envelopes.len() >= BATCH, send);
    }

    #[inline(always)]
    fn flush_where(&mut self, is_due: impl Fn(&Mail) -> bool, mut send: impl FnMut(usize, &mut Mail)) {
        self.addressed.retain(|&worker| {
            let mail = &mut self.outboxes[self.numbers[worker] as usize];
            let is_due = is_due(mail);
            if is_due {
                send(worker, mail);
                self.free.push(std::mem::take(&mut self.numbers[worker]));
            }
            !is_due
        });
    }

    /// Frees the buffers of the outboxes that are empty.
    pub fn shrink(&mut self) {
        self.outboxes.iter_mut().filter(|mail| mail.is_empty()).for_each(|mail| *mail = mail.empty());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Messages;

    #[test]
    fn mail_for_many_workers_gathers_into_batches_unless_it_is_urgent() {
        let mut router = Router::new(&Mail::new(Messages::of::<Envelope<()>>(), Messages::of::<()>()), 64);
        let step = |router: &mut Router, receivers: &[usize]| {
            let mut sent = Vec::new();
            receivers
                .iter()
                .for_each(|&to| router.post(to, Envelope { stamp: Stamp::FIRST, to: 0, event: Some(()) }));
            router.flush_batches(|to, mail| {
                sent.push((to, std::mem::replace(mail, mail.empty()).envelopes.len()))
            });
            sent
        };
        assert_eq!(step(&mut router, &[1, 2]), [(1, 1), (2, 1)]);
        assert_eq!(step(&mut router, &[1, 2, 3, 4, 4]), []);
        router.post_for_service(2, Stamp::FIRST, ());
        assert_eq!(step(&mut router, &[4]), [(2, 1), (4, 3)]);
        assert!(router.has_envelopes_for(3) && !router.has_envelopes_for(4));
    }
}
