//! The wire between real ranks. Only the thread that started the run calls MPI, and any watchdog.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::time::Duration;
use std::{hint, thread};

use mpi::datatype::PartitionMut;
use mpi::point_to_point::Status;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Destination, Equivalence, Source};
use mpi::{Rank, Tag, Threading, ffi};

use super::watchdog::{Watchdog, lock_mpi};
use super::{Channel, Cluster, Cores, Wire};
use crate::Error;
use crate::base::cgroup::Cgroups;
use crate::base::{Backoff, system};

/// A longer frame goes in pieces, since MPI counts bytes in 32 bits.
const PIECE_BYTES: usize = 4 << 20;

/// The tag of all pieces but the last, which has its channel's.
const PIECE: Tag = 0;
const MAIL: Tag = 1;
const STEP: Tag = 2;
const EXCHANGE: Tag = 3;

/// A send is complete only when the receiver has taken it. With so many that are not, mail waits.
const CREDITS: usize = 16;

/// A rank with nothing to do spins for so many polls, yields for so many more, and then naps.
const SPINS: u32 = 32;
const YIELDS: u32 = 20_000;
const NAP: Duration = Duration::from_micros(200);

/// Beside a busy program, a yield would give a whole time slice away for every message.
const SHORT_NAP: Duration = Duration::from_micros(10);

/// The status of a job in which a rank has panicked, as that of any Rust program.
const PANIC_STATUS: i32 = 101;

struct Transfer {
    request: Request<'static, [u8]>,
    _bytes: Vec<u8>,
}

struct MpiWire {
    /// A duplicate, so that no message of the caller's can meet one of the run's.
    communicator: SimpleCommunicator,
    /// By receiver, oldest first.
    transfers: Vec<VecDeque<Transfer>>,
    /// The receivers that have any.
    busy: Vec<usize>,
    /// By sender, the pieces so far of a long frame.
    pieces: Vec<Vec<u8>>,
    backoff: Backoff,
    watchdog: Option<Watchdog>,
}

impl Cluster {
    /// All ranks of `communicator` must call it.
    pub fn over(communicator: &impl Communicator, has_threads: bool) -> Result<Self, Error> {
        Self::with_timeout(communicator, has_threads, 0)
    }

    /// All ranks, of a program that leaves MPI to Rewarp. One that is silent for so many seconds ends the job, unless that is 0.
    #[cfg(feature = "cli")]
    pub fn over_world(timeout: u32) -> Result<Self, Error> {
        let (world, mut least) = (SimpleCommunicator::world(), 0);
        // Either all ranks have a watchdog, or none.
        let own = if mpi::environment::threading_support() < Threading::Serialized { 0 } else { timeout };
        world.all_reduce_into(&own, &mut least, mpi::collective::SystemOperation::min());
        Self::with_timeout(&world, true, least)
    }

    fn with_timeout(
        communicator: &impl Communicator,
        has_threads: bool,
        timeout: u32,
    ) -> Result<Self, Error> {
        let (level, refusal) =
            (mpi::environment::threading_support(), |why: &str| Error::Invalid(why.into()));
        // The other ranks cannot be told of this, since any call would break the rule.
        if level < Threading::Serialized && !is_main_thread() {
            return Err(refusal("at this thread level, only the thread that started MPI may start a run"));
        }
        if communicator.test_inter() {
            return Err(refusal("a run needs an intracommunicator"));
        }
        let cluster = Self::join(communicator, timeout);
        cluster.agree(match level {
            Threading::Single if has_threads => {
                Err(refusal("MPI has the thread level `Single`, and threads need `Funneled`"))
            }
            _ => Ok(()),
        })?;
        Ok(cluster)
    }

    fn join(communicator: &impl Communicator, timeout: u32) -> Self {
        let (rank, ranks) = (communicator.rank() as usize, communicator.size() as usize);
        if ranks == 1 {
            return Self::lone();
        }
        let (transfers, pieces) = ((0..ranks).map(|_| VecDeque::new()).collect(), vec![Vec::new(); ranks]);
        let mut wire = MpiWire {
            communicator: communicator.duplicate(),
            transfers,
            busy: Vec::new(),
            pieces,
            backoff: Backoff::new(true),
            watchdog: None,
        };
        // SAFETY: both handles are valid. The `mpi` crate reads no return code, so no call may return an error.
        unsafe { ffi::MPI_Comm_set_errhandler(wire.communicator.as_raw(), ffi::RSMPI_ERRORS_ARE_FATAL) };
        let (on_machine, cores) = share_machine(communicator.split_shared(0));
        wire.watchdog = (timeout > 0).then(|| {
            Watchdog::start(Duration::from_secs(timeout.into())).expect("the watchdog's thread starts")
        });
        Self { on_machine, cores, is_launched: true, ..Self::new(wire, rank, ranks) }
    }
}

