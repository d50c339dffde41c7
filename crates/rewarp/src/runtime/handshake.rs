//! Makes sure that all ranks are about to run the same thing.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::partition::AnyModel;
use crate::base::number::Number;
use crate::base::{Checksum, Directory, Error, LpMap, Settings};
use crate::model::Rules;
use crate::net::cluster::Cluster;
use crate::services::sharing::{AccessBuffer, GlobalState};
use crate::snapshot::Subject;

#[derive(Serialize, Deserialize)]
struct Terms {
    subject: Subject,
    /// By name.
    settings: Vec<(String, String)>,
    first_lp: u64,
    snapshot: Option<u32>,
}

/// Refuses ranks whose programs differ. It comes first, as they may not agree on any later step.
pub(crate) fn compare_builds(cluster: &Cluster) -> Result<(), Error> {
    let program = cluster.is_launched.then(std::env::current_exe).and_then(Result::ok);
    let build = program.and_then(|path| Checksum::of_file(&path).ok());
    let builds = cluster.gather((env!("CARGO_PKG_VERSION").to_owned(), build));
    let odd = cluster.broadcast(builds.map(|builds| builds.iter().position(|build| *build != builds[0])));
    odd.map_or(Ok(()), |rank| Err(refusal(rank, "is another build of the program")))
}

/// Builds LP 0 on the side. It shows many parameters that a library caller has not named.
pub(super) fn hash_first_lp(model: &dyn AnyModel, rules: &Rules, settings: &Settings) -> u64 {
    let map = LpMap::new(Arc::new(Directory::blocks(1, 1)), 1, 0);
    let mut partition = model.partition(Rules { audits: true, ..rules.clone() }, map, settings);
    partition.sharing().buffer = AccessBuffer::serial(GlobalState::new(&rules.globals), true);
    let audit = partition.init(0, None).1.and_then(|effects| effects.audit);
    audit.map_or(0, |audit| audit.fingerprint.state ^ audit.fingerprint.sends)
}

/// `snapshot` is the checksum of the header of the one that the run resumes.
pub(super) fn compare_terms(
    cluster: &Cluster,
    subject: &Subject,
    settings: &Settings,
    first_lp: u64,
    snapshot: Option<u32>,
) -> Result<(), Error> {
    let Settings { mode, threads, placement, sends, snapshot_every, .. } = settings;
    let settings = [
        ("seed", settings.seed.to_string()),
        ("end", Number(settings.end).to_string()),
        ("warm-up", Number(settings.warm_up.unwrap_or(0.0)).to_string()),
        ("mode", mode.to_string()),
        ("threads", threads.map_or("unset".into(), |threads| threads.to_string())),
        ("placement", format!("{placement:?}").to_lowercase()),
        ("sends", format!("{sends:?}").to_lowercase()),
        ("generation-limit", settings.generation_limit.to_string()),
        ("snapshot", if settings.snapshot.is_some() { "set" } else { "unset" }.into()),
        ("snapshot-every", snapshot_every.map_or("unset".into(), |period| format!("{period:?}"))),
    ];
    let settings = settings.into_iter().map(|(name, value)| (name.into(), value)).collect();
    let all =
        cluster.gather(Terms { subject: subject.clone(), settings, first_lp, snapshot }).unwrap_or_default();
    let mut differences =
        all.iter().enumerate().filter_map(|(rank, terms)| Some((rank, terms.difference(&all[0])?)));
    cluster.agree(differences.next().map_or(Ok(()), |(rank, what)| Err(refusal(rank, &what))))
}

impl Terms {
    fn difference(&self, root: &Self) -> Option<String> {
        if let Some(difference) = self.subject.difference(&root.subject) {
            return Some(difference);
        }
        if self.snapshot != root.snapshot {
            return Some("does not resume the same snapshot".into());
        }
        match self.settings.iter().zip(&root.settings).find(|(ours, roots)| ours != roots) {
            Some(((name, ours), (_, roots))) => Some(format!("has {name} {ours}, not {roots}")),
            None => (self.first_lp != root.first_lp).then(|| "builds LP 0 differently".into()),
        }
    }
}

fn refusal(rank: usize, what: &str) -> Error {
    Error::Invalid(format!("all ranks must run the same as rank 0, but rank {rank} {what}"))
}
