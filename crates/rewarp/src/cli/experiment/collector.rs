//! Brings each run to rank 0, and into the journal, as soon as it has finished.

use std::ops::ControlFlow;

use super::journal::Journal;
use super::replication::Replication;
use crate::base::codec;
use crate::cli::process::Failure;
use crate::net::cluster::Cluster;

/// The collector stays on the main thread, the only one that may call MPI.
pub struct Collector<'a> {
    cluster: &'a Cluster,
    journal: Option<Journal>,
    pub runs: Vec<Replication>,
    /// The other ranks that have not yet sent their `None`, which follows their last run of a round.
    working: usize,
}

impl<'a> Collector<'a> {
    pub fn new(cluster: &'a Cluster, journal: Option<Journal>) -> Self {
        Self { cluster, journal, runs: Vec::new(), working: cluster.ranks - 1 }
    }

    /// Takes any run of this rank, and those that have come from others. Breaks if the journal cannot be written.
    pub fn collect(&mut self, own: Option<Replication>) -> ControlFlow<()> {
        match own {
            Some(run) if self.cluster.is_root() => self.keep(run),
            Some(_) => self.cluster.send_mail(0, codec::encode(&own)),
            None => {}
        }
        // Only the root receives anything, but polling lets MPI complete the other ranks' sends.
        while !self.cluster.is_lone()
            && let Some(mail) = self.cluster.receive_mail()
        {
            match codec::decode(&mail).expect("all ranks are of one build") {
                Some(run) => self.keep(run),
                None => self.working -= 1,
            }
        }
        self.journal.as_mut().map_or(ControlFlow::Continue(()), Journal::sync_if_due)
    }

    fn keep(&mut self, run: Replication) {
        self.journal.iter_mut().for_each(|journal| journal.record(&run));
        self.runs.push(run);
    }

    /// Gives the root the runs of all ranks, in order.
    pub fn end_round(&mut self) {
        if !self.cluster.is_root() {
            self.cluster.send_mail(0, codec::encode(&None::<Replication>));
        }
        while self.cluster.is_root() && self.working > 0 {
            let _ = self.collect(None);
            self.cluster.idle(u32::MAX);
        }
        self.runs.sort_by_key(|run| run.number);
        self.working = self.cluster.ranks - 1;
    }

    /// Gives the runs, and any failure of the journal.
    pub fn finish(self) -> (Vec<Replication>, Result<(), Failure>) {
        (self.runs, self.journal.map_or(Ok(()), Journal::close))
    }
}
