//! The running program: see `image.c` and `probes.S`.

use std::cell::Cell;
use std::ops::Range;
use std::sync::LazyLock;

use super::Area;

pub static IMAGE: LazyLock<Image> = LazyLock::new(|| {
    let Raw { whole, text, data, bss, sites } = rewarp_image();
    let code = if text.len() > 0 { text.read(text.start(), text.len()) } else { Vec::new() };
    let signature = code
        .into_iter()
        .fold(whole.end(), |hash, byte| (hash ^ usize::from(byte)).wrapping_mul(0x100_0000_01b3));
    Image { whole: whole.start()..whole.end(), data, bss, sites, signature }
});

pub struct Image {
    pub whole: Range<usize>,
    /// The model's own globals. They are empty unless `rewarp cc` has linked it.
    pub data: Area,
    pub bss: Area,
    /// How many probes it calls.
    pub sites: usize,
    /// A hash of the model's code, which has the addresses of its globals in it.
    pub signature: usize,
}

#[repr(C)]
struct Raw {
    whole: Area,
    text: Area,
    data: Area,
    bss: Area,
    sites: usize,
}

unsafe extern "C" {
    safe fn rewarp_image() -> Raw;
    #[link_name = "rewarp_enable_probes"]
    pub safe fn enable_probes(is_wanted: bool);
    safe fn rewarp_sight_of_thread() -> *const ProbeCache;
}

#[inline]
pub fn with_probe_cache<T>(act: impl FnOnce(&ProbeCache) -> T) -> T {
    // SAFETY: it is this thread's own, has the layout of a `ProbeCache`, and is valid as zeros.
    act(unsafe { &*rewarp_sight_of_thread() })
}

/// What the probes of one thread let pass with no call. Its layout is also in `probes.S`.
#[repr(C)]
pub struct ProbeCache {
    /// The `Space::key` of the running LP's heap. With 0 everything passes.
    pub own: Cell<u32>,
    /// The keys of the other heaps that were locked last.
    pub last_read: Cell<u32>,
    pub last_written: Cell<u32>,
    pub lp_bits: Cell<u32>,
    pub windows: [Window; 3],
    /// The rest of the program, which no event may write.
    pub program: Window,
    /// The start and length of `ReadOnlyMap::widest`. The model's own code looks here, and so spares a call.
    pub read_only: Cell<[usize; 2]>,
}

#[repr(C)]
pub struct Window {
    pub start: Cell<usize>,
    pub length: Cell<usize>,
    pub shift: Cell<usize>,
    /// For each of its blocks, whether a read that starts there needs nothing.
    pub passes: Cell<*const u8>,
}
