//! A parallel leg: share the LPs among workers, and let a transport step them.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::cargo::{Cargo, Homes};
use super::coordinator::Coordinator;
use super::post::Post;
use super::worker::Duty;
use super::{Halt, Run, Worker, World, placement, world};
use crate::control::{Autopilot, LpLoad, Pilot, Planner, balance};
use crate::execution::Runtime;
use crate::kernel::{
    Clearance, Counts, Directory, Entry, Envelope, Executor, Footprints, Queue, Resident, Residents,
    Scheduler, Stamp, Stopping,
};
use crate::recovery::{Mishap, Saver};
use crate::sharing::{Commons, Desk, Totals, Versions};
use crate::story::{Setbacks, Shift};
use crate::transport::{Gateway, adversary, erratic, threads};
use crate::{Error, Mode, Model, system};

/// What some workers have to show for a leg.
#[derive(Default, Serialize, Deserialize)]
struct Account {
    counts: Counts,
    loads: Vec<LpLoad>,
    /// In order of worker.
    shifts: Vec<Shift>,
    setbacks: Vec<(u32, u64)>,
    /// All events that cannot be undone are before this.
    irrevocable: Stamp,
    is_torn: bool,
}

impl Account {
    fn merge(mut self, mut other: Self) -> Self {
        self.counts += other.counts;
        self.loads.append(&mut other.loads);
        self.shifts.append(&mut other.shifts);
        self.setbacks.append(&mut other.setbacks);
        Self {
            irrevocable: self.irrevocable.max(other.irrevocable),
            is_torn: self.is_torn || other.is_torn,
            ..self
        }
    }
}

/// One rank's part of a leg that has ended.
struct Remains<'a, X: Executor> {
    /// By worker.
    lps: Vec<Box<dyn Iterator<Item = X::Lp> + 'a>>,
    queues: Vec<Queue<X::Message>>,
    tag: u32,
    totals: Totals,
    /// The envelopes that are in no queue.
    strays: Vec<Envelope<X::Message>>,
    account: Account,
    /// On the root: where the leg ended, and why.
    ending: Option<(Stamp, Halt)>,
}

/// Only the root learns why the leg ended.
pub(super) fn run<'a, M: Model, X: Runtime<M> + 'a>(
    run: &mut Run<'a, '_, M, X>,
    mut world: World<'a, X>,
    mode: Mode,
    directory: Arc<Directory>,
    planner: &mut dyn Planner,
    stopping: Stopping,
) -> Result<(World<'a, X>, Option<Halt>), Error> {
    let (cluster, homes) = (run.cluster, Homes::new(&directory, run.cluster));
    let Commons { values, totals } = std::mem::take(&mut world.commons);
    let lists: Arc<[_]> = values.into_iter().map(Versions::new).collect();
    let kernels = distribute(run, world, &lists, homes, mode, stopping);
    let Remains { mut lps, mut queues, tag, totals, strays, account, ending } =
        cluster.agree(work(run, kernels, totals, homes, planner))?;

    // An anti-message must meet its event before either is counted or moved.
    let mut strays =
        Cargo::<X>::go_home(&mut std::iter::empty(), &mut strays.into_iter(), homes, cluster)?.events;
    queues[0].push_all(&mut strays);
    let commons = Commons { values: lists.iter().map(Versions::latest).collect(), totals };
    let (first, owners) = (homes.layout.workers_of(cluster.rank).start, directory.clone());
    let lps = (0..run.addresses).rev().filter_map(move |address| {
        Some((address, lps.get_mut(owners.worker(address).checked_sub(first)?)?.next()?))
    });
    let world = World { lps: Box::new(lps), events: Box::new(world::uncancelled(queues)), commons, tag };

    let account = cluster.reduce(account, Account::merge);
    let Some(((horizon, mut halt), account)) = ending.zip(account) else { return Ok((world, None)) };
    run.record.counts += account.counts;
    run.record.story.add_leg(&account.shifts, &account.setbacks);
    if account.is_torn || account.irrevocable > horizon {
        halt = Halt::Restart;
    }
    if let Halt::Break(balanced) = &mut halt
        && !account.loads.is_empty()
        && let Some((directory, moved)) = balance(&directory, &placement::line(run), &account.loads)
    {
        run.record.migrations += moved;
        *balanced = Some(directory);
    }
    Ok((world, Some(halt)))
}

/// Time Warp alone has no use for a bound, and would only be kept from undoing what is within it. A
/// borrow has no lookahead at all, so with those the bound is GVT itself.
fn needs_bound<M: Model, X: Executor>(run: &Run<M, X>, mode: Mode) -> bool {
    !M::BORROWS && (mode != Mode::Optimistic || run.wishes.has_unrepeatable)
}

