//! Makes sure that all ranks are about to run the same thing.

use std::hint::black_box;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::partition::AnyModel;
use crate::base::codec::Portable;
use crate::base::number::Number;
use crate::base::{Checksum, Directory, Error, LpMap, Settings, scramble};
use crate::model::Rules;
use crate::net::cluster::Cluster;
use crate::services::sharing::{AccessBuffer, GlobalState};
use crate::snapshot::Subject;

/// The GNU C library's code with and without FMA differs for about one input in a thousand, and for `ln` in ten thousand.
const MATHS_INPUTS: u64 = 1 << 15;

#[derive(Clone, Serialize, Deserialize)]
struct Terms {
    subject: Subject,
    /// By name.
    settings: Vec<(String, String)>,
    first_lp: u64,
    snapshot: Option<u32>,
}

/// Refuses ranks whose programs or maths libraries differ. It comes first, as they may not agree on any later step.
pub(crate) fn compare_builds(cluster: &Cluster) -> Result<(), Error> {
    if !cluster.is_launched {
        return Ok(());
    }
    let program = std::env::current_exe().and_then(|path| Checksum::of_file(&path)).ok();
    let own = ((env!("CARGO_PKG_VERSION").to_owned(), program), hash_maths());
    compare(cluster, own, |(build, maths), (roots_build, roots_maths)| {
        if build != roots_build {
            return Some("is another build of the program".into());
        }
        (maths != roots_maths).then(|| {
            "has a maths library that rounds differently, which would change the answer; \
             use hosts with the same C library, whose processors all have FMA or all lack it"
                .into()
        })
    })
}

/// The C library picks its code for these functions by the processor, and no standard fixes their last bit.
fn hash_maths() -> u64 {
    let mut hash = 0;
    for input in 1..=MATHS_INPUTS {
        // The compiler must not work the results out with its own library.
        let unit = black_box((scramble(input) >> 11) as f64 / (1_u64 << 53) as f64);
        let wide = 20.0 * unit - 10.0;
        let results =
            [wide.exp(), unit.ln(), (0.9 + 0.2 * unit).ln(), unit.powf(wide), wide.sin(), (7.0 * unit).cos()];
        let rarer = (input % 8 == 0).then(|| {
            let single = unit as f32;
            let singles = [single.exp(), single.ln(), single.powf(single), single.sin()].map(f64::from);
            [unit.log2(), unit.log10(), wide.tan(), wide.atan(), unit.asin(), wide.tanh()]
                .into_iter()
                .chain(singles)
        });
        for result in results.into_iter().chain(rarer.into_iter().flatten()) {
            hash = scramble(hash ^ result.to_bits());
        }
    }
    hash
}

/// Each rank looks for a `difference` between its own value and the root's. All then refuse the lowest rank that has one.
fn compare<T: Portable + Clone>(
    cluster: &Cluster,
    own: T,
    difference: fn(&T, &T) -> Option<String>,
) -> Result<(), Error> {
    let roots = cluster.broadcast(cluster.is_root().then(|| own.clone()));
    let found = difference(&own, &roots).map(|what| (cluster.rank, what));
    cluster.all_reduce(found, Option::or).map_or(Ok(()), |(rank, what)| {
        Err(Error::Invalid(format!("all ranks must run the same as rank 0, but rank {rank} {what}")))
    })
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
    let injected = (settings.injections.iter())
        .fold(0, |hash, event| scramble(scramble(hash ^ event.lp as u64) ^ event.time.to_bits()));
    let settings = [
        ("seed", settings.seed.to_string()),
        ("end", Number(settings.end).to_string()),
        ("warm-up", Number(settings.warm_up.unwrap_or(0.0)).to_string()),
        ("mode", mode.to_string()),
        ("threads", threads.map_or("unset".into(), |threads| threads.to_string())),
        ("placement", format!("{placement:?}").to_lowercase()),
        ("balance", settings.balance.to_string()),
        ("sends", format!("{sends:?}").to_lowercase()),
        ("generation-limit", settings.generation_limit.to_string()),
        (
            "records",
            settings.records.as_ref().map_or("unset".into(), |records| format!("{:?}", records.format)),
        ),
        ("branch", settings.is_branch.to_string()),
        ("injected events", settings.injections.len().to_string()),
        ("a hash of injected events", format!("{injected:x}")),
        ("snapshot", if settings.snapshot.is_some() { "set" } else { "unset" }.into()),
        ("snapshot-every", snapshot_every.map_or("unset".into(), |period| format!("{period:?}"))),
    ];
    let settings = settings.into_iter().map(|(name, value)| (name.into(), value)).collect();
    compare(cluster, Terms { subject: subject.clone(), settings, first_lp, snapshot }, Terms::difference)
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
