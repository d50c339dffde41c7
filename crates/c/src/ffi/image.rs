//! The running program: see `image.c` and `probes.S`.

use std::ops::Range;
use std::sync::LazyLock;

use super::memory::Area;
use crate::sharing::Sight;

pub static IMAGE: LazyLock<Image> = LazyLock::new(|| {
    let Raw { whole, data, bss, sites } = rewarp_image();
    Image { whole: whole.start()..whole.end(), data, bss, sites }
});

pub struct Image {
    pub whole: Range<usize>,
    /// The model's own globals. They are empty unless `rewarp cc` has linked it.
    pub data: Area,
    pub bss: Area,
    /// How many probes it calls.
    pub sites: usize,
}

#[repr(C)]
struct Raw {
    whole: Area,
    data: Area,
    bss: Area,
    sites: usize,
}

unsafe extern "C" {
    safe fn rewarp_image() -> Raw;
    safe fn rewarp_enable_probes(is_wanted: bool);
    safe fn rewarp_sight_of_thread() -> *const Sight;
}

impl Image {
    /// It differs between builds in which anything has moved, as a rule.
    pub fn signature(&self) -> usize {
        let places = [
            self.whole.end,
            self.data.start(),
            self.data.end(),
            self.bss.start(),
            self.bss.end(),
            self.sites,
        ];
        places.into_iter().fold(0, |signature: usize, place| signature.wrapping_mul(1_000_003) ^ place)
    }
}

pub fn enable_probes(is_wanted: bool) {
    rewarp_enable_probes(is_wanted);
}

#[inline]
pub fn with_sight<T>(act: impl FnOnce(&Sight) -> T) -> T {
    // SAFETY: it is this thread's own, has the layout of a `Sight`, and is valid as zeros.
    act(unsafe { &*rewarp_sight_of_thread() })
}
