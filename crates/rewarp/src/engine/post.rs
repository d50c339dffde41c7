//! One worker's outgoing mail, and the account of it that GVT needs.

use std::ops::Range;

use super::Layout;
use super::channel::{Numbered, Sorter};
use super::holdback::Holdback;
use super::protocol::Mail;
use super::replica::{Relay, Replica};
use crate::SendPolicy;
use crate::kernel::{Colours, Directory, Envelope, Executor, Letter, Scheduler, Stamp};
use crate::recovery::Mishap;
use crate::transport::Link;

pub(super) struct Post<'r, X: Executor> {
    directory: &'r Directory,
    worker: usize,
    /// The workers of this rank.
    neighbours: Range<usize>,
    policy: SendPolicy,
    pub holdback: Holdback<X::Message>,
    replica: Replica,
    /// By worker, how many letters it has been sent.
    letters_sent: Vec<u64>,
    letters: Sorter<Letter>,
    pub colours: Colours,
    /// One for each worker.
    pub outboxes: Vec<Mail<X::Message, X::Event>>,
    /// The workers whose outboxes hold something.
    addressed: Vec<usize>,
}

impl<'r, X: Executor> Post<'r, X> {
    pub fn new(directory: &'r Directory, layout: Layout, worker: usize, policy: SendPolicy) -> Self {
        let rank = layout.rank_of(worker);
        let (neighbours, replica) = (layout.workers_of(rank), Replica::new(rank, layout.ranks));
        let outboxes = std::iter::repeat_with(Mail::default).take(directory.workers()).collect();
        let correspondents = if X::BORROWS { directory.workers() } else { 0 };
        let (holdback, colours) = (Holdback::new(), Colours::new());
        Self {
            directory,
            worker,
            replica,
            letters_sent: vec![0; correspondents],
            letters: Sorter::new(correspondents),
            neighbours,
            policy,
            holdback,
            colours,
            outboxes,
            addressed: Vec::new(),
        }
    }

    /// Sorts what the kernel has sent into the outboxes.
    pub fn address(&mut self, kernel: &mut Scheduler<X>) {
        for envelope in kernel.outgoing.drain(..) {
            let worker = self.directory.worker(envelope.to);
            if self.neighbours.contains(&worker) {
                self.enclose(worker, envelope);
            } else if let Some(envelope) = self.pass_or_hold(envelope) {
                kernel.residents.counts.remote_anti_messages += u64::from(envelope.is_anti());
                self.enclose(worker, envelope);
            }
        }
        for envelope in kernel.outgoing_for_good.drain(..) {
            self.enclose(self.directory.worker(envelope.to), envelope);
        }
        if X::BORROWS {
            kernel.rendezvous.outgoing.drain(..).for_each(|letter| self.address_letter(letter));
        }
        if kernel.residents.executor.shares() {
            self.address_news(kernel)
                .unwrap_or_else(|why| kernel.residents.halt(Mishap::Unserializable(why)));
        }
    }

    /// An event waits for its letters, so no send policy holds them back.
    fn address_letter(&mut self, mut letter: Letter) {
        let (worker, stamp) = (self.directory.worker(letter.to), letter.stamp);
        if !self.neighbours.contains(&worker) {
            letter.cross_ranks();
        }
        let letter = Numbered { sender: self.worker, number: self.letters_sent[worker], stamp, item: letter };
        self.letters_sent[worker] += 1;
        self.counted(worker, &stamp).letters.push(letter);
    }

    pub fn receive_letters(&mut self, letters: &mut Vec<Numbered<Letter>>, kernel: &mut Scheduler<X>) {
        for letter in letters.drain(..) {
            self.letters.sort(letter).for_each(|letter| kernel.read_letter(letter.item));
        }
    }

