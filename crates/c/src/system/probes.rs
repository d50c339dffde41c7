//! What the probes of one thread know. `probes.h` has the same types, and says more of them.

use std::arch::asm;
use std::cell::Cell;
use std::ops::Range;

pub const WINDOWS: usize = 4;

/// No instruction touches more bytes. A probe may overestimate an access, but never beyond this.
pub const SHORT: usize = 16;

/// What an event may do with some memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(usize)]
pub enum Class {
    /// Stacks and libraries: anything.
    Private,
    /// Read it in place.
    ReadOnly,
    /// Add to it, when it commits.
    Deferred,
    /// Read and write a copy, which stands for shared variables.
    Shared,
    Heaps,
}

/// It ends where the next starts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Zone {
    pub start: usize,
    pub class: Class,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[repr(C)]
pub enum Access {
    Read,
    Write,
    /// The store of an addition.
    Add,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Window {
    pub start: usize,
    pub length: usize,
}

impl From<Range<usize>> for Window {
    #[inline]
    fn from(range: Range<usize>) -> Self {
        Self { start: range.start, length: range.end - range.start }
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Redirection {
    pub window: Window,
    pub copy: usize,
    pub is_writable: usize,
}

#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Addition {
    pub addend: [u64; 2],
    pub address: usize,
    /// The bits of a `struct description`.
    pub description: u32,
}

#[repr(C)]
pub struct Probes {
    /// Those for reads and for writes through pointers.
    pub windows: [Cell<[Window; WINDOWS]>; 2],
    pub named_windows: Cell<[Window; WINDOWS]>,
    for_sites: [Cell<u64>; 6],
    pub is_journaled: Cell<bool>,
    pub is_watching: Cell<bool>,
    pub is_granted: Cell<bool>,
    /// Whether the event has left anything here, or in its shadows.
    pub has_shared: Cell<bool>,
    pub own: Cell<u32>,
    /// The number of the epoch that the fields from here to `zone_count` are for.
    pub epoch: Cell<u64>,
    /// The key of the event that [`Self::is_granted`].
    pub granted: Cell<[u64; 2]>,
    pub lp_bits: Cell<usize>,
    pub heaps: Cell<Window>,
    pub read_only: Cell<[Window; 2]>,
    pub zones: Cell<*const Zone>,
    pub zone_count: Cell<usize>,
    pub saved: Cell<*const bool>,
    pub chunks: Cell<usize>,
    /// Whether the call has streams that must be parked or closed. It then [has shared](Self::has_shared) too.
    pub has_streams: Cell<bool>,
    pub open_count: Cell<usize>,
    pub addition_count: Cell<usize>,
    pub redirection_count: Cell<usize>,
    pub open: Cell<[Window; 4]>,
    pub redirections: [Cell<Redirection>; 8],
    pub additions: [Cell<Addition>; 64],
}

unsafe extern "C" {
    fn rewarp_set_sites(zones: *const Zone, count: usize);
}

/// The address of one of the C half's thread-local variables. Rust cannot yet declare them.
macro_rules! thread_variable {
    ($name:literal) => {{
        let address;
        asm!(
            "mov {0}, fs:0",
            concat!("add {0}, [rip + ", $name, "@GOTTPOFF]"),
            out(reg) address,
            options(pure, nomem, nostack),
        );
        address
    }};
}
pub(crate) use thread_variable;

/// The reference cannot leave the thread, since a `Probes` is not `Sync`.
#[inline(always)]
pub fn probes() -> &'static Probes {
    // SAFETY: it is this thread's own, has the layout of a `Probes`, and is valid as zeros.
    unsafe {
        let probes: *const Probes = thread_variable!("rewarp_probes");
        &*probes
    }
}

/// Turns on the sites that these zones need, and with none turns all off. No event may be running.
pub fn set_sites(zones: &[Zone]) {
    // SAFETY: it reads so many zones. The last only ends the one before.
    unsafe { rewarp_set_sites(zones.as_ptr(), zones.len().saturating_sub(1)) };
}
