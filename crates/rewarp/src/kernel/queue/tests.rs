use std::collections::BTreeSet;

use rewarp_testing::time_limit;

use super::*;
use crate::kernel::Stamp;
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
                let (mut hand, is_empty) = (queue.hand(count, u64::MAX), oracle.is_empty());
                while let Some(next) = hand.pop(u64::MAX, |_| true, drop).map(Envelope::take) {
                    let expected = oracle.pop_first().map(|stamp| (stamp, stamp.serial));
                    assert_eq!(Some((next.stamp, *next.event.unwrap())), expected, "{name}");
                    now = next.stamp.time();
                }
                let popped = hand.popped();
                assert!(popped <= count && (popped > 0 || is_empty), "{name}");
                drop(hand);
                for _ in popped..count {
                    let next = queue.pop();
                    let expected = oracle.pop_first().map(|stamp| (stamp, stamp.serial));
                    assert_eq!(next.map(|next| (next.stamp, *next.event.unwrap())), expected, "{name}");
                    now = expected.map_or(now, |(stamp, _)| stamp.time());
                }
                assert_eq!(queue.peek().map(|next| next.stamp), oracle.first().copied(), "{name}");
            }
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

#[test]
fn a_sweep_removes_only_cancelled_pairs() {
    let mut queue = Queue::new(256);
    let anti = |serial| Envelope { stamp: envelope(1.0, serial).stamp.anti(), to: 0, event: None };
    let mut replacement = envelope(1.0, 0);
    (replacement.stamp.tag, replacement.event) = (3, Some(Box::new(99)));
    queue.push_all(&mut vec![replacement, envelope(1.0, 0), anti(0), anti(5), envelope(2.0, 6)]);
    assert_eq!(queue.remove_cancelled(), 1);
    let left: Vec<_> =
        std::iter::from_fn(|| queue.pop()).map(|next| next.event.map(|event| *event)).collect();
    assert_eq!(left, [Some(99), None, Some(6)]);
    assert_eq!(queue.remove_cancelled(), 0);
}