    /// Tells of what has happened to shared variables.
    fn address_news(&mut self, kernel: &mut Scheduler<X>) -> Result<(), String> {
        let (footprints, own, threads) =
            (&mut kernel.residents.footprints, self.worker, self.neighbours.len());
        for (place, notice) in footprints.notices.drain(..) {
            self.counted(self.neighbours.start + place, &notice.stamp).notices.push(notice);
        }
        for change in footprints.changes.iter_mut().flat_map(|changes| changes.drain(..)) {
            let relay = self.replica.relay(change)?;
            for worker in
                (own % threads..self.outboxes.len()).step_by(threads).filter(|&worker| worker != own)
            {
                self.counted(worker, &relay.stamp).relays.push(relay.clone());
            }
        }
        Ok(())
    }

    pub fn receive(&mut self, relays: &mut Vec<Relay>, kernel: &mut Scheduler<X>) {
        let outcome = relays
            .drain(..)
            .try_for_each(|relay| self.replica.receive(relay, &mut kernel.residents.footprints));
        outcome.unwrap_or_else(|why| kernel.residents.halt(Mishap::Unserializable(why)));
    }

    /// Keeps the next GVT from passing what waits here.
    pub fn cover_waiting(&mut self) {
        let unsorted = self.replica.sorter.earliest_waiting().min(self.letters.earliest_waiting());
        self.colours.cover(&self.holdback.earliest().min(unsorted));
    }

    fn pass_or_hold(&mut self, envelope: Envelope<X::Message>) -> Option<Envelope<X::Message>> {
        if self.policy == SendPolicy::Eager { Some(envelope) } else { self.holdback.hold(envelope) }
    }

    /// For when the worker reports, or has nothing else to do.
    pub fn release_lazy(&mut self) {
        if self.policy == SendPolicy::Lazy && !self.holdback.is_empty() {
            self.holdback.release_all().for_each(|held| self.enclose(self.directory.worker(held.to), held));
        }
    }

    /// Lets go what events before `horizon` have sent. They must still be in the history.
    ///
    /// It is counted at once, in the colour of the round that has just ended. A retraction is taken for final
    /// when that colour has arrived, and its event must not come later.
    pub fn release_safe(&mut self, kernel: &Scheduler<X>, horizon: &Stamp) {
        if self.policy == SendPolicy::Safe && !self.holdback.is_empty() {
            let remote = kernel.residents.sends_before(horizon);
            let remote = remote.filter(|(_, to)| !self.neighbours.contains(&self.directory.worker(*to)));
            let released: Vec<_> = remote.filter_map(|(stamp, _)| self.holdback.release(stamp)).collect();
            released.into_iter().for_each(|held| self.enclose(self.directory.worker(held.to), held));
        }
    }

    #[inline(always)]
    fn enclose(&mut self, worker: usize, envelope: Envelope<X::Message>) {
        self.counted(worker, &envelope.stamp).envelopes.push(envelope);
    }

    /// The outbox for a message at `stamp`, which is counted as sent.
    #[inline(always)]
    fn counted(&mut self, worker: usize, stamp: &Stamp) -> &mut Mail<X::Message, X::Event> {
        let colour = self.colours.sent(stamp);
        let outbox = self.outbox(worker);
        outbox.colours[colour] += 1;
        outbox
    }

    #[inline]
    pub fn outbox(&mut self, worker: usize) -> &mut Mail<X::Message, X::Event> {
        if self.outboxes[worker].is_empty() {
            self.addressed.push(worker);
        }
        &mut self.outboxes[worker]
    }

    pub fn flush(&mut self, link: &mut dyn Link<X::Message, X::Event>) {
        for worker in self.addressed.drain(..) {
            link.send(worker, &mut self.outboxes[worker]);
        }
    }

    /// All envelopes that have not left.
    pub fn into_unsent(mut self) -> impl Iterator<Item = Envelope<X::Message>> + use<X> {
        self.outboxes.into_iter().flat_map(|mail| mail.envelopes).chain(self.holdback.release_all())
    }
}