/// Makes a kernel for each of this rank's workers.
fn distribute<'a, 'd, M: Model, X: Runtime<M> + 'a>(
    run: &Run<'a, '_, M, X>,
    world: World<'a, X>,
    lists: &Arc<[Versions]>,
    Homes { directory, layout }: Homes<'d>,
    mode: Mode,
    stopping: Stopping,
) -> Vec<Scheduler<'d, X>> {
    let (settings, judge, own) = (run.settings, run.runtime(world.tag), layout.workers_of(run.cluster.rank));
    let sizes = directory.sizes();
    let part =
        |worker: usize| (system::large_vec(sizes[worker]), Queue::new(settings.bucket_size as usize), 0);
    let mut parts: Vec<_> = own.clone().map(part).collect();
    let mut is_any_done = false;
    for (address, lp) in world.lps {
        let (lps, _, undone) = &mut parts[directory.worker(address) - own.start];
        let is_done = judge.standing(address, &lp).0;
        *undone += usize::from(!is_done);
        is_any_done |= is_done && address < run.rules.lps;
        lps.push(Resident::new(lp));
    }
    world.events.for_each(|event| parts[directory.worker(event.to) - own.start].1.push(event));
    let lookahead = run.rules.lookaheads.least();
    let kernel = |(worker, (mut lps, queue, undone)): (_, (Vec<_>, _, _))| {
        lps.reverse();
        let saver = Saver::new(run.policy, lps.len(), !lists.is_empty(), settings.adversary.is_none());
        let place = layout.place_of(worker);
        let mut footprints = Footprints::new(lists.clone(), place, layout.threads, needs_bound(run, mode));
        footprints.changes = (layout.ranks > 1).then(Vec::new);
        let mut runtime = run.runtime(world.tag);
        *runtime.desk() = Desk::parallel(lists.clone(), place, Totals::new(&run.rules.globals));
        let mut residents = Residents::new(directory.share(worker), runtime, saver, footprints, lps);
        residents.setbacks = settings.keeps_story.then(Setbacks::new);
        Scheduler::new(
            residents,
            queue,
            Clearance::new(stopping, undone, is_any_done),
            mode,
            lookahead,
            run.end,
        )
    };
    own.zip(parts).map(kernel).collect()
}

/// `totals` are those of earlier legs.
fn work<'a, M: Model, X: Runtime<M> + 'a>(
    run: &mut Run<'a, '_, M, X>,
    kernels: Vec<Scheduler<X>>,
    totals: Totals,
    Homes { directory, layout }: Homes,
    planner: &mut dyn Planner,
) -> Result<Remains<'a, X>, Error> {
    let (settings, cluster, own) = (run.settings, run.cluster, layout.workers_of(run.cluster.rank));
    let wiring = needs_bound(run, kernels[0].mode()).then(|| run.rules.lookaheads.wiring(directory));
    let mut clocks = wiring.into_iter().flat_map(|wiring| wiring.clocks(own.clone()));
    // Each leg and each rank gets an adversary of its own.
    let adversary =
        settings.adversary.map(|seed| seed.wrapping_add(run.record.gvt_rounds + cluster.rank as u64));
    let mut duty = Some(if cluster.is_root() {
        let pilot: Box<dyn Pilot> = match adversary {
            Some(seed) => Box::new(erratic::ErraticPilot::new(seed, settings)),
            None => Box::new(Autopilot::new(settings, layout.workers(), size_of::<Entry<X>>())),
        };
        let (sequencer, watch) = (&mut run.sequencer, &mut run.watch);
        Duty::Coordinator(Box::new(Coordinator::new(
            sequencer,
            watch,
            pilot,
            planner,
            run.record.counts,
            run.end,
        )))
    } else {
        Duty::Lookout(&mut run.watch)
    });
    let mean_pending = kernels.iter().map(Scheduler::pending).sum::<usize>() as f32 / layout.threads as f32;
    let workers = own.clone().zip(kernels).map(|(index, kernel)| {
        let share = (1 + kernel.pending()) as f32 / (1.0 + mean_pending);
        let post = Post::new(directory, layout, index, settings.sends);
        Worker::new(index, layout, kernel, post, clocks.next(), share, duty.take())
    });
    let (workers, gateway, started) = (workers.collect(), Gateway::open(cluster, layout), Instant::now());
    let mut refusal = None;
    let (workers, strays) = match adversary {
        Some(seed) => adversary::run(workers, own.start, gateway, seed)?,
        None => threads::run(workers, own.start, gateway, settings.pin, &mut refusal)?,
    };

    let (lps, queues, account) = Default::default();
    let mut remains = Remains { lps, queues, tag: Stamp::FIRST_TAG, totals, strays, account, ending: None };
    let (mut rounds, mut failure, length) = (0, None, started.elapsed());
    for worker in workers {
        let busy = worker.worked();
        let (mut kernel, loads, duty) = worker.into_parts(&mut remains.strays);
        if let Some(Duty::Coordinator(coordinator)) = duty.filter(|_| refusal.is_none()) {
            let (horizon, halt);
            (rounds, horizon, halt) = coordinator.into_ending();
            remains.ending = Some((horizon, halt?));
        }
        let mishap = kernel.residents.mishap.take();
        let (counts, irrevocable) = (kernel.residents.counts, kernel.clearance.irrevocable());
        let shifts =
            vec![Shift { committed: counts.committed, rolled_back: counts.rolled_back, busy, length }];
        let (setbacks, is_torn) =
            (kernel.residents.setbacks.take().into_iter().flatten().collect(), mishap.is_some());
        remains.account =
            remains.account.merge(Account { counts, loads, shifts, setbacks, irrevocable, is_torn });
        failure = failure.or(match mishap {
            Some(Mishap::Fault(fault)) => Some(Error::Fault(*fault)),
            Some(Mishap::Unserializable(why)) => Some(Error::Serialization(why)),
            Some(Mishap::Torn) | None => None,
        });
        let (mut residents, queue) = kernel.into_parts();
        remains.tag = remains.tag.max(residents.executor.outbox().tag);
        remains.totals.merge(&residents.executor.desk().commons.totals);
        remains.lps.push(Box::new(residents.into_lps()));
        remains.queues.push(queue);
    }
    if let Some(error) = refusal {
        failure = (settings.mode != Mode::Auto).then_some(Error::Thread(error));
        (remains.ending, remains.account.shifts) =
            (Some((remains.account.irrevocable, Halt::NoThreads)), Vec::new());
    }
    run.record.gvt_rounds += rounds;
    failure.map_or(Ok(remains), Err)
}
