//! One level of the ladder: a row of buckets, each for a stretch of the event order.

use crate::base::buckets::{Bucket, Pool};
use crate::base::{Envelope, Stamp, Time, sorted};

/// How many times are looked at to find the median.
const SAMPLE: usize = 63;

/// A rung reaches this many times as far as its median event, to take most future events directly.
const REACH: usize = 64;

/// More buckets in heavy use than this, and their ends would not stay in the cache.
const MAX_BUSY_BUCKETS: usize = 1024;

/// The first bucket also takes all earlier events, and the last all later ones.
pub(super) struct Rung {
    scale: Scale,
    buckets: Vec<Bucket>,
    opened: usize,
}

#[derive(Clone)]
enum Scale {
    /// Equal spans of time.
    Spans { origin: Time, per_time: f64 },
    /// For times that are equal, or too close to divide: the stamps at which the buckets part.
    Splitters(Vec<Stamp>),
}

impl Rung {
    /// One bucket for everything, until there are events to fit a rung to.
    pub fn undivided() -> Self {
        Self::new(Scale::Splitters(Vec::new()), 1)
    }

    pub fn empty_copy(&self) -> Self {
        Self { opened: self.opened, ..Self::new(self.scale.clone(), self.buckets.len()) }
    }

    /// An empty rung for the events of `bucket`, which must have some. Its width follows their median,
    /// which far-off timers do not move. Of several events, the earliest never falls in its last bucket.
    pub fn fitted<E>(pool: &Pool<E>, bucket: Bucket, bucket_size: usize) -> Self {
        let mut origin = Time::INFINITY;
        for (_, chunk) in pool.chunks(bucket) {
            origin = chunk.iter().fold(origin, |earliest, envelope| earliest.min(envelope.stamp.time()));
        }
        let every = |step: usize| {
            let (mut stamps, mut offset) = (Vec::with_capacity(bucket.len().div_ceil(step)), 0);
            for (_, chunk) in pool.chunks(bucket) {
                while let Some(envelope) = chunk.get(offset) {
                    stamps.push(envelope.stamp);
                    offset += step;
                }
                offset -= chunk.len();
            }
            stamps
        };
        Self::fitted_to(origin, bucket.len(), &every, bucket_size)
    }

    /// `every` gives the stamps of one in so many of the `count` events.
    fn fitted_to(
        origin: Time,
        count: usize,
        every: &dyn Fn(usize) -> Vec<Stamp>,
        bucket_size: usize,
    ) -> Self {
        // A small queue gets small buckets, so that few new events fall in the open one.
        let bucket_size = (count / 16).max(12).min(bucket_size);
        let busy = (count / 2 / bucket_size).clamp(2, MAX_BUSY_BUCKETS);
        let sample = |size: usize| sorted(every(count.div_ceil(size)));
        let times: Vec<_> = sample(SAMPLE).iter().map(Stamp::time).collect();
        let median = times[times.len() / 2..].iter().find(|&&time| time > origin).unwrap_or(&origin);
        let per_time = busy as f64 / (median - origin);
        if per_time.is_finite() {
            return Self::new(Scale::Spans { origin, per_time }, busy * REACH);
        }
        let splitters = sample(2 * busy);
        let buckets = splitters.len() + 1;
        Self::new(Scale::Splitters(splitters), buckets)
    }

    fn new(scale: Scale, buckets: usize) -> Self {
        Self { scale, buckets: vec![Bucket::default(); buckets], opened: 0 }
    }

    /// Which bucket an event falls in.
    #[inline(always)]
    pub fn index(&self, stamp: &Stamp) -> u32 {
        match &self.scale {
            &Scale::Spans { origin, per_time } => {
                span(stamp.time(), origin, per_time, (self.buckets.len() - 1) as f64)
            }
            Scale::Splitters(splitters) => split(splitters, stamp),
        }
    }

    /// The same for many, in a loop with no branch.
    #[inline(always)]
    pub fn index_all<E>(&self, batch: &[Envelope<E>], indexes: &mut Vec<u32>) {
        indexes.clear();
        match self.scale {
            Scale::Spans { origin, per_time } => {
                let last = (self.buckets.len() - 1) as f64;
                indexes.extend(batch.iter().map(|sent| span(sent.stamp.time(), origin, per_time, last)));
            }
            Scale::Splitters(_) => indexes.extend(batch.iter().map(|sent| self.index(&sent.stamp))),
        }
    }

    /// A bucket, unless it has been opened.
    #[inline(always)]
    pub fn unopened(&mut self, index: u32) -> Option<&mut Bucket> {
        (index as usize >= self.opened).then(|| &mut self.buckets[index as usize])
    }

    pub fn unopened_buckets(&self) -> &[Bucket] {
        &self.buckets[self.opened..]
    }

    pub fn unopened_buckets_mut(&mut self) -> &mut [Bucket] {
        &mut self.buckets[self.opened..]
    }

    pub fn open_next(&mut self) -> Bucket {
        self.opened += 1;
        self.buckets[self.opened - 1]
    }

    pub fn is_spent(&self) -> bool {
        self.opened == self.buckets.len()
    }
}

/// It never falls as time rises. It rounds by an addition, since a cast must saturate, and takes twice the instructions.
#[inline(always)]
fn span(time: Time, origin: Time, per_time: f64, last: f64) -> u32 {
    const UNIT_IN_THE_LAST_PLACE_IS_ONE: f64 = (1_u64 << 52) as f64;
    let span = (time - origin) * per_time;
    let span = if span > 0.0 { span } else { 0.0 };
    ((if span < last { span } else { last }) + UNIT_IN_THE_LAST_PLACE_IS_ONE).to_bits() as u32
}

fn split(splitters: &[Stamp], stamp: &Stamp) -> u32 {
    splitters.partition_point(|splitter| splitter <= stamp) as u32
}
