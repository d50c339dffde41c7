//! How many events a bucket is meant to get.
//!
//! Both a bucket that is being sorted and the ends of those that are being filled should fit in the cache, so their size and
//! their number grow alike. But where short delays mix with long ones, many new events fall in so wide a bucket while it is open,
//! and each of those costs many times what another does.

/// A bucket of so many events fits in any first-level cache.
const SMALL_BUCKET: usize = 256;

/// The aim is revised after so many events.
const PERIOD: usize = 16_384;

/// It halves if more than one event in the first number came late, and doubles again if fewer than one in the second did.
const LATENESS: (usize, usize) = (32, 256);

const MOST_HALVINGS: u32 = 5;

#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The run's setting.
    pub most: usize,
    halvings: u32,
    /// In this period: the events of the buckets that were opened, and those that came too late for their bucket.
    opened: usize,
    late: usize,
}

impl Aim {
    pub fn new(most: usize) -> Self {
        Self { most, halvings: 0, opened: 0, late: 0 }
    }

    /// For so many events on the rungs.
    pub fn bucket_size(&self, far: usize) -> usize {
        ((3.0 * (far as f64).sqrt()) as usize >> self.halvings).max(SMALL_BUCKET).min(self.most)
    }

    pub fn note_late(&mut self) {
        self.late += 1;
    }

    pub fn note_opened(&mut self, events: usize) {
        self.opened += events;
        if self.opened >= PERIOD {
            if self.late * LATENESS.0 > self.opened {
                self.halvings = MOST_HALVINGS.min(self.halvings + 1);
            } else if self.late * LATENESS.1 < self.opened {
                self.halvings = self.halvings.saturating_sub(1);
            }
            (self.opened, self.late) = (0, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_narrow_while_many_events_come_late_and_widen_again() {
        let mut aim = Aim::new(4096);
        let sizes = [0, 2000, 2000, 200, 2000, 2000, 0, 0, 0, 0].map(|late| {
            (0..late).for_each(|_| aim.note_late());
            aim.note_opened(PERIOD);
            aim.bucket_size(1_000_000)
        });
        assert_eq!(sizes, [3000, 1500, 750, 750, 375, 256, 375, 750, 1500, 3000]);
    }
}
