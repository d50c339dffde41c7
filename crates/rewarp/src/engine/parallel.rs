//! A parallel leg: share the LPs among workers, and let a transport step them.

use std::sync::Arc;

use super::coordinator::Coordinator;
use super::{Halt, Run, Worker, World, placement, world};
use crate::execution::Runtime;
use crate::kernel::{
    Clearance, Directory, Entry, Executor, Footprints, Queue, Residents, Scheduler, Stamp, Stopping,
};
use crate::recovery::{Mishap, Saver};
use crate::services::{Autopilot, Pilot, Plan, Planner, balance};
use crate::sharing::{Commons, Desk, Totals, Versions};
use crate::transport::{adversary, erratic, threads};
use crate::{Error, Mode, Model};

pub(super) fn run<'a, M: Model, X: Runtime<M> + 'a>(
    run: &mut Run<'a, M, X>,
    mut world: World<'a, X>,
    plan: &Plan,
    planner: &mut dyn Planner,
    stopping: Stopping,
    has_unrepeatable: bool,
) -> Result<(World<'a, X>, Halt), Error> {
    let settings = run.settings;
    let directory = plan.directory.clone().unwrap_or_else(|| Arc::new(placement::place(run, plan.workers)));
    // Time Warp alone has no use for a bound, and would only be kept from undoing what is within it.
    let needs_bound = plan.mode != Mode::Optimistic || has_unrepeatable;
    let Commons { values, totals } = std::mem::take(&mut world.commons);
    let lists: Arc<[_]> = values.into_iter().map(Versions::new).collect();
    let kernels = distribute(run, world, &lists, &directory, plan.mode, stopping, needs_bound);
    let mut clocks =
        needs_bound.then(|| run.rules.lookaheads.wiring(&directory).clocks()).into_iter().flatten();

    // Each leg gets an adversary of its own.
    let adversary = settings.adversary.map(|seed| seed.wrapping_add(run.record.gvt_rounds));
    let pilot: Box<dyn Pilot> = match adversary {
        Some(seed) => Box::new(erratic::ErraticPilot::new(seed, settings)),
        None => Box::new(Autopilot::new(settings, plan.workers, size_of::<Entry<X>>())),
    };
    let mut root = Some(Coordinator::new(
        &mut run.sequencer,
        &mut run.watch,
        pilot,
        planner,
        run.record.counts,
        settings.end,
    ));
    let mean_pending = kernels.iter().map(Scheduler::pending).sum::<usize>() as f32 / plan.workers as f32;
    let workers = kernels.into_iter().enumerate().map(|(index, kernel)| {
        let share = (1 + kernel.pending()) as f32 / (1.0 + mean_pending);
        Worker::new(index, kernel, &directory, clocks.next(), share, root.take())
    });
    let (workers, mut undelivered) = match adversary {
        Some(seed) => adversary::run(workers.collect(), seed),
        None => threads::run(workers.collect(), settings.pin)?,
    };

    let (mut kernels, mut loads, mut ending) = (Vec::new(), Vec::new(), None);
    for (kernel, samples, coordinator) in workers.into_iter().map(Worker::into_parts) {
        kernels.push(kernel);
        loads.extend(samples);
        ending = ending.or(coordinator.map(Coordinator::into_ending));
    }
    let (rounds, horizon, halt) = ending.expect("worker 0 has the coordinator");
    let mut halt = halt?;
    match kernels.iter_mut().find_map(|kernel| kernel.residents.mishap.take()) {
        Some(Mishap::Fault(fault)) => return Err(Error::Fault(*fault)),
        Some(Mishap::Torn) => halt = Halt::Restart,
        None => {}
    }
    run.record.gvt_rounds += rounds;
    kernels.iter().for_each(|kernel| run.record.counts += kernel.residents.counts);
    if kernels.iter().any(|kernel| kernel.clearance.irrevocable() > horizon) {
        halt = Halt::Restart;
    }
    kernels[0].receive(&mut undelivered);
    let world = gather(
        kernels,
        Commons { values: lists.iter().map(Versions::latest).collect(), totals },
        directory.clone(),
        run.addresses,
    );
    if let Halt::Break(balanced) = &mut halt
        && !loads.is_empty()
        && let Some((directory, moved)) = balance(&directory, &placement::line(run), &loads)
    {
        run.record.migrations += moved;
        *balanced = Some(directory);
    }
    Ok((world, halt))
}

fn distribute<'a, 'd, M: Model, X: Runtime<M> + 'a>(
    run: &Run<'a, M, X>,
    world: World<'a, X>,
    lists: &Arc<[Versions]>,
    directory: &'d Directory,
    mode: Mode,
    stopping: Stopping,
    has_bound: bool,
) -> Vec<Scheduler<'d, X>> {
    let (settings, judge) = (run.settings, run.runtime(world.tag));
    let part = |_| (Vec::new(), Queue::new(settings.bucket_size as usize), 0);
    let mut parts: Vec<_> = (0..directory.workers()).map(part).collect();
    let mut is_any_done = false;
    for (address, lp) in (0..run.addresses).rev().zip(world.lps) {
        let (lps, _, undone) = &mut parts[directory.worker(address)];
        let is_done = judge.standing(address, &lp).0;
        *undone += usize::from(!is_done);
        is_any_done |= is_done && address < run.rules.lps;
        lps.push(lp);
    }
    world.events.for_each(|event| parts[directory.worker(event.to)].1.push(event));
    let lookahead = run.rules.lookaheads.least();
    let kernel = |(worker, (lps, queue, undone)): (_, (Vec<_>, _, _))| {
        let saver = Saver::new(run.policy, lps.len(), !lists.is_empty(), settings.adversary.is_none());
        let footprints = Footprints::new(lists.clone(), worker, directory.workers(), has_bound);
        let mut runtime = run.runtime(world.tag);
        *runtime.desk() = Desk::parallel(lists.clone(), worker, Totals::new(&run.rules.globals));
        let residents = Residents::new(directory.share(worker), runtime, saver, footprints, lps);
        Scheduler::new(
            residents,
            queue,
            Clearance::new(stopping, undone, is_any_done),
            mode,
            lookahead,
            settings.end,
        )
    };
    parts.into_iter().enumerate().map(kernel).collect()
}

fn gather<'a, X: Executor + 'a>(
    kernels: Vec<Scheduler<X>>,
    mut commons: Commons,
    directory: Arc<Directory>,
    addresses: u32,
) -> World<'a, X> {
    let (mut lps, mut queues, mut tag) = (Vec::new(), Vec::new(), Stamp::FIRST_TAG);
    for (mut residents, queue) in kernels.into_iter().map(Scheduler::into_parts) {
        tag = tag.max(residents.executor.outbox().tag);
        commons.totals.merge(&residents.executor.desk().commons.totals);
        lps.push(residents.into_lps());
        queues.push(queue);
    }
    let lps = (0..addresses).rev().filter_map(move |address| lps[directory.worker(address)].next());
    World { lps: Box::new(lps), events: Box::new(world::uncancelled(queues)), commons, tag }
}
