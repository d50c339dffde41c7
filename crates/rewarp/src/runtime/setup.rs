//! Checks a run before it starts, and gathers what is fixed for all of it.

use std::sync::Arc;

use super::partition::{AnyModel, Description};
use crate::base::number::Number;
use crate::base::{Error, GENERATIONS, Location, Mode, Parameter, Settings, Strategy};
use crate::kernel::SavingPolicy;
use crate::model::front_ends::FrontEnd;
use crate::model::{Rules, WarmUp};
use crate::net::cluster::Cluster;
use crate::services::sharing::Globals;
use crate::snapshot::{FIRST_SEED, FRONT_END, Reader, Subject, WARM_UP, Writer};
use crate::tuning::MemoryGuard;

pub(super) struct Setup {
    /// With what the cluster and the snapshot add to them.
    pub settings: Settings,
    pub rules: Rules,
    pub saving: SavingPolicy,
    /// How many LPs the kernel has: the model's, then any hosts.
    pub addresses: u32,
    pub subject: Subject,
    pub memory: MemoryGuard,
    pub snapshot: Option<Reader>,
}

impl Setup {
    pub fn new(
        model: &dyn AnyModel,
        description: &Description,
        settings: &Settings,
        cluster: &Cluster,
    ) -> Result<Self, Error> {
        let lps = settings.check(description.lps, "the setting ")?;
        let addresses = lps.checked_add(description.hosts).ok_or_else(|| {
            let most = u32::MAX - description.hosts;
            Error::Invalid(format!(
                "a model that multicasts or spawns must have at most {most} LPs, not {lps}"
            ))
        })?;
        if description.borrows && cfg!(panic = "abort") && settings.mode != Mode::Serial {
            return Err(Error::Invalid(
                "a model that borrows needs `panic = \"unwind\"`, or serial mode".into(),
            ));
        }
        let globals = description.globals.map_or_else(Globals::new, Globals::duplicate);
        globals.check()?;
        let &Description { type_name, retracts, multicasts, spawns, borrows, .. } = description;
        let mut subject = Subject::new(
            type_name,
            lps,
            [retracts, multicasts, spawns, borrows],
            globals.outline(),
            &settings.parameters,
        );
        let mut settings = settings.clone();
        let snapshot = resume(&mut settings, &subject, description.front_end.filter(|_| cluster.is_root()))?;
        settings.check(description.lps, "the setting ")?;
        let first_seed = snapshot.as_ref().map(|snapshot| snapshot.header.first_seed());
        let first_seed = first_seed.filter(|&seed| seed != settings.seed);
        subject.parameters.extend(first_seed.map(|seed| Parameter::new(FIRST_SEED, seed.to_string())));
        settings.ranks = cluster.ranks;
        let file = settings.snapshot.as_ref().and_then(Location::path);
        file.into_iter().filter(|_| cluster.is_root()).try_for_each(Writer::check)?;

        let memory = MemoryGuard::new(settings.memory_limit, cluster.on_machine);
        let lp_bytes = (u64::from(lps) / cluster.ranks as u64).saturating_mul(description.lp_bytes as u64);
        memory.require(lp_bytes.saturating_add(globals.bytes()))?;
        let rules = Rules {
            lps,
            seed: settings.seed,
            // The services take a few more.
            generation_limit: settings.generation_limit.min(GENERATIONS - 16),
            memory_limit: memory.limit,
            lookaheads: Arc::new(model.lookaheads(lps)?),
            globals: Arc::new(globals),
            warm_up: Arc::new(WarmUp::new(settings.warm_up.unwrap_or(0.0))),
            records_events: false,
            audits: false,
            record_format: settings.records.as_ref().map(|records| records.format),
        };
        Ok(Self {
            saving: saving_policy(description, &settings)?,
            settings,
            rules,
            addresses,
            subject,
            memory,
            snapshot,
        })
    }
}

/// For periodic saving, where no interval is set.
const INTERVAL: u32 = 16;

/// The model's strategy, unless the settings force another.
fn saving_policy(model: &Description, settings: &Settings) -> Result<SavingPolicy, Error> {
    let (own, set) = (
        SavingPolicy { is_timed: settings.adversary.is_none(), ..model.saving },
        settings.checkpoint_interval,
    );
    let checkpoints = |interval, is_incremental| SavingPolicy {
        undoes: false,
        interval,
        is_incremental,
        is_models: false,
        ..own
    };
    Ok(match settings.recovery {
        // Such a copy costs less than an undo value does.
        Strategy::Auto if set.is_none() && own.undoes && model.is_cheap_to_copy => {
            checkpoints(Some(1), false)
        }
        Strategy::Auto if set.is_none() => own,
        Strategy::Reverse if own.undoes => own,
        Strategy::Reverse => {
            let advice = "implement `Reversible`, and return `Reverse` from `Model::recovery`";
            return Err(Error::Invalid(format!("the model has no reverse handler: {advice}")));
        }
        Strategy::Copy => checkpoints(Some(1), false),
        Strategy::Periodic => checkpoints(set.or(Some(INTERVAL)), false),
        Strategy::Adaptive => checkpoints(None, true),
        Strategy::Auto | Strategy::Incremental => checkpoints(set.or(Some(1)), true),
    })
}

/// Opens the snapshot to resume, if there is one. Its seed, warm-up and end stand where none is set.
fn resume(
    settings: &mut Settings,
    subject: &Subject,
    front_end: Option<&dyn FrontEnd>,
) -> Result<Option<Reader>, Error> {
    let Some(snapshot) = settings.resume.as_ref().map(Reader::open).transpose()? else { return Ok(None) };
    let header = &snapshot.header;
    if let Some((front_end, saved)) = front_end.zip(header.subject.value(FRONT_END)) {
        front_end.resume(saved).map_err(|why| snapshot.refuse(&why))?;
    }
    let difference = if settings.is_branch { Subject::difference_in_shape } else { Subject::difference };
    if let Some(difference) = difference(&header.subject, subject) {
        return Err(snapshot.refuse(&difference));
    }
    header.complete(settings);
    if settings.seed != header.seed {
        let difference = format!("has seed {}, not {}", header.seed, settings.seed);
        if !settings.is_branch {
            return Err(snapshot.refuse(&difference));
        } else if front_end.is_some_and(|front_end| front_end.has_own_streams()) {
            let why = "the model keeps its random streams in its states, where a branch cannot replace them";
            return Err(snapshot.refuse(&format!("{difference}, and {why}")));
        }
    }
    let warm_up = header.subject.noted(WARM_UP);
    if let Some(time) = settings.warm_up.filter(|&time| time != warm_up.unwrap_or(0.0)) {
        let (theirs, ours) = (Number(warm_up.unwrap_or(0.0)), Number(time));
        return Err(snapshot.refuse(&format!("has warm-up {theirs}, not {ours}")));
    }
    Ok(Some(snapshot))
}
