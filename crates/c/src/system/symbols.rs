//! The names of the program's variables and functions, if it still has its symbols.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::LazyLock;

use object::{Object, ObjectSymbol, SymbolKind};

use super::IMAGE;

/// The model's global, static and thread-local variables, by address.
pub static VARIABLES: LazyLock<Vec<(Range<usize>, String)>> = LazyLock::new(|| {
    let mut variables = symbols(|kind, start| match kind {
        SymbolKind::Tls => (IMAGE.thread_locals != 0).then(|| IMAGE.thread_locals + start),
        _ => (IMAGE.data.contains(start) || IMAGE.bss.contains(start)).then_some(start),
    });
    variables.sort_unstable_by_key(|(addresses, _)| addresses.start);
    variables
});

/// The running program's file, or nothing.
pub fn program_file() -> Vec<u8> {
    std::fs::read("/proc/self/exe").unwrap_or_default()
}

/// `address` takes the kind and the value of a symbol, and may leave it out.
fn symbols(address: impl Fn(SymbolKind, usize) -> Option<usize>) -> Vec<(Range<usize>, String)> {
    let program = program_file();
    let file = object::File::parse(&program[..]).ok();
    let all = file.iter().flat_map(|file| file.symbols()).filter(|symbol| symbol.size() > 0);
    all.filter_map(|symbol| {
        let start = address(symbol.kind(), symbol.address() as usize)?;
        // A function's static has a number after its name.
        Some((start..start + symbol.size() as usize, readable(symbol.name().ok()?.split('.').next()?)))
    })
    .collect()
}

/// Turns a name of C++ back into what was written, less any parameters.
fn readable(name: &str) -> String {
    let name = name.trim_start_matches("__wrap_");
    let options = cpp_demangle::DemangleOptions::new().no_params().no_return_type();
    let symbol = name.starts_with("_Z").then(|| cpp_demangle::Symbol::new(name).ok()).flatten();
    symbol
        .and_then(|symbol| symbol.demangle(&options).ok())
        .map_or(name.into(), |name| name.replace("[abi:cxx11]", ""))
}

pub fn variable_around(address: usize) -> Option<&'static (Range<usize>, String)> {
    let earlier = &VARIABLES[..VARIABLES.partition_point(|(addresses, _)| addresses.start <= address)];
    earlier.last().filter(|(addresses, _)| addresses.contains(&address))
}

pub fn variable_name(address: usize) -> Option<&'static str> {
    variable_around(address).map(|(_, name)| name.as_str())
}

pub fn function_name(address: usize) -> Option<String> {
    static FUNCTIONS: LazyLock<Vec<(Range<usize>, String)>> =
        LazyLock::new(|| symbols(|kind, start| (kind == SymbolKind::Text).then_some(start)));
    exported_name(address)
        .or_else(|| Some(FUNCTIONS.iter().find(|(addresses, _)| addresses.contains(&address))?.1.clone()))
}

/// What the loader knows of an address, if that lies in the program or in a library.
fn look_up(address: usize) -> Option<libc::Dl_info> {
    let mut found = MaybeUninit::<libc::Dl_info>::zeroed();
    // SAFETY: zeros are a valid answer.
    unsafe { (libc::dladdr(address as _, found.as_mut_ptr()) != 0).then(|| found.assume_init()) }
}

/// Whether an address is that of code, a constant or a static variable.
pub fn is_loaded(address: usize) -> bool {
    look_up(address).is_some()
}

/// The name of a library's function or variable. A variable that the model names lies in the program.
pub fn exported_name(address: usize) -> Option<String> {
    let name = look_up(address)?.dli_sname;
    // SAFETY: a name that the loader gives is a string.
    (!name.is_null()).then(|| readable(&unsafe { CStr::from_ptr(name) }.to_string_lossy()))
}
