//! What Rewarp adds to every interface: see `rewarp.h`.

use std::ffi::{CStr, c_char};

use crate::handler::BRANCH_KIND;
use crate::handler::guard::in_handler;
use crate::measures::{Kind, declare};

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_statistic(
    name: *const c_char,
    kind: u32,
    start: f64,
    end: f64,
    bins: usize,
) -> u32 {
    let kind = match kind {
        0 => Kind::Summary,
        1 => Kind::Level,
        _ => Kind::Histogram { range: start..end, bins },
    };
    // SAFETY: the header passes a literal.
    declare(unsafe { CStr::from_ptr(name) }.to_string_lossy().into(), kind)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_add_to_statistic(number: u32, value: f64) {
    in_handler("rewarp_add", |call| {
        call.engine.add(number, value);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_branch_event(kind: u32) {
    BRANCH_KIND.get_or_init(|| kind);
}
