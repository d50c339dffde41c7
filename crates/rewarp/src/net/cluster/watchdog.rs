//! Ends a job in which a rank has fallen silent. MPI would wait for ever for a host that is cut off or has lost power.
//!
//! The workers' mail cannot tell a lost rank from one in a long event. So a thread of each rank sends heartbeats
//! to the next, in a ring. They go through MPI, which needs no port of Rewarp's and tests the network that the run uses.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use mpi::Rank;
use mpi::request::StaticScope;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

const PERIOD: Duration = Duration::from_millis(250);

/// Once this rank has finished it polls more often, so that the job's end is not delayed.
const FINAL_PERIOD: Duration = Duration::from_millis(1);

/// A probe may take only one message off the network, and a heartbeat may lie behind the workers' mail.
const PROBES: usize = 64;

/// `MPI_Abort` may itself wait for a launcher that is out of reach.
const ABORT_TIME: Duration = Duration::from_secs(3);

const STATUS: i32 = 1;

/// Must be held for each call to MPI while a watchdog may run, and never for a call that waits.
pub(super) fn lock_mpi() -> MutexGuard<'static, ()> {
    static MPI: Mutex<()> = Mutex::new(());
    MPI.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it waits until the previous rank has dropped its own.
pub(super) struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

impl Watchdog {
    /// All ranks of the world must call it. MPI needs the thread level `Serialized`.
    pub fn start(timeout: Duration) -> io::Result<Self> {
        let ((ready, is_ready), (running, is_running)) = (mpsc::channel::<()>(), mpsc::channel());
        let thread = thread::Builder::new().name("rewarp-watchdog".into()).spawn(move || {
            // The thread that started this one makes no call until `ready` is dropped.
            let ring = SimpleCommunicator::world().duplicate();
            drop(ready);
            watch(&ring, timeout, &is_running);
            let _lock = lock_mpi();
            drop(ring);
        })?;
        _ = is_ready.recv();
        Ok(Self(Some((running, thread))))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            _ = thread.join();
        }
    }
}

/// A heartbeat says whether it is its sender's last.
fn watch(ring: &SimpleCommunicator, timeout: Duration, is_running: &Receiver<()>) {
    let (next, previous) = {
        let _lock = lock_mpi();
        let neighbour = |step| ring.process_at_rank((ring.rank() + step) % ring.size());
        (neighbour(1), neighbour(ring.size() - 1))
    };
    let (mut sending, mut has_sent_last, mut has_heard_last) = (None, false, false);
    // It counts periods and not the clock's time, so a job that is suspended as a whole loses no rank.
    let mut silence = Duration::ZERO;
    while !(has_sent_last && sending.is_none() && has_heard_last) {
        let has_finished = is_running.recv_timeout(PERIOD) == Err(mpsc::RecvTimeoutError::Disconnected);
        if has_finished {
            thread::sleep(FINAL_PERIOD);
        }
        silence += if has_finished { FINAL_PERIOD } else { PERIOD };
        let _lock = lock_mpi();
        if sending.is_none() && !has_sent_last {
            sending = Some(next.immediate_send(StaticScope, if has_finished { &1_u8 } else { &0 }));
            has_sent_last = has_finished;
        }
        for _ in 0..PROBES {
            if let Some((heartbeat, _)) = previous.immediate_matched_probe() {
                (has_heard_last, silence) = (heartbeat.matched_receive::<u8>().0 == 1, Duration::ZERO);
            }
        }
        sending = sending.and_then(|request| request.test().err());
        if silence > timeout && !has_heard_last {
            abort(ring, previous.rank(), timeout);
        }
    }
}

fn abort(ring: &SimpleCommunicator, silent: Rank, timeout: Duration) -> ! {
    let message = format!(
        "error: rank {} has heard nothing from rank {silent} for {} s, so a host or the network has failed; \
         REWARP_RANK_TIMEOUT sets that time\n",
        ring.rank(),
        timeout.as_secs()
    );
    _ = io::stderr().write_all(message.as_bytes());
    _ = thread::Builder::new().spawn(|| {
        thread::sleep(ABORT_TIME);
        std::process::exit(STATUS)
    });
    SimpleCommunicator::world().abort(STATUS)
}
