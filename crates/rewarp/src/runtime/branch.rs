//! What may change as a run starts: the random streams of a branch, and events that no LP has sent.

use std::collections::HashSet;

use super::run::Run;
use crate::base::number::Number;
use crate::base::{Branch, Error, Injection, Location, LpId, Stamp, Time, scramble};
use crate::snapshot::{Header, Reader};

impl Run<'_> {
    /// Follows the building of the LPs, or their reading from `snapshot`.
    pub(super) fn apply_changes(&mut self, snapshot: Option<&Reader>) -> Result<(), Error> {
        let settings = self.settings;
        if !settings.is_branch && settings.injections.is_empty() {
            return Ok(());
        }
        let time = snapshot.map_or(0.0, |snapshot| self.time_of(&snapshot.header));
        self.cluster
            .agree(settings.injections.iter().try_for_each(|event| self.check_injection(event, time)))?;
        let mut taken: HashSet<_> = (self.workers.partitions.iter())
            .flat_map(|partition| partition.injected())
            .map(|stamp| Stamp { tag: 0, ..stamp })
            .collect();
        if let Some(snapshot) = snapshot.filter(|_| settings.is_branch) {
            let branch = Branch {
                snapshot: settings
                    .resume
                    .as_ref()
                    .and_then(Location::path)
                    .map(|path| path.display().to_string()),
                time,
                seed: snapshot.header.seed,
                changed: self.subject.changes_since(&snapshot.header.subject),
            };
            if settings.seed != branch.seed {
                // The time keeps a later branch back to an earlier seed from repeating that seed's draws.
                let seed = scramble(settings.seed ^ scramble(!time.to_bits()));
                self.workers.partitions.iter_mut().for_each(|partition| partition.reseed(seed));
            }
            // A caller that names no parameter may have changed any.
            if !branch.changed.is_empty() || settings.parameters.is_empty() {
                let model = self.model;
                let reactions = (0..self.rules.lps as LpId).filter_map(|lp| model.reaction(lp, &branch));
                reactions.for_each(|reaction| self.inject(&reaction, &mut taken));
            }
            self.branch = Some(branch);
        }
        settings.injections.iter().for_each(|injection| self.inject(injection, &mut taken));
        Ok(())
    }

    /// The time from which a snapshot goes on.
    fn time_of(&mut self, &Header { end, counts, .. }: &Header) -> Time {
        match self.earliest_time() {
            earliest if end.is_finite() && earliest >= end => end,
            _ if counts.committed == 0 => 0.0,
            earliest => counts.final_time.next_up().min(earliest),
        }
    }

    fn check_injection(&self, &Injection { lp, time, .. }: &Injection, start: Time) -> Result<(), Error> {
        let is_created = self.description.spawns && lp as u64 > u32::MAX.into();
        let why = if lp >= self.rules.lps as LpId && !is_created {
            format!("the LPs are 0 to {}", self.rules.lps - 1)
        } else if !(start..Time::INFINITY).contains(&time) {
            format!("the time must be finite, and {} or later", Number(start))
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("an event is injected for LP {lp} at time {}, but {why}", Number(time))))
    }

    /// Does nothing if the LP is another rank's. The stamp does not depend on the part of the run in which it is given.
    fn inject(&mut self, injection: &Injection, taken: &mut HashSet<Stamp>) {
        let (address, map) = (self.rules.address(injection.lp), self.map());
        let place = map.directory.worker(address).wrapping_sub(map.worker);
        let Some(partition) = self.workers.partitions.get_mut(place) else { return };
        let mut stamp = Stamp::injected(injection.time, address, 0);
        while !taken.insert(stamp) {
            stamp.serial += 1;
        }
        stamp.tag = *partition.tag();
        partition.inject(stamp, injection);
    }
}
