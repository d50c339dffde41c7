//! Steps each worker on a thread of its own.

use std::time::{Duration, Instant};
use std::{panic, thread};

use crossbeam_utils::CachePadded;

use super::mailbox::Mailbox;
use super::patience::Patience;
use super::{Link, Remains, Stopwatch};
use crate::engine::{Control, Mail, Step, Worker};
use crate::kernel::Executor;
use crate::{Error, system};

/// As much as a main thread usually has, so that a handler that fits serially fits here.
const STACK_BYTES: usize = 8 << 20;

type Mailboxes<M, E> = [CachePadded<Mailbox<M, E>>];

/// Runs the workers until they finish, and gives them back.
pub(crate) fn run<'r, 'a, X: Executor>(
    workers: Vec<Worker<'r, 'a, X>>,
    pin: bool,
) -> Result<Remains<'r, 'a, X>, Error> {
    let mailboxes: Vec<_> = workers.iter().map(|_| CachePadded::new(Mailbox::new())).collect();
    let has_own_cores = workers.len() <= system::cores();
    let mut cores = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default().into_iter().cycle();
    let workers = thread::scope(|scope| {
        let spawn = |(index, mut worker): (usize, Worker<'r, 'a, X>)| {
            let (core, patience) = (cores.next(), Patience::new(has_own_cores));
            let mut link = ThreadLink { mailboxes: &mailboxes, index, patience, start: Instant::now() };
            let builder = thread::Builder::new().name(format!("rewarp-{index}")).stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || {
                core.map(core_affinity::set_for_current);
                link.drive(&mut worker);
                worker
            })
        };
        let threads: Result<Vec<_>, _> = workers.into_iter().enumerate().map(spawn).collect();
        let threads = threads.inspect_err(|_| abort(&mailboxes)).map_err(Error::Thread)?;
        Ok(threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| panic::resume_unwind(panic)))
            .collect())
    });
    let undelivered = mailboxes.iter().flat_map(|mailbox| {
        let mut mail = Mail::default();
        mailbox.collect(&mut mail);
        mail.envelopes
    });
    workers.map(|workers| (workers, undelivered.collect()))
}

fn abort<M, E>(mailboxes: &Mailboxes<M, E>) {
    for mailbox in mailboxes {
        mailbox.post(&mut Mail { control: vec![Control::Abort], ..Mail::default() });
    }
}

struct ThreadLink<'a, M, E> {
    mailboxes: &'a Mailboxes<M, E>,
    index: usize,
    patience: Patience,
    start: Instant,
}

impl<M, E> ThreadLink<'_, M, E> {
    fn drive<X: Executor<Message = M, Event = E>>(&mut self, worker: &mut Worker<X>) {
        loop {
            match worker.step(self) {
                Step::Busy => {}
                Step::Waiting => self.wait(),
                Step::Finished => return,
            }
        }
    }

    fn wait(&mut self) {
        let mailbox = &self.mailboxes[self.index];
        if !self.patience.poll(|| mailbox.has_mail()) {
            mailbox.sleep();
        }
    }
}

impl<M, E> Link<M, E> for ThreadLink<'_, M, E> {
    fn send(&mut self, to: usize, mail: &mut Mail<M, E>) {
        self.mailboxes[to].post(mail);
    }

    fn receive(&mut self, inbox: &mut Mail<M, E>) {
        self.mailboxes[self.index].collect(inbox);
    }
}

impl<M, E> Stopwatch for ThreadLink<'_, M, E> {
    fn clock(&mut self) -> Duration {
        self.start.elapsed()
    }
}

impl<M, E> Drop for ThreadLink<'_, M, E> {
    /// A panic outside a handler, as in a hook or a `Clone`, must not leave the others waiting.
    fn drop(&mut self) {
        if thread::panicking() {
            abort(self.mailboxes);
        }
    }
}
