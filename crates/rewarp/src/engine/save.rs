//! Writes a snapshot between two legs.

use std::path::Path;
use std::time::Instant;

use super::cargo::{self, Cargo};
use super::{Run, World};
use crate::execution::Runtime;
use crate::settings::Period;
use crate::sharing::Totals;
use crate::snapshot::{Header, Kind, Writer, put_record};
use crate::{Error, Model, Time, codec};

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Makes the legs from now on end when the next snapshot is due. No pending event is before `time`.
    pub(super) fn schedule_snapshot(&mut self, time: Time) {
        (self.end, self.watch.pause_at) = (self.settings.end, None);
        match self.settings.snapshot_every {
            Some(Period::Wall(period)) => self.watch.pause_at = Instant::now().checked_add(period),
            Some(Period::Virtual(period)) => {
                // So short a period that the quotient overflows is due at once.
                let next = ((time / period).min(Time::MAX).floor() + 1.0) * period;
                self.end = self.end.min(next.max(time.next_up()));
            }
            None => {}
        }
    }

    /// Gives the world back, with the time of its earliest event. The root writes the one file.
    pub(super) fn save(&mut self, world: World<'a, X>, path: &Path) -> Result<(World<'a, X>, Time), Error> {
        let (cluster, World { lps, events, commons, tag }) = (self.cluster, world);
        let cargo = Cargo::<X> { lps: lps.collect(), events: events.collect() };
        let earliest = cargo.events.iter().map(|event| event.stamp.time()).fold(Time::INFINITY, Time::min);
        let sums =
            cluster.reduce((earliest, tag, commons.totals.clone()), |(earliest, tag, mut totals), other| {
                totals.merge(&other.2);
                (earliest.min(other.0), tag.max(other.1), totals)
            });

        let (mut lps, mut events, mut values) =
            (cargo.lps.iter(), cargo.events.iter(), (0..).zip(&commons.values).filter(|_| cluster.is_root()));
        let mut put_next = |bytes: &mut Vec<u8>| {
            // A snapshot that cannot be read must not replace one that can.
            let lp = lps.next().map(|(address, lp)| cargo::put(Kind::Lp, *address, lp, true, bytes));
            lp.or_else(|| events.next().map(|event| cargo::put(Kind::Event, event.to, event, true, bytes)))
                .or_else(|| {
                    let (variable, value) = values.next()?;
                    Some(put_record(Kind::Variable, variable, bytes, &|bytes| {
                        value.encode(bytes).and_then(|()| value.decode(bytes).map(drop))
                    }))
                })
        };
        let next_chunk = &mut || codec::chunk(&mut put_next).map_err(Error::Serialization);
        let earliest = match sums {
            None => cluster.supply(next_chunk).map(|()| None),
            // A run that has started again may be behind its output, or behind its last snapshot.
            Some((earliest, ..))
                if self.sequencer.is_repeating() || self.record.counts.committed < self.record.saved =>
            {
                cluster.consume(|_| Ok(Some(earliest)))
            }
            Some((earliest, tag, totals)) => cluster.consume(|pull| {
                let mut writer = Writer::create(path, &self.header(tag, totals)?)?;
                writer.copy(next_chunk)?;
                (1..cluster.ranks).try_for_each(|rank| writer.copy(&mut || pull(rank)))?;
                self.record.saved = self.record.counts.committed;
                writer.commit().map(|()| Some(earliest))
            }),
        };
        let earliest = cluster.broadcast(earliest?);
        Ok((cargo.into_world(commons, tag), earliest))
    }

    /// The output is on the disk when this returns.
    fn header(&mut self, tag: u32, totals: Totals) -> Result<Header, Error> {
        self.sequencer.flush()?;
        let marks = self.tapes.iter().map(|tape| tape.mark()).collect::<Result<_, _>>()?;
        Ok(Header {
            subject: self.subject.clone(),
            seed: self.settings.seed,
            end: self.settings.end,
            counts: self.record.counts,
            standing: self.sequencer.standing(),
            wishes: self.wishes,
            tag,
            totals,
            marks,
        })
    }
}
