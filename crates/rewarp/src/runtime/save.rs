//! Writes a snapshot between two epochs.

use std::io;
use std::path::Path;
use std::time::Instant;

use super::run::Run;
use crate::base::{Error, Parameter, Period, Time, codec};
use crate::services::sharing::Totals;
use crate::snapshot::{FRONT_END, Header, Kind, LAST_SAMPLE, SAMPLE_PERIOD, WARM_UP, Writer, put_record};

impl Run<'_> {
    /// Makes the epochs from now on end when the next snapshot is due. No pending event is before `time`.
    pub(super) fn schedule_snapshot(&mut self, time: Time) {
        (self.snapshot_due, self.monitor.pause_at) = (Time::INFINITY, None);
        match self.settings.snapshot_every {
            Some(Period::Wall(period)) => self.monitor.pause_at = Instant::now().checked_add(period),
            Some(Period::Virtual(period)) => {
                // So short a period that the quotient overflows is due at once.
                let next = ((time / period).min(Time::MAX).floor() + 1.0) * period;
                self.snapshot_due = next.max(time.next_up());
            }
            None => {}
        }
    }

    /// Only the root says. With frequent samples, no epoch may last until it looks at the clock.
    pub(super) fn is_snapshot_due(&self, time: Time) -> Option<bool> {
        let is_late = self.monitor.pause_at.is_some_and(|moment| Instant::now() >= moment);
        self.cluster.is_root().then_some(is_late || time >= self.snapshot_due)
    }

    /// The root writes the one file.
    pub(super) fn save(&mut self, path: &Path) -> Result<(), Error> {
        let cluster = self.cluster;
        let sums = cluster.reduce((self.tag(), self.state.totals.clone()), |(tag, mut totals), other| {
            totals.merge(&other.1);
            (tag.max(other.0), totals)
        });
        // A run that has started again may be behind its output, or behind its last snapshot.
        let is_behind = self.sequencer.is_repeating() || self.totals.counts.committed < self.totals.saved;
        let header = sums.map(|(tag, totals)| (!is_behind).then(|| self.header(tag, totals)));
        let mut values = (0..).zip(&self.state.values).filter(|_| cluster.is_root());
        // A snapshot that cannot be read must not replace one that can.
        let mut stores: Vec<_> =
            self.workers.partitions.iter_mut().map(|partition| partition.store().records(true)).collect();
        let mut put_next = |bytes: &mut Vec<u8>| {
            while let Some(records) = stores.last_mut() {
                match records(bytes) {
                    None => _ = stores.pop(),
                    outcome => return outcome,
                }
            }
            let (variable, value) = values.next()?;
            Some(put_record(Kind::Variable, variable, bytes, &|bytes| {
                value.encode(bytes).and_then(|()| value.decode(bytes).map(drop))
            }))
        };
        let next_chunk = &mut || codec::chunk(&mut put_next).map_err(Error::Serialization);
        match header {
            None => cluster.supply(next_chunk),
            Some(None) => cluster.consume(|_| Ok(())),
            Some(Some(header)) => cluster.consume(|pull| {
                let mut writer = Writer::create(path, &header?)?;
                writer.copy(next_chunk)?;
                (1..cluster.ranks).try_for_each(|rank| writer.copy(&mut || pull(rank)))?;
                self.totals.saved = self.totals.counts.committed;
                writer.commit()
            }),
        }
    }

    /// The output is on the disk when this returns.
    fn header(&mut self, tag: u32, totals: Totals) -> Result<Header, Error> {
        self.sequencer.flush()?;
        let marks = self.resumable_outputs.iter().map(|output| output.mark()).collect::<Result<_, _>>()?;
        let mut subject = self.subject.clone();
        subject.note(WARM_UP, self.settings.warm_up);
        subject.note(SAMPLE_PERIOD, self.settings.sampling.map(|sampling| sampling.period));
        subject.note(LAST_SAMPLE, self.sampler.taken);
        if let Some(front_end) = self.description.front_end {
            let saved = front_end.save().map_err(|why| Error::Output(io::Error::other(why)))?;
            subject.parameters.push(Parameter::new(FRONT_END, saved));
        }
        Ok(Header {
            subject,
            seed: self.settings.seed,
            end: self.settings.end,
            counts: self.totals.counts,
            stop_state: self.sequencer.stop_state(),
            requirements: self.requirements,
            tag,
            totals,
            marks,
        })
    }
}
