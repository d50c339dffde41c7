//! ROSS's order among the events of one time, as a number.
//!
//! ROSS runs the pending event with the least *key*: its priority, and then a list of random tie-breakers. An event with no delay
//! extends its parent's list. If its priority is lower, its key is less than its parent's, and yet it must come later.
//!
//! So an event's place is a list of keys. It has the greatest key among the event and its ancestors at that time, then the greatest
//! among those after that one, and so on down to its own. Such lists sort as ROSS runs their events. Priorities fall along a list, and
//! each key's tie-breakers extend those of the one before, so that a *segment* need hold only its priority and what it adds.
//!
//! A handler's children are all known when it returns. So only the first tie-breaker is stored as such, and each other as a *step*: a 1
//! and the child's place among its siblings. The bits are these, followed by zeros:
//!
//! ```text
//! priority  first tie-breaker  steps  priority  steps  priority  steps ...
//! ```
//!
//! A priority after the first starts with a 0, and so sorts before a step.

use rewarp::front_ends::ORDER_BITS;

const TIE_BREAKER_BITS: u32 = f64::MANTISSA_DIGITS;

/// Of a tie-breaker that follows the first among events that have no parent.
const SECOND_TIE_BREAKER_BITS: u32 = 44;

/// A priority counts to nine decimal places. This one is 1, the default.
const LAST_PRIORITY: u32 = 1_000_000_000;

const DIGIT_BITS: u32 = 4;

const MOST_SEGMENTS: usize = size_of::<Layout>();

/// How many bits of steps each segment has, a byte for each. It travels with the event.
pub type Layout = u32;

#[derive(Clone, Copy, Default)]
struct Bits {
    value: u128,
    len: u32,
}

impl Bits {
    const ONE: Self = Self { value: 1, len: 1 };

    fn new(value: impl Into<u128>, len: u32) -> Self {
        Self { value: value.into(), len }
    }

    /// The first bits of a number from 0 up to 1.
    #[inline(always)]
    fn of_fraction(fraction: f64, len: u32) -> Self {
        Self::new(((fraction * (1_i64 << len) as f64) as i64).min((1 << len) - 1) as u64, len)
    }

    /// If the length passes 128, only that is right.
    fn then(self, next: Self) -> Self {
        Self { value: self.value.unbounded_shl(next.len) | next.value, len: self.len + next.len }
    }

    fn take(&mut self, len: u32) -> Self {
        self.len -= len;
        Self::new((self.value >> self.len) & ((1 << len) - 1), len)
    }
}

#[derive(Clone, Copy)]
struct Segment {
    priority: u32,
    steps: Bits,
}

/// An event's place, taken apart.
pub struct Lineage {
    tie_breaker: Bits,
    segments: [Segment; MOST_SEGMENTS],
    count: usize,
}

#[inline]
fn code(priority: f64) -> u32 {
    (priority * f64::from(LAST_PRIORITY) + 0.5) as u32
}

/// The last priority is `10`. Any other is a 0 and its decimal digits, since most have few. Each is one more than its value, and is
/// followed by a bit that says whether another comes.
#[inline]
fn write_priority(mut priority: u32) -> Bits {
    if priority == LAST_PRIORITY {
        return Bits::new(0b10_u8, 2);
    }
    let mut bits = Bits::new(0_u8, 1);
    loop {
        let digit = priority / (LAST_PRIORITY / 10);
        priority = priority % (LAST_PRIORITY / 10) * 10;
        bits = bits.then(Bits::new(digit + 1, DIGIT_BITS)).then(Bits::new(priority > 0, 1));
        if priority == 0 {
            return bits;
        }
    }
}

fn take_priority(bits: &mut Bits) -> u32 {
    let (mut priority, mut unit) = (0, LAST_PRIORITY);
    if bits.take(1).value == 1 {
        bits.take(1);
        return LAST_PRIORITY;
    }
    loop {
        unit /= 10;
        priority += unit * (bits.take(DIGIT_BITS).value as u32 - 1);
        if bits.take(1).value == 0 {
            return priority;
        }
    }
}

#[inline]
fn padded(bits: Bits) -> u128 {
    bits.value << (ORDER_BITS - bits.len)
}

/// The place of an event that extends no list. Its layout is 0.
#[inline(always)]
pub fn of_root(priority: f64, tie_breaker: f64) -> u128 {
    #[inline(never)]
    fn with_priority(priority: f64, tie_breaker: Bits) -> u128 {
        padded(write_priority(code(priority)).then(tie_breaker))
    }
    let tie_breaker = Bits::of_fraction(tie_breaker, TIE_BREAKER_BITS);
    // With the default priority, all shifts are constants.
    if priority == 1.0 {
        padded(write_priority(LAST_PRIORITY).then(tie_breaker))
    } else {
        with_priority(priority, tie_breaker)
    }
}

