//! The world at the start of a run: freshly initialised, or from a snapshot.

use serde::{Deserialize, Serialize};

use super::cargo::{Cargo, Homes};
use super::{Run, World, placement};
use crate::control::Standing;
use crate::execution::Runtime;
use crate::kernel::{Directory, Effects, Stamp};
use crate::number::Number;
use crate::sharing::{Commons, Totals};
use crate::snapshot::{Kind, LAST_SAMPLE, Reader};
use crate::story::Resumed;
use crate::{Error, Fault, LpId, Mode, Model, Synchronization, Time, system};

/// How the initial LPs asked to be run, when they had just been built.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Wishes {
    pub has_choices: bool,
    pub has_unrepeatable: bool,
}

impl Wishes {
    fn merge(self, other: Self) -> Self {
        let has_unrepeatable = self.has_unrepeatable || other.has_unrepeatable;
        Self { has_choices: self.has_choices || other.has_choices, has_unrepeatable }
    }
}

/// The sum of some LPs' [ledgers](Runtime::ledger).
type Ledger = Option<(u64, Time)>;

fn merge(one: Ledger, other: Ledger) -> Ledger {
    one.into_iter().chain(other).reduce(|one, other| (one.0 + other.0, one.1.max(other.1)))
}

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Each rank keeps only the LPs that it will hold.
    pub(super) fn start(&mut self, snapshot: Option<&mut Reader>) -> Result<World<'a, X>, Error> {
        let directory = match self.cluster.is_lone() || self.settings.mode == Mode::Serial {
            true => Directory::blocks(self.addresses, 1),
            false => placement::place(self, self.settings.workers(self.addresses)),
        };
        let homes = Homes::new(&directory, self.cluster);
        match snapshot {
            Some(snapshot) => {
                let (world, ledger) = self.cluster.agree(self.resume(snapshot, homes))?;
                self.go_past(snapshot, ledger).map(|()| world)
            }
            None => self.initialise(homes),
        }
    }

    /// Builds the LPs in order. On a cluster their effects wait until the root has those of all ranks.
    fn initialise(&mut self, homes: Homes) -> Result<World<'a, X>, Error> {
        self.sequencer.start(Standing::new(self.rules.lps));
        let mut runtime = self.serial_runtime(Commons::new(&self.rules.globals), Stamp::FIRST_TAG);
        let (mut cargo, mut wishes, mut all_effects) = (Cargo::new(), Wishes::default(), Vec::new());
        let cluster = self.cluster;
        let mut outcome = Ok(());
        let is_own = |address| homes.rank_of(address) == cluster.rank;
        let builds_all = self.rules.globals.variables() > 0 || self.model.init_has_side_effects();
        for address in (0..self.addresses).filter(|&address| builds_all || is_own(address)) {
            let (lp, effects) = runtime.init(address);
            // Another rank's LP is built only for what it writes, which later ones may read.
            if !is_own(address) {
                runtime.desk().addends.clear();
                runtime.desk().settle();
                runtime.discard();
                continue;
            }
            let has_failed = effects.as_ref().is_some_and(|effects| effects.failure.is_some());
            match effects {
                Some(effects) if cluster.is_lone() => self.apply_initial(*effects)?,
                effects => all_effects.extend(effects),
            }
            let Some(lp) = lp.filter(|_| !has_failed && outcome.is_ok()) else { break };
            let choice = runtime.standing(address, &lp).1;
            let has_unrepeatable = choice == Some(Synchronization::NeverSpeculate);
            wishes = wishes.merge(Wishes { has_choices: choice.is_some(), has_unrepeatable });
            cargo.lps.push((address, lp));
            cargo.events.append(runtime.outbox().sends());
            if (cargo.lps.len() - 1).is_power_of_two() {
                system::prefer_huge_pages(&cargo.lps);
                system::prefer_huge_pages(&cargo.events);
            }
            runtime.desk().settle();
            if self.watch.tick(1) {
                outcome = self.watch.require_fit();
            }
        }
        cluster.agree(outcome)?;

        let mut all_effects: Vec<_> = cluster.gather(all_effects).into_iter().flatten().flatten().collect();
        all_effects.sort_by_cached_key(|effects| effects.lp);
        cluster.agree(all_effects.into_iter().try_for_each(|effects| self.apply_initial(*effects)))?;
        self.wishes = cluster.broadcast(cluster.reduce(wishes, Wishes::merge));
        Ok(cargo.into_world(std::mem::take(&mut runtime.desk().commons), runtime.outbox().tag))
    }

    fn apply_initial(&mut self, mut effects: Effects<M::Event>) -> Result<(), Error> {
        effects.failure = effects.failure.map(|cause| format!("while initialising, {cause}"));
        self.sequencer.apply(&Stamp::FIRST, effects)
    }

    /// Builds the LPs for nothing but the side effects of that.
    fn initialise_aside(&mut self) -> Result<(), Error> {
        let mut runtime = self.serial_runtime(Commons::new(&self.rules.globals), Stamp::FIRST_TAG);
        for lp in 0..self.rules.lps {
            if let Some(cause) = runtime.init(lp).1.and_then(|effects| effects.failure) {
                return Err(
                    Fault::new(lp as LpId, 0.0, None::<&()>, format!("while initialising, {cause}")).into()
                );
            }
            runtime.desk().settle();
            runtime.discard();
        }
        Ok(())
    }

    /// Refuses an end that the model has passed, and skips the samples that it has. The kernel's own count and
    /// time include the services' messages, such as a cancelled timer.
    fn go_past(&mut self, snapshot: &Reader, ledger: Ledger) -> Result<(), Error> {
        let (counts, end) = (snapshot.header.counts, self.settings.end);
        let ledger = self.cluster.broadcast(self.cluster.reduce(ledger, merge));
        let (committed, time) = ledger.unwrap_or((counts.committed, counts.final_time));
        if committed > 0 && end <= time {
            let (time, end) = (Number(time), Number(end));
            return Err(
                snapshot.refuse(&format!("has run an event at time {time}, so the end cannot be {end}"))
            );
        }
        self.sampler.taken = self.sampler.taken.or(snapshot.header.subject.noted(LAST_SAMPLE));
        self.sampler.skip_past(self.sampler.taken);
        self.sampler.skip_past((committed > 0).then_some(time));
        let story = &mut self.record.story;
        story.resumed = Resumed { committed, rolled_back: counts.rolled_back, replayed: counts.replayed };
        story.note = ((M::SPAWNS || M::MULTICASTS) && counts.committed > 0 && end <= counts.final_time)
            .then_some("the snapshot is from after this end, so any dropped events and posts in between stay counted as they are in it");
        Ok(())
    }

    fn resume(&mut self, snapshot: &mut Reader, homes: Homes) -> Result<(World<'a, X>, Ledger), Error> {
        if self.model.init_has_side_effects() {
            self.initialise_aside()?;
        }
        let (mut cargo, mut commons) = (Cargo::new(), Commons::new(&self.rules.globals));
        let is_own = |address| homes.rank_of(address) == self.cluster.rank;
        snapshot.read(
            &mut |kind, address, bytes| {
                match kind {
                    Kind::Variable => {
                        let value = commons
                            .values
                            .get_mut(address as usize)
                            .ok_or("the model has no such variable")?;
                        *value = value.decode(bytes)?;
                    }
                    _ if address >= self.addresses => return Err("the model has no such LP".into()),
                    _ if is_own(address) => cargo.load(kind, address, bytes)?,
                    _ => {}
                }
                Ok(())
            },
            &mut || self.watch.require_fit(),
        )?;
        if cargo.lps.len() != (0..self.addresses).filter(|&address| is_own(address)).count() {
            return Err(snapshot.refuse("is damaged: it does not have every LP once"));
        }
        let header = &snapshot.header;
        if self.cluster.is_root() {
            commons.totals = Totals::clone(&header.totals);
            self.record.counts += header.counts;
        }
        self.sequencer.start(header.standing);
        self.wishes = header.wishes;
        let ledger = cargo.lps.iter().map(|(_, lp)| X::ledger(lp)).fold(None, merge);
        Ok((cargo.into_world(commons, header.tag), ledger))
    }
}
