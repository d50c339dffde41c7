//! Steps each worker on a thread of its own.

use std::time::{Duration, Instant};
use std::{panic, thread};

use crossbeam_utils::CachePadded;

use super::Link;
use super::mailbox::Mailbox;
use super::patience::Patience;
use crate::engine::{Control, Mail, Step, Worker};
use crate::{Error, Model, system};

/// As much as a main thread usually has, so that a handler that fits serially fits here.
const STACK_BYTES: usize = 8 << 20;

type Mailboxes<E> = [CachePadded<Mailbox<E>>];

/// Runs the workers until they finish, and gives them back.
pub(crate) fn run<'r, 'a, M: Model>(
    workers: Vec<Worker<'r, 'a, M>>,
    pin: bool,
) -> Result<Vec<Worker<'r, 'a, M>>, Error> {
    let mailboxes: Vec<_> = workers.iter().map(|_| CachePadded::new(Mailbox::new())).collect();
    let has_own_cores = workers.len() <= system::cores();
    let mut cores = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default().into_iter().cycle();
    thread::scope(|scope| {
        let spawn = |(index, mut worker): (usize, Worker<'r, 'a, M>)| {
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
    })
}

fn abort<E>(mailboxes: &Mailboxes<E>) {
    for mailbox in mailboxes {
        mailbox.post(&mut Mail { control: vec![Control::Abort], ..Mail::default() });
    }
}

struct ThreadLink<'a, E> {
    mailboxes: &'a Mailboxes<E>,
    index: usize,
    patience: Patience,
    start: Instant,
}

impl<E> ThreadLink<'_, E> {
    fn drive<M: Model<Event = E>>(&mut self, worker: &mut Worker<M>) {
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

impl<E> Link<E> for ThreadLink<'_, E> {
    fn send(&mut self, to: usize, mail: &mut Mail<E>) {
        self.mailboxes[to].post(mail);
    }

    fn receive(&mut self, inbox: &mut Mail<E>) {
        self.mailboxes[self.index].collect(inbox);
    }

    fn clock(&mut self) -> Duration {
        self.start.elapsed()
    }
}

impl<E> Drop for ThreadLink<'_, E> {
    /// A panic outside a handler, as in a hook or a `Clone`, must not leave the others waiting.
    fn drop(&mut self) {
        if thread::panicking() {
            abort(self.mailboxes);
        }
    }
}
