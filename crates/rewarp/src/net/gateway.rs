//! Mail between ranks. Each worker serializes its own, and one of them carries it for the whole rank.
//!
//! All mail for one rank leaves in one bundle. While that rank is slow to take its bundles, the next one
//! grows instead. The optimism window bounds that, as GVT waits for all mail.

use std::sync::mpsc::{self, Receiver, Sender};

use super::cluster::Cluster;
use super::mail::Mail;
use crate::base::{Error, Layout, codec};

/// Mail for a rank, or why it could not be serialized.
type Export = (usize, Result<Vec<u8>, String>);

/// Where a worker leaves its mail for other ranks.
#[derive(Clone)]
pub(super) struct RemoteQueue {
    layout: Layout,
    exports: Sender<Export>,
}

impl RemoteQueue {
    /// Takes all of `mail`, for worker `to`.
    #[inline(never)]
    pub fn post(&self, to: usize, mail: &mut Mail) {
        // The gateway goes before the workers only if its thread has panicked, and that ends them too.
        _ = self.exports.send((self.layout.rank_of(to), mail.encode_for(to)));
    }
}

pub(crate) struct Gateway<'c> {
    cluster: &'c Cluster,
    pub(super) remote_queue: RemoteQueue,
    exports: Receiver<Export>,
    /// By rank, and the ranks for which there is one.
    bundles: Vec<Vec<u8>>,
    addressed: Vec<usize>,
    /// Why the epoch cannot go on, and whether all workers have been told.
    failure: Option<Error>,
    has_aborted: bool,
    /// Scratch space for mail that has come.
    arrival: Mail,
}

/// Hands mail to one of this rank's workers, by its number among them.
pub(super) type Deliver<'a> = &'a mut dyn FnMut(usize, &mut Mail);

impl<'c> Gateway<'c> {
    /// `None` if there are no other ranks.
    pub fn open(cluster: &'c Cluster, layout: Layout, kind: &Mail) -> Option<Self> {
        (!cluster.is_lone()).then(|| {
            let ((sender, exports), bundles) = (mpsc::channel(), vec![Vec::new(); cluster.ranks]);
            let remote_queue = RemoteQueue { layout, exports: sender };
            Self {
                cluster,
                remote_queue,
                exports,
                bundles,
                addressed: Vec::new(),
                failure: None,
                has_aborted: false,
                arrival: kind.empty(),
            }
        })
    }

    /// Sends and delivers what mail there is. Says whether there was any.
    #[inline(never)]
    pub(super) fn exchange(&mut self, deliver: Deliver) -> bool {
        let (layout, mut has_moved) = (self.remote_queue.layout, self.export(false));
        while let Some(bundle) = self.cluster.receive_mail() {
            let mut bytes = &bundle[..];
            while !bytes.is_empty() && self.failure.is_none() {
                match codec::take(&mut bytes).and_then(|to| self.arrival.decode(&mut bytes).map(|()| to)) {
                    Ok(to) => deliver(layout.place_of(to), &mut self.arrival),
                    Err(why) => self.fail(Error::Serialization(format!("an event from another rank: {why}"))),
                }
            }
            has_moved = true;
        }
        if self.failure.is_some() && !std::mem::replace(&mut self.has_aborted, true) {
            for worker in 0..layout.workers() {
                let mail = &mut self.arrival.abort();
                match layout.rank_of(worker) == self.cluster.rank {
                    true => deliver(layout.place_of(worker), mail),
                    false => self.remote_queue.post(worker, mail),
                }
            }
            has_moved = true;
        }
        has_moved
    }

    fn export(&mut self, is_urgent: bool) -> bool {
        while let Ok((rank, mail)) = self.exports.try_recv() {
            match mail {
                Ok(bytes) if self.bundles[rank].is_empty() => {
                    self.addressed.push(rank);
                    self.bundles[rank] = bytes;
                }
                Ok(mut bytes) => self.bundles[rank].append(&mut bytes),
                Err(why) => self.fail(Error::Serialization(format!("an event for another rank: {why}"))),
            }
        }
        let mut has_sent = false;
        for rank in self.addressed.extract_if(.., |&mut rank| is_urgent || !self.cluster.is_congested(rank)) {
            self.cluster.send_mail(rank, std::mem::take(&mut self.bundles[rank]));
            has_sent = true;
        }
        has_sent
    }

    /// Ends the epoch on all ranks, from the next [`Self::exchange`] on.
    fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    pub(super) fn idle(&self, idle_for: u32) {
        self.cluster.idle(idle_for);
    }

    /// For when this rank's workers have finished. Waits for all ranks, and delivers the last mail.
    pub(super) fn close(mut self, deliver: Deliver) -> Result<(), Error> {
        self.exchange(deliver);
        self.export(true);
        self.has_aborted = true;
        self.cluster.exchange(Default::default());
        self.exchange(deliver);
        self.failure.map_or(Ok(()), Err)
    }
}
