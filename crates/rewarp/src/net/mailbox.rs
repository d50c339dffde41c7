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

use super::mail::{Mail, Messages};

// In this order, so that a batch of events moves one cache line of it between the cores.
#[repr(C)]
pub(super) struct Mailbox {
    /// Whether `inside` has mail. Written only under the lock, which orders the mail itself.
    has_mail: AtomicBool,
    inside: Mutex<Inside>,
    condvar: Condvar,
}

#[repr(C)]
struct Inside {
    envelopes: Messages,
    /// Spares a sender the system call when the owner is awake.
    owner_sleeps: bool,
    has_rest: bool,
    rest: Mail,
}

impl Mailbox {
    pub fn new(kind: &Mail) -> Self {
        let (envelopes, rest) = (kind.envelopes.empty(), kind.empty());
        let inside = Mutex::new(Inside { envelopes, owner_sleeps: false, has_rest: false, rest });
        Self { has_mail: AtomicBool::new(false), inside, condvar: Condvar::new() }
    }

    pub fn post(&self, mail: &mut Mail) {
        let mut inside = self.lock();
        inside.envelopes.append(&mut mail.envelopes);
        if !mail.is_empty() {
            inside.rest.append(mail);
            inside.has_rest = true;
        }
        // `owner_sleeps` is written only when it changes, since it is on a cache line of its own.
        let must_wake = inside.owner_sleeps;
        if must_wake {
            inside.owner_sleeps = false;
        }
        self.has_mail.store(true, Relaxed);
        drop(inside);
        if must_wake {
            self.condvar.notify_one();
        }
    }

    #[inline]
    pub fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    /// Swaps the mail for the owner's empty `inbox`, so buffers go round and none is allocated.
    #[inline]
    pub fn collect(&self, inbox: &mut Mail) {
        if self.has_mail() {
            let mut inside = self.lock();
            if inside.has_rest {
                inside.has_rest = false;
                std::mem::swap(&mut inside.rest, inbox);
                std::mem::swap(&mut inside.rest.envelopes, &mut inbox.envelopes);
            }
            std::mem::swap(&mut inside.envelopes, &mut inbox.envelopes);
            self.has_mail.store(false, Relaxed);
        }
    }

    /// Sleeps until there is mail. For the owner only.
    pub fn sleep(&self) {
        let mut inside = self.lock();
        while !self.has_mail() {
            inside.owner_sleeps = true;
            inside = self.condvar.wait(inside).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn lock(&self) -> MutexGuard<'_, Inside> {
        self.inside.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(all(test, rewarp_loom))]
mod loom_tests {
    use loom::sync::Arc;

    use super::*;

    fn mail() -> Mail {
        Mail::new(Messages::of::<u32>(), Messages::of::<()>())
    }

    fn post(mailbox: &Mailbox, event: u32) {
        let mut mail = mail();
        mail.envelopes.extend(0, [event].into_iter());
        mailbox.post(&mut mail);
    }

    /// Loom fails on any interleaving in which the owner sleeps for ever.
    #[test]
    fn no_mail_is_lost_or_doubled_and_no_wake_up_is_missed() {
        let mut model = loom::model::Builder::new();
        model.preemption_bound.get_or_insert(4);
        model.check(|| {
            let mailbox = Arc::new(Mailbox::new(&mail()));
            let senders = [vec![1, 2], vec![3]].map(|events| {
                let mailbox = mailbox.clone();
                loom::thread::spawn(move || events.into_iter().for_each(|event| post(&mailbox, event)))
            });
            let (mut events, mut counted) = (Vec::new(), 0);
            loop {
                let mut inbox = mail();
                mailbox.collect(&mut inbox);
                counted += inbox.envelopes.colours()[0];
                events.append(inbox.envelopes.take::<u32>());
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
