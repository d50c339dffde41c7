//! The running program: see `image.c` and `probes.S`.

use std::ops::Range;
use std::sync::LazyLock;

use super::memory::Area;
use crate::sharing::Sight;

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
    safe fn rewarp_enable_probes(is_wanted: bool);
    safe fn rewarp_sight_of_thread() -> *const Sight;
}

pub fn enable_probes(is_wanted: bool) {
    rewarp_enable_probes(is_wanted);
}

#[inline]
pub fn with_sight<T>(act: impl FnOnce(&Sight) -> T) -> T {
    // SAFETY: it is this thread's own, has the layout of a `Sight`, and is valid as zeros.
    act(unsafe { &*rewarp_sight_of_thread() })
}
