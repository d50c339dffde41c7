//! The open bucket, in order. Only small tickets are sorted; the events stay where they lie.

use super::pool::{Bucket, Pool};
use crate::kernel::{Envelope, Stamp};

/// The most cells per ticket in the counting sort. More leave less to the insertion sort, and cost more to sum.
const CELLS: usize = 3;

/// The most tickets that are moved to let a new event in.
const REACH: usize = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Ticket {
    pub time_bits: u64,
    pub slot: u32,
    pub to: u32,
}

#[derive(Default)]
pub(super) struct Run {
    /// One for each slot of the bucket. The first `len` are pending, latest first. The others' slots are free.
    tickets: Vec<Ticket>,
    len: usize,
    bucket: Bucket,
    unsorted: Vec<Ticket>,
    cell_starts: Vec<u32>,
}

impl Run {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn slots(&self) -> impl Iterator<Item = u32> {
        self.tickets[..self.len].iter().map(|ticket| ticket.slot)
    }

    /// The ticket that is `nth` from the earliest.
    #[inline(always)]
    fn upcoming(&self, nth: usize) -> Option<&Ticket> {
        self.tickets.get(self.len.wrapping_sub(nth + 1))
    }

    /// The slot of the earliest event.
    #[inline]
    pub fn peek(&self) -> Option<u32> {
        Some(self.upcoming(0)?.slot)
    }

    /// The event must be taken from its slot before another is inserted.
    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        self.peek().inspect(|_| self.len -= 1)
    }

    /// The pending tickets, and their number, which the caller lowers to pop.
    #[inline(always)]
    pub fn pending_mut(&mut self) -> (&[Ticket], &mut usize) {
        (&self.tickets[..self.len], &mut self.len)
    }

    /// Whether an event belongs near enough to the front to be inserted.
    #[inline(always)]
    pub fn is_in_reach(&self, stamp: &Stamp) -> bool {
        self.upcoming(REACH).is_none_or(|farthest| stamp.time_bits < farthest.time_bits)
    }

    #[inline(always)]
    pub fn insert<E>(&mut self, envelope: Envelope<E>, pool: &mut Pool<E>) {
        if self.len == self.tickets.len() {
            self.tickets.push(Ticket { slot: pool.claim(&mut self.bucket), ..Ticket::default() });
        }
        let slot = self.tickets[self.len].slot;
        let ticket = Ticket { time_bits: envelope.stamp.time_bits, slot, to: envelope.to };
        (pool[slot], self.len) = (envelope, self.len + 1);
        sink(ticket, &mut self.tickets[..self.len], pool);
    }

    /// Replaces the run, which must be empty, with a bucket's events.
    pub fn load<E>(&mut self, bucket: Bucket, pool: &mut Pool<E>) {
        pool.release(std::mem::replace(&mut self.bucket, bucket));
        self.unsorted.clear();
        self.len = bucket.len();
        let (mut earliest, mut latest) = (u64::MAX, 0);
        for (first, chunk) in pool.chunks(bucket) {
            self.unsorted.extend(chunk.iter().enumerate().map(|(offset, envelope)| {
                let time_bits = envelope.stamp.time_bits;
                (earliest, latest) = (earliest.min(time_bits), latest.max(time_bits));
                Ticket { time_bits, slot: first + offset as u32, to: envelope.to }
            }));
        }
        if earliest == latest {
            std::mem::swap(&mut self.tickets, &mut self.unsorted);
        } else {
            self.distribute(earliest, latest);
            if settle(&mut self.tickets, pool) {
                return;
            }
        }
        self.tickets.sort_unstable_by(|a, b| {
            b.time_bits.cmp(&a.time_bits).then_with(|| pool[b.slot].stamp.cmp(&pool[a.slot].stamp))
        });
    }

    /// A counting sort, which leaves the tickets nearly in order without a branch. Over the short span of a
    /// bucket, the bits of a time rise as evenly as it does.
    fn distribute(&mut self, earliest: u64, latest: u64) {
        let shift = u64::BITS - ((latest - earliest) / (CELLS * self.len) as u64).leading_zeros();
        let cell = |time_bits: u64| ((latest - time_bits) >> shift) as usize;
        self.cell_starts.clear();
        self.cell_starts.resize(cell(earliest) + 1, 0);
        let starts = &mut self.cell_starts[..];
        self.unsorted.iter().for_each(|ticket| starts[cell(ticket.time_bits)] += 1);
        let mut total = 0;
        for start in starts.iter_mut() {
            total += std::mem::replace(start, total);
        }
        self.tickets.resize(self.len, Ticket::default());
        let tickets = &mut self.tickets[..];
        for ticket in &self.unsorted {
            let start = &mut starts[cell(ticket.time_bits)];
            tickets[*start as usize] = *ticket;
            *start += 1;
        }
    }
}

/// Puts a ticket in order among all but the last of `tickets`, which is overwritten. Returns how many it passed.
#[inline(always)]
fn sink<E>(ticket: Ticket, tickets: &mut [Ticket], pool: &Pool<E>) -> usize {
    let mut at = tickets.len() - 1;
    while at > 0 && tickets[at - 1].time_bits < ticket.time_bits {
        tickets[at] = tickets[at - 1];
        at -= 1;
    }
    while at > 0
        && tickets[at - 1].time_bits == ticket.time_bits
        && pool[tickets[at - 1].slot].stamp < pool[ticket.slot].stamp
    {
        tickets[at] = tickets[at - 1];
        at -= 1;
    }
    tickets[at] = ticket;
    tickets.len() - 1 - at
}

/// An insertion sort. Gives up, returning false, if the tickets were not nearly in order.
fn settle<E>(tickets: &mut [Ticket], pool: &Pool<E>) -> bool {
    let (mut moves, mut settled) = (0, 1);
    while let Some(in_order) =
        tickets[settled - 1..].windows(2).position(|pair| pair[0].time_bits <= pair[1].time_bits)
    {
        settled += in_order + 1;
        moves += sink(tickets[settled - 1], &mut tickets[..settled], pool);
        if moves > 2 * tickets.len() {
            return false;
        }
    }
    true
}
