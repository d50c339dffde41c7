//! Checks a run before it starts, and gathers what is fixed for all of it.

use std::sync::Arc;

use crate::cluster::Cluster;
use crate::control::MemoryGuard;
use crate::execution::{self, Lookaheads, Lp, Rules};
use crate::model::WarmUp;
use crate::number::Number;
use crate::recovery::Policy;
use crate::settings::Settings;
use crate::sharing::Globals;
use crate::snapshot::{Reader, Subject, WARM_UP, Writer};
use crate::{Error, Mode, Model};

pub(super) struct Setup {
    /// With what the cluster and the snapshot add to them.
    pub settings: Settings,
    pub rules: Rules,
    pub policy: Policy,
    /// How many LPs the kernel has: the model's, then any hosts.
    pub addresses: u32,
    pub subject: Subject,
    pub memory: MemoryGuard,
    pub snapshot: Option<Reader>,
}

impl Setup {
    pub fn new<M: Model>(model: &M, settings: &Settings, cluster: &Cluster) -> Result<Self, Error> {
        let lps = settings.check(model.lps(), "the setting ")?;
        let addresses = lps.checked_add(execution::hosts::<M>()).ok_or_else(|| {
            let most = u32::MAX - execution::hosts::<M>();
            Error::Invalid(format!(
                "a model that multicasts or spawns must have at most {most} LPs, not {lps}"
            ))
        })?;
        if M::BORROWS && cfg!(panic = "abort") && settings.mode != Mode::Serial {
            return Err(Error::Invalid(
                "a model that borrows needs `panic = \"unwind\"`, or serial mode".into(),
            ));
        }
        let globals = model.globals().map_or_else(Globals::new, Globals::duplicate);
        globals.check()?;
        let subject = Subject::new::<M>(lps, &globals, &settings.parameters);
        let mut settings = settings.clone();
        let snapshot = resume(&mut settings, &subject)?;
        settings.check(model.lps(), "the setting ")?;
        settings.ranks = cluster.ranks;
        settings.snapshot.iter().filter(|_| cluster.is_root()).try_for_each(|path| Writer::check(path))?;

        let memory = MemoryGuard::new(settings.memory_limit, cluster.on_machine);
        let lp_bytes =
            (u64::from(lps) / cluster.ranks as u64).saturating_mul(size_of::<Lp<M::State>>() as u64);
        memory.require(lp_bytes.saturating_add(globals.bytes()))?;
        let rules = Rules {
            lps,
            seed: settings.seed,
            generation_limit: settings.generation_limit,
            memory_limit: memory.limit,
            lookaheads: Arc::new(Lookaheads::new(model, lps)?),
            globals: Arc::new(globals),
            warm_up: Arc::new(WarmUp::new(settings.warm_up.unwrap_or(0.0))),
            records_events: false,
            audits: false,
        };
        Ok(Self {
            policy: Policy::new(model, &settings)?,
            settings,
            rules,
            addresses,
            subject,
            memory,
            snapshot,
        })
    }
}

/// Opens the snapshot to resume, if there is one. Its seed, warm-up and end stand where none is set.
fn resume(settings: &mut Settings, subject: &Subject) -> Result<Option<Reader>, Error> {
    let Some(snapshot) = settings.resume.as_deref().map(Reader::open).transpose()? else { return Ok(None) };
    let header = &snapshot.header;
    if let Some(difference) = header.subject.difference(subject) {
        return Err(snapshot.refuse(&difference));
    }
    settings.inherit(header);
    if settings.seed != header.seed {
        return Err(snapshot.refuse(&format!("has seed {}, not {}", header.seed, settings.seed)));
    }
    let warm_up = header.subject.noted(WARM_UP);
    if let Some(time) = settings.warm_up.filter(|&time| time != warm_up.unwrap_or(0.0)) {
        let (theirs, ours) = (Number(warm_up.unwrap_or(0.0)), Number(time));
        return Err(snapshot.refuse(&format!("has warm-up {theirs}, not {ours}")));
    }
    Ok(Some(snapshot))
}
