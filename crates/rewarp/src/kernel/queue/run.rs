//! The open bucket, in order. Only small tickets are sorted; the events stay where they lie.

use std::cmp::Ordering;
use std::ops::Range;

use super::nearest;
use super::pool::{Bucket, Pool};
use crate::Time;

/// How many events ahead an LP's state is prefetched.
const PREFETCH_DISTANCE: usize = 8;

/// Cells per ticket in the counting sort. More leave less to the insertion sort, and cost more to sum.
const CELLS: usize = 2;

#[derive(Clone, Copy, Default)]
struct Ticket {
    time_bits: u64,
    slot: u32,
    to: u32,
}

#[derive(Default)]
pub(super) struct Run {
    /// Latest first.
    tickets: Vec<Ticket>,
    bucket: Bucket,
    unsorted: Vec<Ticket>,
    cell_of: Vec<u32>,
    cell_starts: Vec<u32>,
}

impl Run {
    pub fn len(&self) -> usize {
        self.tickets.len()
    }

    pub fn slots(&self) -> impl Iterator<Item = u32> {
        self.tickets.iter().map(|ticket| ticket.slot)
    }

    /// The slot of the earliest event.
    #[inline]
    pub fn peek(&self) -> Option<u32> {
        Some(self.tickets.last()?.slot)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        Some(self.tickets.pop()?.slot)
    }

    /// Pops if the time's bits lie in `times`. Also gives the LP of a ticket soon to come.
    #[inline(always)]
    pub fn pop_within(&mut self, times: Range<u64>) -> Option<(u32, u32)> {
        let Ticket { slot, to, .. } = self.tickets.pop_if(|ticket| times.contains(&ticket.time_bits))?;
        Some((slot, self.tickets.get(self.len().wrapping_sub(PREFETCH_DISTANCE)).map_or(to, |soon| soon.to)))
    }

    /// Replaces the run, which must be empty, with a bucket's events.
    pub fn load<E>(&mut self, bucket: Bucket, pool: &mut Pool<E>) {
        pool.release(std::mem::replace(&mut self.bucket, bucket));
        self.unsorted.clear();
        let (mut earliest, mut latest) = (u64::MAX, 0);
        for (first, chunk) in pool.chunks(bucket) {
            self.unsorted.extend(chunk.iter().enumerate().map(|(offset, envelope)| {
                let time_bits = envelope.stamp.time_bits;
                (earliest, latest) = (earliest.min(time_bits), latest.max(time_bits));
                Ticket { time_bits, slot: first + offset as u32, to: envelope.to }
            }));
        }
        let later_first = |a: &Ticket, b: &Ticket| {
            b.time_bits.cmp(&a.time_bits).then_with(|| pool[b.slot].stamp.cmp(&pool[a.slot].stamp))
        };
        if earliest == latest {
            self.tickets.append(&mut self.unsorted);
        } else {
            self.distribute(Time::from_bits(earliest), Time::from_bits(latest));
            if settle(&mut self.tickets, later_first) {
                return;
            }
        }
        self.tickets.sort_unstable_by(later_first);
    }

    /// A counting sort by time, which leaves the tickets nearly in order without a branch.
    fn distribute(&mut self, earliest: Time, latest: Time) {
        let cells = CELLS * self.unsorted.len();
        let (cells_per_time, last) = (cells as f64 / (latest - earliest), cells as f64);
        self.cell_starts.clear();
        self.cell_starts.resize(cells + 1, 0);
        self.cell_of.clear();
        let starts = &mut self.cell_starts[..];
        self.cell_of.extend(self.unsorted.iter().map(|ticket| {
            let cell = nearest((latest - Time::from_bits(ticket.time_bits)) * cells_per_time, last);
            starts[cell as usize] += 1;
            cell
        }));
        let mut total = 0;
        for start in starts.iter_mut() {
            total += std::mem::replace(start, total);
        }
        self.tickets.resize(self.unsorted.len(), Ticket::default());
        let tickets = &mut self.tickets[..];
        for (ticket, &cell) in self.unsorted.iter().zip(&self.cell_of) {
            tickets[starts[cell as usize] as usize] = *ticket;
            starts[cell as usize] += 1;
        }
    }
}

/// An insertion sort. Gives up, returning false, if the tickets were not nearly in order.
fn settle(tickets: &mut [Ticket], order: impl Fn(&Ticket, &Ticket) -> Ordering) -> bool {
    let mut moves_left = 2 * tickets.len();
    for unsettled in 1..tickets.len() {
        let mut at = unsettled;
        while at > 0
            && tickets[at - 1].time_bits <= tickets[at].time_bits
            && order(&tickets[at - 1], &tickets[at]).is_gt()
        {
            if moves_left == 0 {
                return false;
            }
            tickets.swap(at - 1, at);
            (at, moves_left) = (at - 1, moves_left - 1);
        }
    }
    true
}
