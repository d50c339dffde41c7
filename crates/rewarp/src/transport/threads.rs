//! Steps each worker on a thread of its own.

use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{io, panic, thread};

use crossbeam_utils::CachePadded;

use super::gateway::Hatch;
use super::mailbox::Mailbox;
use super::patience::Patience;
use super::{Gateway, Link, Remains, STACK_BYTES, Stopwatch};
use crate::codec::Portable;
use crate::engine::{Control, Mail, Step, Worker};
use crate::kernel::Executor;
use crate::{Error, system};

type Mailboxes<M, E> = [CachePadded<Mailbox<M, E>>];

/// Runs the workers until they finish, and gives them back. They are numbered from `first`.
///
/// With a gateway, the first stays on this thread, which is the only one that may call MPI. With none, a thread
/// that cannot start sets `refusal`, and the workers come back untouched.
pub(crate) fn run<'r, 'a, X: Executor>(
    workers: Vec<Worker<'r, 'a, X>>,
    first: usize,
    mut gateway: Option<Gateway>,
    pin: bool,
    refusal: &mut Option<io::Error>,
) -> Result<Remains<'r, 'a, X>, Error> {
    let mailboxes: &Vec<_> = &workers.iter().map(|_| CachePadded::new(Mailbox::new())).collect();
    let (has_own_cores, hatch) =
        (workers.len() <= system::cores(), &gateway.as_ref().map(|gateway| gateway.hatch.clone()));
    let drive = &|place: usize, mut worker: Worker<'r, 'a, X>, gateway: Option<&mut Gateway>| {
        let (patience, start) = (Patience::new(has_own_cores), Instant::now());
        ThreadLink { mailboxes, first, place, hatch: hatch.as_ref(), gateway, patience, start }
            .drive(&mut worker);
        worker
    };
    let cores = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default();
    let workers = thread::scope(|scope| {
        let spawn = |place: usize| {
            let (core, (sender, receiver)) =
                (cores.iter().copied().cycle().nth(first + place), mpsc::channel());
            let builder =
                thread::Builder::new().name(format!("rewarp-{}", first + place)).stack_size(STACK_BYTES);
            let thread = builder.spawn_scoped(scope, move || {
                core.map(core_affinity::set_for_current);
                Some(drive(place, receiver.recv().ok()?, None))
            })?;
            Ok((thread, sender))
        };
        let threads = match (usize::from(gateway.is_some())..workers.len())
            .map(spawn)
            .collect::<io::Result<Vec<_>>>()
        {
            Err(error) if gateway.is_none() => {
                *refusal = Some(error);
                return Ok(workers);
            }
            threads => threads.map_err(Error::Thread)?,
        };
        let mut workers = workers.into_iter();
        let own = if gateway.is_some() { workers.next() } else { None };
        threads.iter().zip(workers).for_each(|((_, sender), worker)| _ = sender.send(worker));
        let own = own.map(|worker| drive(0, worker, gateway.as_mut()));
        let others = threads
            .into_iter()
            .filter_map(|(thread, _)| thread.join().unwrap_or_else(|panic| panic::resume_unwind(panic)));
        Ok(own.into_iter().chain(others).collect())
    });
    let workers = match gateway {
        Some(gateway) => gateway.close(workers, &mut |place, mail| mailboxes[place].post(mail))?,
        None => workers?,
    };
    let undelivered = mailboxes.iter().flat_map(|mailbox| {
        let mut mail = Mail::default();
        mailbox.collect(&mut mail);
        mail.envelopes
    });
    Ok((workers, undelivered.collect()))
}

fn abort<M, E>(mailboxes: &Mailboxes<M, E>) {
    for mailbox in mailboxes {
        mailbox.post(&mut Mail { control: vec![Control::Abort], ..Mail::default() });
    }
}

struct ThreadLink<'a, 'c, M, E> {
    mailboxes: &'a Mailboxes<M, E>,
    /// The number of this rank's first worker, and this worker's place after it.
    first: usize,
    place: usize,
    hatch: Option<&'a Hatch>,
    gateway: Option<&'a mut Gateway<'c>>,
    patience: Patience,
    start: Instant,
}

impl<M: Portable, E: Portable> ThreadLink<'_, '_, M, E> {
    fn drive<X: Executor<Message = M, Event = E>>(&mut self, worker: &mut Worker<X>) {
        loop {
            match worker.step(self) {
                Step::Busy => {}
                Step::Waiting => self.wait(),
                Step::Finished => break,
            }
        }
        // The last verdict must not wait for the other threads to finish.
        self.pump();
    }

    /// Says whether any mail has come or gone.
    #[inline]
    fn pump(&mut self) -> bool {
        let mailboxes = self.mailboxes;
        self.gateway
            .as_mut()
            .is_some_and(|gateway| gateway.pump(&mut |place, mail| mailboxes[place].post(mail)))
    }

    fn wait(&mut self) {
        let (mailbox, mut idle_for) = (&self.mailboxes[self.place], 0_u32);
        if self.gateway.is_none() && !self.patience.poll(|| mailbox.has_mail()) {
            mailbox.sleep();
        }
        // Nothing would wake it for mail from another rank.
        while !mailbox.has_mail() {
            idle_for = if self.pump() { 0 } else { idle_for.saturating_add(1) };
            self.gateway.iter().for_each(|gateway| gateway.rest(idle_for));
        }
    }
}

impl<M: Portable, E: Portable> Link<M, E> for ThreadLink<'_, '_, M, E> {
    fn send(&mut self, to: usize, mail: &mut Mail<M, E>) {
        match self.mailboxes.get(to.wrapping_sub(self.first)) {
            Some(mailbox) => mailbox.post(mail),
            None => self.hatch.expect("the worker is on another rank").post(to, mail),
        }
    }

    fn receive(&mut self, inbox: &mut Mail<M, E>) {
        self.pump();
        self.mailboxes[self.place].collect(inbox);
    }
}

impl<M, E> Stopwatch for ThreadLink<'_, '_, M, E> {
    fn clock(&mut self) -> Duration {
        self.start.elapsed()
    }
}

impl<M, E> Drop for ThreadLink<'_, '_, M, E> {
    /// A panic outside a handler, as in a hook or a `Clone`, must not leave the others waiting.
    fn drop(&mut self) {
        if thread::panicking() {
            abort(self.mailboxes);
        }
    }
}
