//! Optimistic mode: share the LPs among workers, and let a transport step them.

use super::coordinator::Coordinator;
use super::{Ending, Run, Worker, unload};
use crate::kernel::{Counts, Directory, Entry, Queue, Residents, TimeWarp};
use crate::recovery::Recovery;
use crate::services::{Autopilot, Pilot};
use crate::transport::{adversary, threads};
use crate::{Error, LpId, Model, Placement, Report};

pub(super) fn run<M: Model>(run: &mut Run<M>) -> Result<Report<M>, Error> {
    let settings = run.settings;
    let threads = settings.threads().min(run.lps as usize);
    let directory = place(run.model, run.lps, threads, settings.placement)?;
    let kernel = |worker| {
        let queue = Queue::new(settings.bucket_size as usize);
        let recovery = Recovery::new(settings.checkpoint_interval);
        TimeWarp::new(Residents::new(directory.share(worker), run.executor(), recovery), queue, settings.end)
    };
    let mut kernels: Vec<_> = (0..threads).map(kernel).collect();
    run.initialise(|id, lp, sends| {
        kernels[directory.worker(id)].residents.adopt(lp);
        sends.for_each(|sent| kernels[directory.worker(sent.to)].seed(sent));
    })?;

    let mut ending = Ending {
        stop_reason: run.sequencer.stop_reason(),
        counts: Counts::default(),
        threads,
        gvt_rounds: 0,
    };
    if ending.stop_reason.is_none() {
        let pilot: Box<dyn Pilot> = match settings.adversary {
            Some(seed) => Box::new(adversary::ErraticPilot::new(seed, settings)),
            None => Box::new(Autopilot::new(settings, threads, size_of::<Entry<M>>())),
        };
        let mut root = Some(Coordinator::new(&mut run.sequencer, &mut run.watch, pilot, settings.end));
        let workers = (0..)
            .zip(kernels)
            .map(|(index, kernel)| Worker::new(index, kernel, &directory, threads, root.take()));
        let workers = match settings.adversary {
            Some(seed) => adversary::run(workers.collect(), seed),
            None => threads::run(workers.collect(), settings.pin)?,
        };
        kernels = Vec::new();
        for (kernel, coordinator) in workers.into_iter().map(Worker::into_parts) {
            if let Some(coordinator) = coordinator {
                (ending.gvt_rounds, ending.stop_reason) = (coordinator.rounds, coordinator.outcome?);
            }
            kernels.push(kernel);
        }
    }

    if let Some(fault) = kernels.iter_mut().find_map(|kernel| kernel.residents.fault.take()) {
        return Err(Error::Fault(*fault));
    }
    kernels.iter().for_each(|kernel| ending.counts += kernel.residents.counts);
    let mut lps: Vec<_> = kernels.into_iter().map(|kernel| unload(kernel.residents.into_lps())).collect();
    run.finish((0..run.lps).rev().filter_map(|id| Some(lps[directory.worker(id)].next()?.lp)), ending)
}

fn place(model: &impl Model, lps: u32, workers: usize, placement: Placement) -> Result<Directory, Error> {
    let blocks = Directory::blocks(lps, workers);
    let asked = |lp: u32| model.place(lp as LpId, workers);
    match placement {
        Placement::RoundRobin => Ok(Directory::table((0..lps as usize).map(|lp| lp % workers), workers)),
        Placement::Model if (0..lps).any(|lp| asked(lp).is_some()) => {
            let owner = |lp| match asked(lp).unwrap_or_else(|| blocks.worker(lp)) {
                worker if worker < workers => Ok(worker),
                worker => Err(format!(
                    "the model places LP {lp} on worker {worker}, but the workers are 0 to {}",
                    workers - 1
                )),
            };
            let owners: Vec<_> = (0..lps).map(owner).collect::<Result<_, _>>().map_err(Error::Invalid)?;
            Ok(Directory::table(owners.into_iter(), workers))
        }
        Placement::Model | Placement::Block => Ok(blocks),
    }
}
