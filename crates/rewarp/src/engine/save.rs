//! Writes a snapshot between two legs.

use std::path::Path;
use std::time::Instant;

use super::Run;
use super::cargo::{self, Cargo};
use crate::execution::Runtime;
use crate::settings::Period;
use crate::sharing::{Commons, Totals};
use crate::snapshot::{Header, Kind, LAST_SAMPLE, SAMPLE_PERIOD, WARM_UP, Writer, put_record};
use crate::{Error, Model, Time, codec};

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Makes the legs from now on end when the next snapshot is due. No pending event is before `time`.
    pub(super) fn schedule_snapshot(&mut self, time: Time) {
        (self.snapshot_due, self.watch.pause_at) = (Time::INFINITY, None);
        match self.settings.snapshot_every {
            Some(Period::Wall(period)) => self.watch.pause_at = Instant::now().checked_add(period),
            Some(Period::Virtual(period)) => {
                // So short a period that the quotient overflows is due at once.
                let next = ((time / period).min(Time::MAX).floor() + 1.0) * period;
                self.snapshot_due = next.max(time.next_up());
            }
            None => {}
        }
    }

    /// Only the root says. With frequent samples, no leg may last until it looks at the clock.
    pub(super) fn is_snapshot_due(&self, time: Time) -> Option<bool> {
        let is_late = self.watch.pause_at.is_some_and(|moment| Instant::now() >= moment);
        self.cluster.is_root().then_some(is_late || time >= self.snapshot_due)
    }

    /// The root writes the one file.
    pub(super) fn save(
        &mut self,
        cargo: &Cargo<X>,
        commons: &Commons,
        tag: u32,
        path: &Path,
    ) -> Result<(), Error> {
        let cluster = self.cluster;
        let sums = cluster.reduce((tag, commons.totals.clone()), |(tag, mut totals), other| {
            totals.merge(&other.1);
            (tag.max(other.0), totals)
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
        match sums {
            None => cluster.supply(next_chunk),
            // A run that has started again may be behind its output, or behind its last snapshot.
            Some(_) if self.sequencer.is_repeating() || self.record.counts.committed < self.record.saved => {
                cluster.consume(|_| Ok(()))
            }
            Some((tag, totals)) => cluster.consume(|pull| {
                let mut writer = Writer::create(path, &self.header(tag, totals)?)?;
                writer.copy(next_chunk)?;
                (1..cluster.ranks).try_for_each(|rank| writer.copy(&mut || pull(rank)))?;
                self.record.saved = self.record.counts.committed;
                writer.commit()
            }),
        }
    }

    /// The output is on the disk when this returns.
    fn header(&mut self, tag: u32, totals: Totals) -> Result<Header, Error> {
        self.sequencer.flush()?;
        let marks = self.tapes.iter().map(|tape| tape.mark()).collect::<Result<_, _>>()?;
        let mut subject = self.subject.clone();
        subject.note(WARM_UP, self.settings.warm_up);
        subject.note(SAMPLE_PERIOD, self.settings.sampling.map(|sampling| sampling.period));
        subject.note(LAST_SAMPLE, self.sampler.taken);
        Ok(Header {
            subject,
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
