//! Memory that the system puts elsewhere in each process: libraries, stacks and the C library's heap.
//!
//! A pointer there must not count in a digest. Any range that holds all such places would take many numbers for pointers too, so
//! a word is one only if it points into what is really mapped, here or in a process that its heap has come from.

use std::ops::Range;
use std::sync::LazyLock;

use super::known_ranges::KnownRanges;

/// Addresses are compared in blocks of so many bits. The system's mappings lie in or next to those of the C library and the stack.
const BLOCK_BITS: u32 = 37;

/// Whatever has been mapped.
static KNOWN: LazyLock<KnownRanges> = LazyLock::new(KnownRanges::default);

static OWN_BLOCKS: LazyLock<[usize; 2]> = LazyLock::new(|| {
    // SAFETY: both only give an address, of which the first lies in the C library and the second on the first stack.
    unsafe { [libc::gnu_get_libc_version().addr(), libc::getauxval(libc::AT_RANDOM) as usize] }
        .map(|address| address >> BLOCK_BITS)
});

/// Where a process has the libraries' objects that a model's own keep pointers to: the standard streams, and what a C++ stream has
/// of its locale. Those that it lacks are 0.
pub type Anchors = [usize; 8];

pub static ANCHORS: LazyLock<Anchors> = LazyLock::new(|| {
    let mut anchors = Anchors::default();
    rewarp_find_anchors(&mut anchors);
    anchors
});

unsafe extern "C" {
    safe fn rewarp_find_anchors(anchors: &mut Anchors);
}

/// Leads the pointers to another process's anchors to this one's.
pub fn relocate(bytes: &mut [u8], theirs: &Anchors) {
    for word in bytes.as_chunks_mut().0.iter_mut().filter(|word| **word != [0; 8]) {
        if let Some(place) = theirs.iter().position(|anchor| anchor.to_ne_bytes() == *word) {
            *word = ANCHORS[place].to_ne_bytes();
        }
    }
}

/// The mapping that a word points into.
#[inline(always)]
pub fn mapping_around(word: usize) -> Option<Range<usize>> {
    if !(1 << 40..1 << 47).contains(&word) {
        return None;
    }
    let is_near = OWN_BLOCKS.iter().any(|block| block.abs_diff(word >> BLOCK_BITS) <= 1);
    KNOWN.around(word, is_near, readable)
}

/// Takes in the mappings of another process.
pub fn adopt(ranges: Vec<Range<usize>>) {
    KNOWN.adopt(ranges);
}

/// This process's mappings, less those at the runtime's fixed addresses.
fn readable() -> Vec<Range<usize>> {
    let range = |line: &str| {
        let (start, rest) = line.split_once('-')?;
        let [start, end] =
            [start, rest.split_once(" r")?.0].map(|number| usize::from_str_radix(number, 16).ok());
        Some(start?..end?)
            .filter(|range| OWN_BLOCKS.iter().any(|block| block.abs_diff(range.start >> BLOCK_BITS) <= 1))
    };
    String::from_utf8_lossy(&std::fs::read("/proc/self/maps").unwrap_or_default())
        .lines()
        .filter_map(range)
        .collect()
}