/// Gives the number of ranks on this machine, and this one's cores.
fn share_machine(machine: SimpleCommunicator) -> (usize, Cores) {
    let (own, ranks) = (system::allowed_cores(), machine.size() as usize);
    let mut lengths = vec![0; ranks];
    machine.all_gather_into(&(own.len() as i32), &mut lengths[..]);
    let starts: Vec<_> =
        lengths.iter().scan(0, |sum, length| Some(std::mem::replace(sum, *sum + length))).collect();
    let mut all = vec![0_usize; lengths.iter().sum::<i32>() as usize];
    machine
        .all_gather_varcount_into(&own[..], &mut PartitionMut::new(&mut all[..], &lengths[..], &starts[..]));
    let mut all = all.into_iter();
    let allowed: Vec<Vec<_>> =
        lengths.iter().map(|&length| all.by_ref().take(length as usize).collect()).collect();
    (ranks, Cores::deal(&allowed, machine.rank() as usize, Cgroups::own().cores()))
}

fn is_main_thread() -> bool {
    let mut is_main = 0;
    // SAFETY: any thread may call it, and it only writes the flag.
    unsafe { ffi::MPI_Is_thread_main(&raw mut is_main) };
    is_main != 0
}

impl MpiWire {
    fn start(&mut self, to: usize, tag: Tag, bytes: Vec<u8>) {
        // SAFETY: the bytes are on the heap, where they stay unchanged, in the `Transfer`, until its request
        // is complete. A request that is dropped before then ends the process.
        let buffer: &'static [u8] = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        let _lock = lock_mpi();
        let receiver = self.communicator.process_at_rank(to as Rank);
        let request = receiver.immediate_synchronous_send_with_tag(StaticScope, buffer, tag);
        if self.transfers[to].is_empty() {
            self.busy.push(to);
        }
        self.transfers[to].push_back(Transfer { request, _bytes: bytes });
    }

    /// The next message that has begun to arrive. A blocking receive would shut the watchdog out if the rest never came.
    fn receive_message(&self) -> Option<(Vec<u8>, Status)> {
        let lock = lock_mpi();
        let (message, status) = self.communicator.any_process().immediate_matched_probe()?;
        let mut bytes = vec![0; status.count(u8::equivalent_datatype()) as usize];
        // SAFETY: nothing else touches the bytes until the request is complete. One that is dropped before then ends the process.
        let buffer: &'static mut [u8] =
            unsafe { std::slice::from_raw_parts_mut(bytes.as_mut_ptr(), bytes.len()) };
        let mut outcome = message.immediate_matched_receive_into(StaticScope, buffer).test();
        drop(lock);
        while let Err(request) = outcome {
            thread::yield_now();
            let _lock = lock_mpi();
            outcome = request.test();
        }
        Some((bytes, status))
    }

    fn free_completed(&mut self) {
        self.busy.retain(|&to| {
            let _lock = lock_mpi();
            let transfers = &mut self.transfers[to];
            while let Some(Transfer { request, _bytes }) = transfers.pop_front() {
                if let Err(request) = request.test() {
                    transfers.push_front(Transfer { request, _bytes });
                    return true;
                }
            }
            false
        });
    }
}

impl Wire for MpiWire {
    fn send(&mut self, to: usize, channel: Channel, mut frame: Vec<u8>) {
        if frame.len() > PIECE_BYTES {
            let (pieces, rest) = frame.as_chunks::<PIECE_BYTES>();
            pieces.iter().for_each(|piece| self.start(to, PIECE, piece.to_vec()));
            frame = rest.to_vec();
        }
        let tag = match channel {
            Channel::Mail => MAIL,
            Channel::Step => STEP,
            Channel::Exchange => EXCHANGE,
        };
        self.start(to, tag, frame);
    }

    fn receive(&mut self) -> Option<(usize, Channel, Vec<u8>)> {
        while let Some((mut bytes, status)) = self.receive_message() {
            let from = status.source_rank() as usize;
            if !self.pieces[from].is_empty() {
                self.pieces[from].append(&mut bytes);
                bytes = std::mem::take(&mut self.pieces[from]);
            }
            match status.tag() {
                PIECE => self.pieces[from] = bytes,
                MAIL => return Some((from, Channel::Mail, bytes)),
                STEP => return Some((from, Channel::Step, bytes)),
                _ => return Some((from, Channel::Exchange, bytes)),
            }
        }
        self.free_completed();
        None
    }

    fn is_congested(&self, to: usize) -> bool {
        self.transfers[to].len() >= CREDITS
    }

    fn idle(&mut self, idle_for: u32) {
        match idle_for {
            ..SPINS => hint::spin_loop(),
            SPINS..YIELDS => self.backoff.give_way(SHORT_NAP),
            YIELDS.. => thread::sleep(NAP),
        }
    }
}

impl Drop for MpiWire {
    fn drop(&mut self) {
        if thread::panicking() {
            // The others would wait for this rank for ever. MPICH passes the status on only for the world.
            let _lock = lock_mpi();
            SimpleCommunicator::world().abort(PANIC_STATUS);
        }
        while !self.busy.is_empty() {
            self.free_completed();
            thread::yield_now();
        }
        // Freeing the communicator is a call to MPI, so the watchdog must end first.
        self.watchdog = None;
    }
}
