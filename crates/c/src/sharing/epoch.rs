//! What the probes of all threads know for the length of an epoch.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::{Memory, Terms};
use crate::system::probes::{Class, Zone, set_sites};
use crate::system::{IMAGE, image};

/// How many epochs this process has begun.
static EPOCHS: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
pub struct Epoch {
    pub is_watched: bool,
    pub terms: Terms,
    /// The mode that the model has left on the first thread.
    pub rounding: i32,
    /// They cover all addresses.
    pub zones: Vec<Zone>,
    /// By address, the deferred cells as the granted event found them. It may be run again after they have changed.
    pub granted_reads: Arc<Mutex<HashMap<usize, u32>>>,
}

impl Epoch {
    pub fn has_shared(&self) -> bool {
        !self.terms.shared.0.is_empty()
    }
}

impl Memory {
    /// With no terms, nothing is watched: all memory is simply in place. No event may be running.
    pub fn begin_epoch(&self, terms: Option<Terms>) {
        let (is_watched, terms) = (terms.is_some(), terms.unwrap_or_default());
        // Made-up ranks share a process, and each begins the epoch. The granted event may have run before the last one does.
        let earlier = self.epochs.latest();
        let is_same_grant = terms.granted.is_some() && terms.granted == earlier.terms.granted;
        let epoch = Epoch {
            is_watched,
            zones: self.zones(&terms),
            terms,
            rounding: image::fegetround(),
            granted_reads: if is_same_grant { earlier.granted_reads.clone() } else { Arc::default() },
        };
        set_sites(if is_watched { &epoch.zones } else { &[] });
        self.epochs.begin(EPOCHS.fetch_add(1, Relaxed) + 1, epoch);
    }

    /// No zone spans the end of a segment, so that a copy which overruns one is noticed in every mode.
    fn zones(&self, terms: &Terms) -> Vec<Zone> {
        let areas = self.globals.segments.iter().map(|segment| segment.area).chain([self.space.area]);
        let ranges = areas.map(|area| area.start()..area.end()).chain([IMAGE.whole.clone(), 0..usize::MAX]);
        let ranges = ranges.chain(terms.written.0.iter().chain(&terms.shared.0).cloned());
        let mut starts: Vec<_> = ranges.flat_map(|range| [range.start, range.end]).collect();
        starts.sort_unstable();
        starts.dedup();
        let class = |start| match self.globals.segment(start) {
            Some(_) => terms.class(start),
            None if self.space.area.contains(start) => Class::Heaps,
            None if IMAGE.whole.contains(&start) => Class::ReadOnly,
            None => Class::Private,
        };
        starts.into_iter().map(|start| Zone { start, class: class(start) }).collect()
    }
}
