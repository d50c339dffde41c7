//! One worker's incoming mail.
//!
//! A ring for each pair of workers would cost every poll time in proportion to their number, and
//! could fill up. Here a poll reads one flag, and a batch takes one short lock at each end.

#[cfg(all(test, rewarp_loom))]
use loom::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
#[cfg(not(all(test, rewarp_loom)))]
use std::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};

use crate::engine::Mail;
use crate::kernel::Envelope;

// In this order, so that a batch of events moves one cache line of it between the cores.
#[repr(C)]
pub(super) struct Mailbox<M, E> {
    /// Whether `inside` has mail. Written only under the lock, which orders the mail itself.
    has_mail: AtomicBool,
    inside: Mutex<Inside<M, E>>,
    bell: Condvar,
}

#[repr(C)]
struct Inside<M, E> {
    envelopes: Vec<Envelope<M>>,
    colours: [u64; 2],
    /// Spares a sender the system call when the owner is awake.
    owner_sleeps: bool,
    has_rest: bool,
    rest: Mail<M, E>,
}

impl<M, E> Mailbox<M, E> {
    pub fn new() -> Self {
        let (envelopes, colours, owner_sleeps, has_rest, rest) = Default::default();
        let inside = Mutex::new(Inside { envelopes, colours, owner_sleeps, has_rest, rest });
        Self { has_mail: AtomicBool::new(false), inside, bell: Condvar::new() }
    }

    pub fn post(&self, mail: &mut Mail<M, E>) {
        let mut inside = self.lock();
        inside.envelopes.append(&mut mail.envelopes);
        inside.colours.iter_mut().zip(std::mem::take(&mut mail.colours)).for_each(|(all, new)| *all += new);
        if !mail.is_empty() {
            inside.rest.append(mail);
            inside.has_rest = true;
        }
        let must_ring = std::mem::take(&mut inside.owner_sleeps);
        self.has_mail.store(true, Relaxed);
        drop(inside);
        if must_ring {
            self.bell.notify_one();
        }
    }

    #[inline]
    pub fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    /// Swaps the mail for the owner's empty `inbox`, so buffers go round and none is allocated.
    #[inline]
    pub fn collect(&self, inbox: &mut Mail<M, E>) {
        if self.has_mail() {
            let mut inside = self.lock();
            if std::mem::take(&mut inside.has_rest) {
                std::mem::swap(&mut inside.rest, inbox);
                std::mem::swap(&mut inside.rest.envelopes, &mut inbox.envelopes);
            }
            std::mem::swap(&mut inside.envelopes, &mut inbox.envelopes);
            inbox.colours = std::mem::take(&mut inside.colours);
            self.has_mail.store(false, Relaxed);
        }
    }

    /// Sleeps until there is mail. For the owner only.
    pub fn sleep(&self) {
        let mut inside = self.lock();
        while !self.has_mail() {
            inside.owner_sleeps = true;
            inside = self.bell.wait(inside).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn lock(&self) -> MutexGuard<'_, Inside<M, E>> {
        self.inside.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(all(test, rewarp_loom))]
mod loom_tests {
    use loom::sync::Arc;

    use super::*;
    use crate::kernel::Stamp;

    fn post(mailbox: &Mailbox<u32, ()>, event: u32) {
        let envelope = Envelope { stamp: Stamp::FIRST, to: 0, event: Some(event) };
        mailbox.post(&mut Mail { envelopes: vec![envelope], colours: [1, 0], ..Mail::default() });
    }

    /// Loom fails on any interleaving in which the owner sleeps for ever.
    #[test]
    fn no_mail_is_lost_or_doubled_and_no_wake_up_is_missed() {
        let mut model = loom::model::Builder::new();
        model.preemption_bound.get_or_insert(4);
        model.check(|| {
            let mailbox = Arc::new(Mailbox::new());
            let senders = [vec![1, 2], vec![3]].map(|events| {
                let mailbox = mailbox.clone();
                loom::thread::spawn(move || events.into_iter().for_each(|event| post(&mailbox, event)))
            });
            let (mut events, mut counted) = (Vec::new(), 0);
            loop {
                let mut inbox = Mail::default();
                mailbox.collect(&mut inbox);
                counted += inbox.colours[0];
                events.extend(inbox.envelopes.into_iter().filter_map(|envelope| envelope.event));
                if events.len() >= 3 {
                    break;
                }
                mailbox.sleep();
            }
            senders.into_iter().for_each(|sender| sender.join().unwrap());
            events.sort_unstable();
            assert_eq!((events, counted, mailbox.has_mail()), (vec![1, 2, 3], 3, false));
        });
    }
}
