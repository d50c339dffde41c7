//! One level of the ladder: equal spans of time, a bucket each.

use super::pool::Bucket;
use crate::Time;

/// How many times are looked at to find the median.
const SAMPLE: usize = 63;

/// A rung reaches this many times as far as its median event, to take most future events directly.
const REACH: usize = 16;

/// More buckets before the median than this, and their ends would not stay in the cache.
const MAX_NEAR_BUCKETS: usize = 1024;

/// The first bucket also takes all earlier times, and the last all later ones.
pub(super) struct Rung {
    origin: Time,
    buckets_per_time: f64,
    buckets: Vec<Bucket>,
    opened: usize,
}

impl Rung {
    /// An empty rung for `count` events at these times. Its width follows their median, which
    /// far-off timers do not move. The earliest event never falls in the last bucket.
    pub fn fitted(times: impl Iterator<Item = Time>, count: usize, bucket_size: usize) -> Self {
        let mut origin = Time::INFINITY;
        let times = times.inspect(|&time| origin = origin.min(time));
        let stride = count.div_ceil(SAMPLE);
        let mut sample: Vec<_> =
            times.zip((0..stride).cycle()).filter(|&(_, n)| n == 0).map(|(time, _)| time).collect();
        sample.sort_unstable_by(Time::total_cmp);
        // With no later time in sight the width is zero, which parts `origin` from all after it.
        let median = sample[sample.len() / 2..].iter().find(|&&time| time > origin).unwrap_or(&origin);
        // A small queue gets small buckets, so that few new events fall in the open one.
        let bucket_size = (count / 16).max(8).min(bucket_size);
        let near = (count / 2 / bucket_size).clamp(2, MAX_NEAR_BUCKETS);
        let buckets = vec![Bucket::default(); near * REACH];
        Self { origin, buckets_per_time: near as f64 / (median - origin), buckets, opened: 0 }
    }

    /// One bucket for everything, until there are events to fit a rung to.
    pub fn undivided() -> Self {
        Self { origin: 0.0, buckets_per_time: 0.0, buckets: vec![Bucket::default()], opened: 0 }
    }

    /// Which bucket `time` falls in.
    #[inline(always)]
    pub fn index(&self, time: Time) -> u32 {
        // The cast saturates and takes NaN to 0, so the index never falls as time rises.
        (((time - self.origin) * self.buckets_per_time) as u32).min(self.buckets.len() as u32 - 1)
    }

    /// A bucket, unless it has been opened.
    #[inline(always)]
    pub fn unopened(&mut self, index: u32) -> Option<&mut Bucket> {
        (index as usize >= self.opened).then(|| &mut self.buckets[index as usize])
    }

    pub fn open_next(&mut self) -> Bucket {
        self.opened += 1;
        self.buckets[self.opened - 1]
    }

    pub fn is_spent(&self) -> bool {
        self.opened == self.buckets.len()
    }
}
