//! Sorts the stamps of a bucket in which many events have equal times.
//!
//! To compare two such stamps is to follow two pointers and branch on each field. But the stamps of one bucket differ in few
//! bits. So those bits are packed into one word, and the words are sorted.

use super::Stamp;

const FIELDS: usize = 6;

/// A stamp's fields, as numbers that compare as they do.
#[inline(always)]
fn fields(&Stamp { time_bits, generation, priority, sender, serial, tag }: &Stamp) -> [u64; FIELDS] {
    [time_bits, generation.into(), ((priority ^ i32::MIN) as u32).into(), sender.into(), serial, tag.into()]
}

/// The bits of one field that go into the word.
#[derive(Clone, Copy)]
struct Cut {
    mask: u64,
    /// The rotation that takes them to their place.
    turn: u32,
}

/// Fills `room` bits, from the top of the word, with the most significant of those that differ.
fn cuts(differing: [u64; FIELDS], mut room: u32) -> [Cut; FIELDS] {
    let mut top = u64::BITS;
    differing.map(|bits| {
        let end = u64::BITS - bits.leading_zeros();
        let width = end.saturating_sub(bits.trailing_zeros()).min(room);
        let cut =
            Cut { mask: ((1 << width) - 1_u64).unbounded_shl(end - width), turn: top.wrapping_sub(end) };
        (room, top) = (room - width, top - width);
        cut
    })
}

/// The places of the stamps, which must be some, in the order of the stamps. It is not generic, since a sort is a lot of code.
pub(crate) fn order(stamps: &[&Stamp], words: &mut Vec<u64>) {
    let (first, mut differing) = (fields(stamps[0]), [0; FIELDS]);
    for own in stamps.iter().copied().map(fields) {
        (0..FIELDS).for_each(|field| differing[field] |= own[field] ^ first[field]);
    }
    let place_bits = stamps.len().ilog2() + 1;
    let cuts = cuts(differing, u64::BITS - place_bits);
    let pack = |(place, stamp): (u64, &&Stamp)| {
        let parts = fields(stamp).into_iter().zip(cuts);
        parts.fold(place, |word, (field, Cut { mask, turn })| word | (field & mask).rotate_left(turn))
    };
    words.clear();
    words.extend((0..).zip(stamps).map(pack));
    words.sort_unstable();
    // Words are alike only where the bits did not all fit.
    for alike in words.chunk_by_mut(|one, other| (one ^ other) >> place_bits == 0) {
        alike.iter_mut().for_each(|word| *word &= (1 << place_bits) - 1);
        if alike.len() > 1 {
            alike.sort_unstable_by_key(|&place| stamps[place as usize]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    #[test]
    fn stamps_are_sorted_whichever_bits_differ() {
        for seed in 0..2000 {
            let rng = &mut Rng::new(seed, 0);
            let shapes: [_; FIELDS] = std::array::from_fn(|_| {
                let mask = u64::MAX.unbounded_shr(rng.range(0..=64)) << rng.range(0..64);
                (rng.range(0..=u64::MAX), if rng.chance(0.3) { 0 } else { mask })
            });
            let draw = |_| {
                let [time_bits, generation, priority, sender, serial, tag] =
                    shapes.map(|(base, mask)| base ^ (rng.range(0..=u64::MAX) & mask));
                let [generation, sender, tag] = [generation, sender, tag].map(|field| field as u32);
                Stamp { time_bits, generation, priority: priority as i32, sender, serial, tag }
            };
            let (stamps, mut places): (Vec<_>, _) = ((0..=seed % 300).map(draw).collect(), Vec::new());
            order(&stamps.iter().collect::<Vec<_>>(), &mut places);
            let ordered: Vec<_> = places.iter().map(|&place| stamps[place as usize]).collect();
            assert_eq!(ordered, crate::base::sorted(stamps), "seed {seed}");
        }
    }
}
