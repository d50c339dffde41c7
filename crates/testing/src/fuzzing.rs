//! Damaged copies of a good file, from a fixed seed.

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

/// Gives `cases` of them, or as many as `FUZZ_CASES` says.
pub fn mutations(original: &[u8], cases: usize) -> impl Iterator<Item = Vec<u8>> {
    let (cases, mut state) =
        (std::env::var("FUZZ_CASES").map_or(cases, |cases| cases.parse().expect("a number")), 1_u64);
    let mut below = move |limit: usize| {
        state = state.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    (0..cases).map(move |_| {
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
