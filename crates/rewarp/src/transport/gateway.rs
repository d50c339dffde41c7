//! Mail between ranks. Each worker serializes its own, and one of them carries it for the whole rank.
//!
//! All mail for one rank leaves in one bundle. While that rank is slow to take its bundles, the next one
//! grows instead. The optimism window bounds that, as GVT waits for all mail.

use std::sync::mpsc::{self, Receiver, Sender};

use crate::cluster::Cluster;
use crate::codec::Portable;
use crate::engine::{Control, Layout, Mail};
use crate::{Error, codec};

/// Mail for a rank, or why it could not be serialized.
type Export = (usize, Result<Vec<u8>, String>);

/// Where a worker leaves its mail for other ranks.
#[derive(Clone)]
pub(super) struct Hatch {
    layout: Layout,
    exports: Sender<Export>,
}

impl Hatch {
    /// Takes all of `mail`, for worker `to`.
    #[inline(never)]
    pub fn post<M: Portable, E: Portable>(&self, to: usize, mail: &mut Mail<M, E>) {
        let mut bytes = Vec::with_capacity(256 + size_of_val(&mail.envelopes[..]));
        let outcome = codec::put(&(to, &*mail), &mut bytes);
        mail.clear();
        self.exports
            .send((self.layout.rank_of(to), outcome.map(|()| bytes)))
            .expect("the gateway outlasts the workers");
    }
}

pub(crate) struct Gateway<'c> {
    cluster: &'c Cluster,
    pub(super) hatch: Hatch,
    exports: Receiver<Export>,
    /// By rank, and the ranks for which there is one.
    bundles: Vec<Vec<u8>>,
    addressed: Vec<usize>,
    /// Why the leg cannot go on, and whether all workers have been told.
    failure: Option<Error>,
    has_aborted: bool,
}

/// Hands mail to one of this rank's workers, by its number among them.
pub(super) type Deliver<'a, M, E> = &'a mut dyn FnMut(usize, &mut Mail<M, E>);

impl<'c> Gateway<'c> {
    /// `None` if there are no other ranks.
    pub fn open(cluster: &'c Cluster, layout: Layout) -> Option<Self> {
        (!cluster.is_lone()).then(|| {
            let ((sender, exports), bundles) = (mpsc::channel(), vec![Vec::new(); cluster.ranks]);
            let hatch = Hatch { layout, exports: sender };
            Self {
                cluster,
                hatch,
                exports,
                bundles,
                addressed: Vec::new(),
                failure: None,
                has_aborted: false,
            }
        })
    }

    /// Sends and delivers what mail there is. Says whether there was any.
    #[inline(never)]
    pub(super) fn pump<M: Portable, E: Portable>(&mut self, deliver: Deliver<M, E>) -> bool {
        let (layout, mut has_moved) = (self.hatch.layout, self.export(false));
        while let Some(bundle) = self.cluster.receive_mail() {
            let mut bytes = &bundle[..];
            while !bytes.is_empty() && self.failure.is_none() {
                match codec::take::<(usize, Mail<M, E>)>(&mut bytes) {
                    Ok((to, mut mail)) => deliver(layout.place_of(to), &mut mail),
                    Err(why) => self.fail(Error::Serialization(format!("an event from another rank: {why}"))),
                }
            }
            has_moved = true;
        }
        if self.failure.is_some() && !std::mem::replace(&mut self.has_aborted, true) {
            for worker in 0..layout.workers() {
                let mail = &mut Mail { control: vec![Control::Abort], ..Mail::default() };
                match layout.rank_of(worker) == self.cluster.rank {
                    true => deliver(layout.place_of(worker), mail),
                    false => self.hatch.post(worker, mail),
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

    /// Ends the leg on all ranks, from the next [`Self::pump`] on.
    fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    pub(super) fn rest(&self, idle_for: u32) {
        self.cluster.rest(idle_for);
    }

    /// For when this rank's workers have finished, or failed to start. Waits for all ranks, and delivers the last mail.
    pub(super) fn close<M: Portable, E: Portable, T>(
        mut self,
        outcome: Result<T, Error>,
        deliver: Deliver<M, E>,
    ) -> Result<T, Error> {
        let value = outcome.map_err(|error| self.fail(error));
        self.pump(deliver);
        self.export(true);
        self.has_aborted = true;
        self.cluster.exchange(vec![Vec::new(); self.cluster.ranks]);
        self.pump(deliver);
        self.failure.map_or_else(|| Ok(value.expect("an error is a failure")), Err)
    }
}
