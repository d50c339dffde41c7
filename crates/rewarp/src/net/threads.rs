//! Steps each worker on a thread of its own.

use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::gateway::{Gateway, RemoteQueue};
use super::link::{Link, StateMachine, Step};
use super::mail::Mail;
use super::mailbox::Mailbox;
use crate::base::{Backoff, Error, system};
use crate::tuning::Stopwatch;

/// What the threads of one rank share for an epoch. It is aligned so that nothing that is written shares its cache line.
#[repr(align(128))]
pub(crate) struct Mailboxes {
    boxes: Vec<CachePadded<Mailbox>>,
    /// The number of this rank's first worker.
    first: usize,
    remote_queue: Option<RemoteQueue>,
    has_own_cores: bool,
    /// Those on which workers have begun this epoch.
    cores: Mutex<Vec<usize>>,
}

impl Mailboxes {
    pub fn new(kind: &Mail, workers: Range<usize>, gateway: Option<&Gateway>) -> Self {
        let (first, has_own_cores) = (workers.start, workers.len() <= system::cores());
        let boxes = workers.map(|_| CachePadded::new(Mailbox::new(kind))).collect();
        Self {
            boxes,
            first,
            remote_queue: gateway.map(|gateway| gateway.remote_queue.clone()),
            has_own_cores,
            cores: Mutex::default(),
        }
    }

    /// A worker's link. Only the thread that started the run may have the `gateway`, since that calls MPI.
    pub fn link<'a, 'c>(
        &'a self,
        worker: usize,
        kind: Mail,
        gateway: Option<&'a mut Gateway<'c>>,
    ) -> ThreadLink<'a, 'c> {
        // The system may wake a thread on its waker's core, and take longer to part them than a trial lasts.
        if let (true, Ok(mut taken)) = (self.has_own_cores, self.cores.lock()) {
            let core = system::leave_cores(&taken);
            taken.extend(core);
        }
        let (place, backoff) = (worker - self.first, Backoff::new(self.has_own_cores));
        ThreadLink {
            mailboxes: self,
            place,
            kind,
            gateway,
            backoff,
            start: Instant::now(),
            has_finished: false,
        }
    }

    /// For when all workers have finished. Gives the mail that is left for each.
    pub fn close(&self, kind: &Mail, gateway: Option<Gateway>) -> Result<Vec<Vec<Mail>>, Error> {
        gateway.map_or(Ok(()), |gateway| gateway.close(&mut |place, mail| self.boxes[place].post(mail)))?;
        let left = |mailbox: &CachePadded<Mailbox>| {
            let mut mail = kind.empty();
            mailbox.collect(&mut mail);
            vec![mail]
        };
        Ok(self.boxes.iter().map(left).collect())
    }
}

pub(crate) struct ThreadLink<'a, 'c> {
    mailboxes: &'a Mailboxes,
    place: usize,
    kind: Mail,
    gateway: Option<&'a mut Gateway<'c>>,
    backoff: Backoff,
    start: Instant,
    has_finished: bool,
}

impl ThreadLink<'_, '_> {
    /// Steps the worker until it has finished.
    pub fn drive(&mut self, worker: &mut impl StateMachine) {
        loop {
            match worker.step(self) {
                Step::Busy => {}
                Step::Waiting => self.wait(),
                Step::Finished => break,
            }
        }
        // The last GVT result must not wait for the other threads to finish.
        self.exchange();
        self.has_finished = true;
    }

    /// Says whether any mail has come from other ranks, or gone to them.
    #[inline]
    fn exchange(&mut self) -> bool {
        let boxes = &self.mailboxes.boxes;
        self.gateway
            .as_mut()
            .is_some_and(|gateway| gateway.exchange(&mut |place, mail| boxes[place].post(mail)))
    }

    fn wait(&mut self) {
        let (mailbox, mut idle_for) = (&self.mailboxes.boxes[self.place], 0_u32);
        if self.gateway.is_none() && !self.backoff.poll(|| mailbox.has_mail()) {
            mailbox.sleep();
        }
        // Nothing would wake the gateway's thread for mail from another rank.
        while !mailbox.has_mail() {
            idle_for = if self.exchange() { 0 } else { idle_for.saturating_add(1) };
            self.gateway.iter().for_each(|gateway| gateway.idle(idle_for));
        }
    }
}

impl Link for ThreadLink<'_, '_> {
    fn send(&mut self, to: usize, mail: &mut Mail) {
        match self.mailboxes.boxes.get(to.wrapping_sub(self.mailboxes.first)) {
            Some(mailbox) => mailbox.post(mail),
            None => {
                self.mailboxes.remote_queue.as_ref().expect("the worker is on another rank").post(to, mail)
            }
        }
    }

    fn receive(&mut self, inbox: &mut Mail) {
        self.exchange();
        self.mailboxes.boxes[self.place].collect(inbox);
    }
}

impl Stopwatch for ThreadLink<'_, '_> {
    fn clock(&mut self) -> Duration {
        self.start.elapsed()
    }
}

impl Drop for ThreadLink<'_, '_> {
    /// A panic outside a handler, as in a hook or a `Clone`, must not leave the others waiting.
    fn drop(&mut self) {
        if !self.has_finished {
            self.mailboxes.boxes.iter().for_each(|mailbox| mailbox.post(&mut self.kind.abort()));
        }
    }
}
