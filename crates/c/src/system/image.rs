//! The running program: see `image.c`.

use std::ops::Range;
use std::sync::LazyLock;

use super::Area;

pub static IMAGE: LazyLock<Image> = LazyLock::new(|| {
    let Raw { whole, code, data, bss, runtime, sources, thread_locals, sites, padding } = rewarp_image();
    let bytes = |area: Area| if area.len() > 0 { area.read(area.start(), area.len()) } else { Vec::new() };
    let code = code.into_iter().flat_map(bytes);
    let signature =
        code.fold(whole.end(), |hash, byte| (hash ^ usize::from(byte)).wrapping_mul(0x100_0000_01b3));
    let source = |[hash @ .., version, has_constants]: [u8; 10]| Source {
        hash: u64::from_le_bytes(hash),
        version,
        has_constants: has_constants != 0,
    };
    let sources = bytes(sources).as_chunks().0.iter().copied().map(source).collect();
    Image {
        whole: whole.start()..whole.end(),
        data,
        bss,
        runtime,
        sources,
        thread_locals,
        sites,
        padding,
        signature,
    }
});

/// Where the model's own `main` has its stack: see `main_stack.c`.
const MAIN_STACK: Range<usize> = 0x1bf0_0000_0000..0x1c00_0000_0000;

/// The frames of `main` and of what it has called, from the lowest address of one. They are empty on any other stack.
pub fn frames_from(address: usize) -> Area {
    if MAIN_STACK.contains(&address) { Area { start: address, end: MAIN_STACK.end } } else { Area::EMPTY }
}

/// Whether a word points to what has its address by the build.
#[inline]
pub fn is_in_build(word: usize) -> bool {
    // No number is likely to be so near the top of that stack, and hardly a local further from it.
    IMAGE.whole.contains(&word) || (MAIN_STACK.end - (8 << 20)..MAIN_STACK.end).contains(&word)
}

/// What `rewarp cc` has noted of a source file.
pub struct Source {
    /// Of its text, and that of its own headers.
    pub hash: u64,
    /// Of ROOT-Sim's interface, or 0.
    pub version: u8,
    /// Whether it has constants whose values depend on the version.
    pub has_constants: bool,
}

pub struct Image {
    pub whole: Range<usize>,
    /// The model's own globals. They are empty unless `rewarp cc` has linked it.
    pub data: Area,
    pub bss: Area,
    /// How many of their bytes only fill their last pages.
    pub padding: usize,
    /// What the runtime keeps for the model, and must roll back like a global: `struct watched`.
    pub runtime: Area,
    pub sources: Vec<Source>,
    /// The address of the one copy of the thread-local variables, or 0.
    pub thread_locals: usize,
    /// How many probe sites it has. Each instrumented file has one at least.
    pub sites: usize,
    /// A hash of the model's code, which has the addresses of its globals in it.
    pub signature: usize,
}

#[repr(C)]
struct Raw {
    whole: Area,
    code: [Area; 2],
    data: Area,
    bss: Area,
    runtime: Area,
    sources: Area,
    thread_locals: usize,
    sites: usize,
    padding: usize,
}

unsafe extern "C" {
    safe fn rewarp_image() -> Raw;
    /// What the model has declared, or else 0.
    #[link_name = "rewarp_declared_lookahead"]
    pub safe fn declared_lookahead() -> f64;
    /// Makes the calling thread use the one copy of the model's thread-local variables.
    #[link_name = "rewarp_join_thread_locals"]
    pub safe fn join_thread_locals();
    /// The calling thread's mode of rounding.
    pub safe fn fegetround() -> i32;
    pub safe fn fesetround(mode: i32) -> i32;
    /// Gives Ctrl-C back to the handler that the model had installed before the run, if any.
    #[link_name = "rewarp_restore_interrupt"]
    pub safe fn restore_interrupt();
    #[link_name = "rewarp_note_interrupt"]
    pub safe fn note_interrupt();
}
