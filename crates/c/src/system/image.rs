//! The running program: see `image.c`.

use std::ops::Range;
use std::sync::LazyLock;

use object::{Object, ObjectSymbol};

use super::Area;

pub static IMAGE: LazyLock<Image> = LazyLock::new(|| {
    let Raw { whole, code, data, bss, sites } = rewarp_image();
    let code =
        code.into_iter().filter(|code| code.len() > 0).flat_map(|code| code.read(code.start(), code.len()));
    let signature =
        code.fold(whole.end(), |hash, byte| (hash ^ usize::from(byte)).wrapping_mul(0x100_0000_01b3));
    Image { whole: whole.start()..whole.end(), data, bss, sites, signature }
});

/// The model's global and static variables by address, if the program still has its symbols.
pub static VARIABLES: LazyLock<Vec<(Range<usize>, String)>> = LazyLock::new(|| {
    let program = std::fs::read("/proc/self/exe").unwrap_or_default();
    let (file, mut variables) = (object::File::parse(&program[..]).ok(), Vec::new());
    for symbol in file.iter().flat_map(|file| file.symbols()).filter(|symbol| symbol.size() > 0) {
        let start = symbol.address() as usize;
        if IMAGE.data.contains(start) || IMAGE.bss.contains(start) {
            // A function's static has a number after its name.
            let name = symbol.name().unwrap_or_default().split('.').next().unwrap_or_default();
            variables.push((start..start + symbol.size() as usize, name.into()));
        }
    }
    variables.sort_unstable_by_key(|(addresses, _)| addresses.start);
    variables
});

pub struct Image {
    pub whole: Range<usize>,
    /// The model's own globals. They are empty unless `rewarp cc` has linked it.
    pub data: Area,
    pub bss: Area,
    /// How many probe sites it has.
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
    sites: usize,
}

unsafe extern "C" {
    safe fn rewarp_image() -> Raw;
}