/// The place of an event from before the run that has two tie-breakers.
pub fn of_pair(priority: f64, first: f64, second: f64) -> Option<(u128, Layout)> {
    let steps = Bits::ONE.then(Bits::of_fraction(second, SECOND_TIE_BREAKER_BITS));
    pack(Bits::of_fraction(first, TIE_BREAKER_BITS), &[Segment { priority: code(priority), steps }])
}

/// These come before all events of time 0, in order of their LPs.
pub fn of_pre_run(lp: u32) -> u128 {
    padded(Bits::new(lp, 1 + DIGIT_BITS + u32::BITS))
}

fn pack(tie_breaker: Bits, segments: &[Segment]) -> Option<(u128, Layout)> {
    let (first, rest) = segments.split_first()?;
    let bits = rest
        .iter()
        .fold(write_priority(first.priority).then(tie_breaker).then(first.steps), |bits, segment| {
            bits.then(write_priority(segment.priority)).then(segment.steps)
        });
    let layout = segments.iter().rev().fold(0, |layout, segment| layout << 8 | segment.steps.len);
    (bits.len <= ORDER_BITS).then(|| (padded(bits), layout))
}

impl Lineage {
    pub fn new(order: u128, layout: Layout) -> Self {
        let (mut bits, [first, rest @ ..]) = (Bits::new(order, ORDER_BITS), layout.to_le_bytes());
        let priority = take_priority(&mut bits);
        let tie_breaker = bits.take(TIE_BREAKER_BITS);
        let (mut segments, mut count) =
            ([Segment { priority, steps: bits.take(first.into()) }; MOST_SEGMENTS], 1);
        for len in rest.into_iter().take_while(|&len| len > 0) {
            let priority = take_priority(&mut bits);
            segments[count] = Segment { priority, steps: bits.take(len.into()) };
            count += 1;
        }
        Self { tie_breaker, segments, count }
    }

    /// The place of the `nth` of so many `children`, by their tie-breakers. `None` if it does not fit.
    pub fn child(&self, priority: f64, nth: usize, children: usize) -> Option<(u128, Layout)> {
        let (priority, mut segments) = (code(priority), self.segments);
        let kept = segments[..self.count].partition_point(|segment| segment.priority > priority);
        let merged = &segments[kept..self.count];
        let step = Bits::ONE.then(Bits::new(nth as u64, children.next_power_of_two().ilog2()));
        let steps =
            merged.iter().fold(Bits::default(), |steps, segment| steps.then(segment.steps)).then(step);
        *segments.get_mut(kept)? = Segment { priority, steps };
        pack(self.tie_breaker, &segments[..=kept])
    }
}

#[cfg(test)]
mod tests {
    use rewarp::Rng;
    use rewarp::rand::RngExt;

    use super::*;

    #[test]
    fn places_rise_as_a_queue_of_keys_runs_its_events() {
        let (mut rng, mut deepest) = (Rng::new(1, 0), 0);
        for _ in 0..2000 {
            let draw = |rng: &mut Rng| ([0.0, 0.5, 0.507, 1.0][rng.range(0..4_usize)], rng.random::<f64>());
            let root = |(priority, tie_breaker)| {
                ((priority, vec![tie_breaker]), (of_root(priority, tie_breaker), 0))
            };
            let mut pending: Vec<_> = (0..4).map(|_| root(draw(&mut rng))).collect();
            let mut last = of_pre_run(u32::MAX);
            while let Some(((_, list), (order, layout))) = pop_least(&mut pending) {
                assert!(order > last && order >> ORDER_BITS == 0);
                let (lineage, count) =
                    (Lineage::new(order, layout), if list.len() < 6 { rng.range(0..4) } else { 0 });
                (last, deepest) = (order, deepest.max(lineage.count));
                let mut children: Vec<_> = (0..count).map(|_| draw(&mut rng)).collect();
                children.sort_by(|one, other| one.1.total_cmp(&other.1));
                for (nth, (priority, tie_breaker)) in children.into_iter().enumerate() {
                    let key = (priority, [&list[..], &[tie_breaker]].concat());
                    pending.push((key, lineage.child(priority, nth, count).unwrap()));
                }
            }
        }
        assert_eq!(deepest, MOST_SEGMENTS);
    }

    fn pop_least<T: PartialOrd>(items: &mut Vec<T>) -> Option<T> {
        items.sort_by(|one, other| other.partial_cmp(one).unwrap());
        items.pop()
    }

    #[test]
    fn a_chain_that_outgrows_its_bits_is_refused() {
        let next = |&(order, layout): &_| Lineage::new(order, layout).child(1.0, 0, 1);
        assert_eq!(std::iter::successors(Some((of_root(1.0, 0.5), 0)), next).count(), 1 + 72);
    }
}
