//! What a robot knows of the terrain.

use std::cmp::Ordering;
use std::sync::Arc;

use rewarp::{Rng, Topology};
use serde::{Deserialize, Serialize};

/// Every robot has a bit for every region.
pub(crate) const MAX_REGIONS: usize = 1 << 24;

/// Most searches end within three rings.
const SEARCH: usize = 37;

/// The regions that have been seen in one sweep of the terrain.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Map {
    sweep: u32,
    /// Maps are handed on and saved far more often than they change, so copies share these until then.
    bits: Arc<[u64]>,
}

impl Map {
    pub(crate) fn blank(regions: usize) -> Self {
        Self { sweep: 0, bits: std::iter::repeat_n(0, regions.div_ceil(64)).collect() }
    }

    /// How many sweeps it knows to be over.
    pub(crate) fn sweep(&self) -> u32 {
        self.sweep
    }

    pub(crate) fn has_seen(&self, region: usize) -> bool {
        self.bits[region / 64] >> (region % 64) & 1 == 1
    }

    /// Marks a region. If that leaves none of all `regions` unseen, the next sweep starts.
    pub(crate) fn see(&mut self, region: usize, regions: usize) {
        if !self.has_seen(region) {
            Arc::make_mut(&mut self.bits)[region / 64] |= 1 << (region % 64);
        }
        let (full, rest) = self.bits.split_at(regions / 64);
        if full.iter().all(|&word| word == u64::MAX)
            && rest.iter().all(|&word| word + 1 == 1 << (regions % 64))
        {
            *self = Self { sweep: self.sweep.saturating_add(1), ..Self::blank(regions) };
        }
    }

    /// A map of a later sweep replaces one of an earlier.
    pub(crate) fn merge(&mut self, other: &Self) {
        match self.sweep.cmp(&other.sweep) {
            Ordering::Less => self.clone_from(other),
            // Checkpoints share the bits, so they are copied only if there is news.
            Ordering::Equal
                if self.bits.iter().zip(&*other.bits).any(|(ours, theirs)| theirs & !ours != 0) =>
            {
                Arc::make_mut(&mut self.bits)
                    .iter_mut()
                    .zip(&*other.bits)
                    .for_each(|(ours, theirs)| *ours |= theirs);
            }
            _ => {}
        }
    }

    /// A shortest way to one of the nearest other regions that are unseen, last step first.
    pub(crate) fn way_to_frontier(&self, start: usize, terrain: &Topology, rng: &mut Rng) -> Vec<usize> {
        self.way(start, |region| !self.has_seen(region), terrain, rng)
    }

    /// The same to one of the nearest goals. It is empty if there is none.
    pub(crate) fn way(
        &self,
        start: usize,
        is_goal: impl Fn(usize) -> bool,
        terrain: &Topology,
        rng: &mut Rng,
    ) -> Vec<usize> {
        let mut is_reached = vec![0_u64; self.bits.len()];
        let mut reach = |region: usize| {
            let (word, bit) = (&mut is_reached[region / 64], 1 << (region % 64));
            std::mem::replace(word, *word | bit) & bit == 0
        };
        reach(start);
        // Ring by ring: each region, with the place in this list of the one that it is reached from.
        let (mut found, mut ring) = (Vec::with_capacity(SEARCH), 0..1);
        found.push((start, 0));
        while !ring.is_empty() {
            for place in ring.clone() {
                let onward = terrain.neighbours(found[place].0).filter(|&next| reach(next));
                found.extend(onward.map(|next| (next, place)));
            }
            ring = ring.end..found.len();
            let mut goals = ring.clone().filter(|&place| is_goal(found[place].0));
            if let count @ 1.. = goals.clone().count() {
                let places =
                    std::iter::successors(goals.nth(rng.range(0..count)), |&place| Some(found[place].1));
                return places.take_while(|&place| place > 0).map(|place| found[place].0).collect();
            }
        }
        Vec::new()
    }
}
