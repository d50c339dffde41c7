use std::collections::BTreeSet;

use rewarp_testing::time_limit;

use super::*;
use crate::base::Stamp;
use crate::{Rng, Time};

fn envelope(time: Time, serial: u64) -> Envelope<Box<u64>> {
    let stamp =
        Stamp { time_bits: time.to_bits(), sender: (serial * 7 % 5) as u32, serial, tag: 1, ..Stamp::FIRST };
    Envelope { stamp, to: 0, event: Some(Box::new(serial)) }
}

/// The time of a new event, from the time of the last one popped.
type Pattern = fn(&mut Rng, Time) -> Time;

const PATTERNS: [(&str, Pattern); 11] = [
    ("exponential", |rng, now| now + rng.exponential(1.0)),
    ("all equal", |_, _| 5.0),
    ("whole numbers", |rng, now| now + f64::from(rng.range(0..3))),
    ("bursts", |rng, now| now + if rng.chance(0.99) { rng.exponential(1e-9) } else { rng.exponential(10.0) }),
    ("far-off timers", |rng, now| now + if rng.chance(0.3) { 1e12 } else { rng.exponential(1.0) }),
    ("every scale", |rng, now| now + 10_f64.powi(rng.range(-300..300))),
    ("stragglers", |rng, now| (now + rng.normal(0.5, 1.0)).abs()),
    ("ever earlier", |rng, now| if now > 0.0 { now * (1.0 - 1e-3 * rng.uniform()) } else { 1e9 }),
    ("subnormal", |rng, now| Time::from_bits(now.to_bits() + rng.range(0..50))),
    ("dense subnormal", |rng, now| Time::from_bits(now.to_bits() + rng.range(0..200_000))),
    ("greatest", |rng, _| Time::MAX * rng.uniform()),
];

#[test]
fn events_leave_in_order_whatever_their_times() {
    let _limit = time_limit();
    for (seed, (name, pattern)) in (0..).zip(PATTERNS.iter().cycle().take(66)) {
        let rng = &mut Rng::new(seed, 0);
        let (mut queue, mut oracle) = (Queue::new([1, 8, 4096][seed as usize % 3]), BTreeSet::new());
        let (mut now, mut serials) = (0.0, 0..);
        for _ in 0..12 {
            let (bias, most) = (rng.uniform(), 1 << rng.range(0..8));
            for _ in 0..rng.range(1..400) {
                let count = rng.range(1..=most);
                if rng.chance(bias) {
                    let mut batch: Vec<_> =
                        serials.by_ref().take(count).map(|n| envelope(pattern(rng, now), n)).collect();
                    oracle.extend(batch.iter().map(|envelope| envelope.stamp));
                    queue.push(batch.pop().unwrap());
                    queue.push_all(&mut batch);
                    continue;
                }
                let (mut front, is_empty) = (queue.front_within(count, u64::MAX, |_| {}), oracle.is_empty());
                while let Some(next) = front
                    .pop(Due { time_bits: u64::MAX, generation: u32::MAX }, |_| true, drop)
                    .map(Envelope::take)
                {
                    let expected = oracle.pop_first().map(|stamp| (stamp, stamp.serial));
                    assert_eq!(Some((next.stamp, *next.event.unwrap())), expected, "{name}");
                    now = next.stamp.time();
                }
                let popped = front.popped();
                assert!(popped <= count && (popped > 0 || is_empty), "{name}");
                drop(front);
                for _ in popped..count {
                    let next = queue.pop();
                    let expected = oracle.pop_first().map(|stamp| (stamp, stamp.serial));
                    assert_eq!(next.map(|next| (next.stamp, *next.event.unwrap())), expected, "{name}");
                    now = expected.map_or(now, |(stamp, _)| stamp.time());
                }
                assert_eq!(queue.peek().map(|next| next.stamp), oracle.first().copied(), "{name}");
            }
            if rng.chance(0.3) {
                queue.extract(|envelope| {
                    Some(envelope)
                        .filter(|envelope| envelope.stamp.serial % 3 > 0 || !oracle.remove(&envelope.stamp))
                });
            }
            if rng.chance(0.2) {
                let mut copy = queue.empty_copy();
                queue.extract(|envelope| {
                    copy.push(envelope);
                    None
                });
                queue = copy;
            }
            assert_eq!(
                queue.iter().map(|envelope| envelope.stamp).collect::<BTreeSet<_>>(),
                oracle,
                "{name}"
            );
            assert_eq!(queue.len(), oracle.len(), "{name}");
        }
    }
}

/// Were any of these patterns quadratic, the test would take hours.
#[test]
fn a_big_queue_stays_quick_and_compact_whatever_its_times() {
    const EVENTS: u64 = 200_000;
    let _limit = time_limit();
    for (name, pattern) in PATTERNS {
        let (rng, mut queue) = (&mut Rng::new(1, 0), Queue::new(4096));
        (0..EVENTS).for_each(|serial| queue.push(envelope(pattern(rng, 0.0), serial)));
        for serial in EVENTS..4 * EVENTS {
            let now = queue.pop().unwrap().stamp.time();
            queue.push(envelope(pattern(rng, now).min(Time::MAX), serial));
        }
        assert!(queue.pool.capacity() < 3 * EVENTS as usize, "{name}: {} slots", queue.pool.capacity());
        assert!(queue.rungs.len() <= MAX_RUNGS, "{name}");
    }
}
