//! The seeds of random cases, and damaged copies of a good file.

use std::ops::Range;

/// What readers trip over.
const WORDS: [&[u8]; 16] = [
    b"-1",
    b"0",
    b"1e308",
    b"1e-320",
    b"NaN",
    b"inf",
    b"18446744073709551616",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\x7f",
    b"\0",
    b"\n",
    b"[",
    b"]",
    b"\"",
    b",",
    b"#",
    b"\xef\xbb\xbf",
];

/// Gives `cases` of them, or as many as `FUZZ_CASES` says. The first is 1, or `FUZZ_SEED`.
pub fn seeds(cases: u64) -> Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect("a number"));
    let first = setting("FUZZ_SEED", 1);
    first..first + setting("FUZZ_CASES", cases)
}

/// Gives as many as there are [`seeds`], all drawn from the first.
pub fn mutations(original: &[u8], cases: u64) -> impl Iterator<Item = Vec<u8>> {
    let seeds = seeds(cases);
    let mut state = seeds.start;
    let mut below = move |limit: usize| {
        state = state.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    seeds.map(move |_| {
        let mut bytes = original.to_vec();
        for _ in 0..=below(3) {
            let start = below(bytes.len() + 1);
            let place = start..bytes.len().min(start + below(4));
            let filling = match below(5) {
                0 => Vec::new(),
                1 => place.clone().map(|_| below(256) as u8).collect(),
                2 => place.clone().map(|index| bytes[index] ^ 1 << below(4)).collect(),
                3 => original.iter().copied().skip(below(original.len())).take(below(40)).collect(),
                _ => WORDS[below(WORDS.len())].to_vec(),
            };
            bytes.splice(place, filling);
        }
        bytes
    })
}
