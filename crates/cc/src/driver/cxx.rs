//! What a C++ model is linked with: `kit/c++`, which stands in for the compiled parts of the C++ library.

use std::ffi::OsString;

use super::compile_library;
use super::compiler::Compiler;
use crate::kit::{Kit, cached};

/// The kit has a `WRAPPER` for each.
const WRAPPED: &str = "_ZSt4cout _ZSt4cerr _ZSt4clog _ZSt3cin __dynamic_cast __cxa_atexit __cxa_thread_atexit _ZSt11_Hash_bytesPKvmm \
    _ZNKSt8__detail20_Prime_rehash_policy11_M_next_bktEm _ZNKSt8__detail20_Prime_rehash_policy14_M_need_rehashEmmm";

/// It must be compiled with the model's own headers, and so by each compiler once.
pub fn link_flags(kit: &Kit, compiler: &Compiler, is_watched: bool) -> Result<Vec<OsString>, String> {
    const OBJECT: &str = "library.o";
    let folder = cached("c++", (kit.version(), compiler, is_watched), |folder| {
        match compile_library(
            kit,
            compiler,
            is_watched,
            &["-std=gnu++17"],
            "c++/library.cpp",
            &folder.join(OBJECT),
        )? {
            true => Ok(()),
            false => Err(format!(
                "{} cannot compile Rewarp's part of the C++ library, which is written for libstdc++",
                compiler.name()
            )),
        }
    })?;
    let wrappers = WRAPPED.split_whitespace().map(|symbol| format!("-Wl,--wrap={symbol}").into());
    Ok([folder.join(OBJECT).into(), "-lstdc++".into()].into_iter().chain(wrappers).collect())
}
