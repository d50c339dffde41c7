//! Writes a snapshot between two epochs.

use std::io;
use std::time::Instant;

use super::run::Run;
use crate::base::{Error, Location, Parameter, Period, Time, codec};
use crate::services::sharing::Totals;
use crate::snapshot::{
    Extent, FRONT_END, Header, Kind, LAST_SAMPLE, SAMPLE_PERIOD, SharedFile, WARM_UP, Writer, put_record,
};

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

    /// The root makes the one file, and writes its own records first.
    pub(super) fn save(&mut self, location: &Location) -> Result<(), Error> {
        let cluster = self.cluster;
        let sums = cluster.reduce((self.tag(), self.state.totals.clone()), |(tag, mut totals), other| {
            totals.merge(&other.1);
            (tag.max(other.0), totals)
        });
        // A run that has started again may be behind its output, or behind its last snapshot.
        let is_behind = self.sequencer.is_repeating() || self.totals.counts.committed < self.totals.saved;
        if cluster.broadcast(cluster.is_root().then_some(is_behind)) {
            return Ok(());
        }
        let writer = sums.map(|(tag, totals)| {
            let mut writer = Writer::create(location, &self.header(tag, totals)?)?;
            writer.copy(&mut self.chunks(true))?;
            Ok((if cluster.is_lone() { None } else { writer.share()? }, writer))
        });
        let (shared, mut writer) = cluster.agree(writer.transpose())?.unzip();
        let is_written = match cluster.broadcast(shared) {
            Some(shared) => self.write_parts(&shared, writer.as_mut())?,
            None => false,
        };
        match &mut writer {
            _ if is_written => {}
            None => cluster.supply(&mut self.chunks(true))?,
            Some(writer) => {
                cluster.consume(|pull| {
                    (1..cluster.ranks).try_for_each(|rank| writer.copy(&mut || pull(rank)))
                })?;
            }
        }
        self.totals.saved = self.totals.counts.committed;
        cluster.agree(writer.map_or(Ok(()), Writer::commit))
    }

    /// Lets each other rank write its own records, if all can reach the file. They encode them twice, first only for their size.
    fn write_parts(&mut self, shared: &SharedFile, writer: Option<&mut Writer>) -> Result<bool, Error> {
        let (cluster, is_root) = (self.cluster, writer.is_some());
        let file = if is_root { None } else { shared.open() };
        if !cluster.all_reduce(is_root || file.is_some(), |one, other| one && other) {
            return Ok(false);
        }
        let extent = cluster.agree(if is_root {
            Ok(Extent::default())
        } else {
            Extent::of(&mut self.chunks(true))
        })?;
        let borders = writer.zip(cluster.gather(extent)).map(|(writer, parts)| writer.reserve(&parts));
        let borders = cluster.broadcast(cluster.agree(borders.transpose())?);
        let own = [borders[cluster.rank], borders[cluster.rank + 1]];
        cluster
            .agree(file.map_or(Ok(()), |file| shared.write(file, own, &mut self.chunks(false))))
            .map(|()| true)
    }

    /// This rank's records. If it `verifies`, they must read back: a snapshot that cannot be read must not replace one that can.
    fn chunks(&mut self, verifies: bool) -> impl FnMut() -> Result<Vec<u8>, Error> {
        let mut values = (0..).zip(if self.cluster.is_root() { &self.state.values[..] } else { &[] });
        let mut stores: Vec<_> =
            self.workers.partitions.iter_mut().map(|partition| partition.store().records(verifies)).collect();
        let mut put_next = move |bytes: &mut Vec<u8>| {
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
        move || codec::chunk(&mut put_next).map_err(Error::Serialization)
    }

    /// The output is on the disk when this returns.
    fn header(&mut self, tag: u32, totals: Totals) -> Result<Header, Error> {
        self.sequencer.flush()?;
        let mut subject = self.subject.clone();
        if let Some(records) = &mut self.sequencer.records {
            subject.parameters.extend(records.prepare_snapshot().map_err(Error::Output)?);
        }
        let marks = self.resumable_outputs.iter().map(|output| output.mark()).collect::<Result<_, _>>()?;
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
            totals: totals.with_peaks(&self.sequencer.peaks),
            marks,
        })
    }
}
