//! This rank's partitions, and the threads that work on them. Both last from one epoch to the next.

use std::panic::AssertUnwindSafe;
use std::sync::mpsc;
use std::sync::mpsc::Sender;
use std::{io, panic, thread};

use super::partition::Partition;
use crate::base::{Error, system};

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

type Spawn<'a> = Box<dyn Fn(thread::Builder, Job<'a>) -> io::Result<()> + 'a>;

pub(super) struct Workers<'a> {
    /// One for each of the current plan's workers on this rank.
    pub partitions: Vec<Box<dyn Partition + 'a>>,
    /// For the second partition on. The first belongs to the thread that started the run, which alone may call MPI.
    threads: Vec<Sender<Job<'a>>>,
    spawn: Spawn<'a>,
}

impl<'a> Workers<'a> {
    pub fn new(scope: &'a thread::Scope<'a, '_>) -> Self {
        let spawn = Box::new(|builder: thread::Builder, job| builder.spawn_scoped(scope, job).map(drop));
        Self { partitions: Vec::new(), threads: Vec::new(), spawn }
    }

    /// Makes sure that so many partitions can run at once.
    pub fn start_threads(&mut self, partitions: usize) -> Result<(), Error> {
        for place in self.threads.len() + 1..partitions {
            let (sender, jobs) = mpsc::channel::<Job>();
            let builder =
                thread::Builder::new().name(format!("rewarp-{place}")).stack_size(system::STACK_BYTES);
            (self.spawn)(builder, Box::new(move || jobs.into_iter().for_each(|job| job())))
                .map_err(Error::Thread)?;
            self.threads.push(sender);
        }
        Ok(())
    }

    /// Gives each partition one of `inputs`, and lets it `act` on its own thread. The caller's does what has none.
    pub fn each<I: Send + 'a, T: Send + 'a>(
        &mut self,
        inputs: impl IntoIterator<Item = I>,
        act: impl Fn(&mut dyn Partition, I) -> T + Clone + Send + 'a,
    ) -> Vec<T> {
        self.each_but_first(inputs, act.clone(), act)
    }

    /// Like [`Self::each`], where the `first` partition has more to do.
    pub fn each_but_first<I: Send + 'a, T: Send + 'a>(
        &mut self,
        inputs: impl IntoIterator<Item = I>,
        first: impl FnOnce(&mut dyn Partition, I) -> T,
        act: impl Fn(&mut dyn Partition, I) -> T + Clone + Send + 'a,
    ) -> Vec<T> {
        let mut tasks = std::mem::take(&mut self.partitions).into_iter().zip(inputs);
        let (mut own, input) = tasks.next().expect("a rank has a partition");
        let mut replies = Vec::new();
        for (place, (mut partition, input)) in tasks.enumerate() {
            let ((reply, receiver), act) = (mpsc::sync_channel(1), act.clone());
            let job = move || {
                let outcome = panic::catch_unwind(AssertUnwindSafe(|| act(partition.as_mut(), input)));
                _ = reply.send(outcome.map(|output| (partition, output)));
            };
            match self.threads.get(place) {
                Some(thread) => thread.send(Box::new(job)).expect("a thread lasts for the run"),
                None => job(),
            }
            replies.push(receiver);
        }
        let output = first(own.as_mut(), input);
        let others = replies.iter().map(|reply| {
            reply.recv().expect("every job replies").unwrap_or_else(|panic| panic::resume_unwind(panic))
        });
        let outputs;
        (self.partitions, outputs) = [(own, output)].into_iter().chain(others).unzip();
        outputs
    }
}
