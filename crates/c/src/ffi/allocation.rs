//! `malloc` and its relatives. A handler's blocks are in its LP's heap, and others in the arena. All start as zeros.

use std::ffi::c_void;

use super::events::rewarp_see;
use super::guard::serve;
use crate::call::{Call, Outcome, Phase};
use crate::heap::{arena, is_among_heaps};

#[unsafe(no_mangle)]
extern "C" fn rewarp_aligned_alloc(alignment: usize, bytes: usize) -> usize {
    let address = serve(|call| {
        Ok(match call {
            _ if !alignment.is_power_of_two() => None,
            Some(call) => call.allocate(bytes, alignment),
            None => arena::allocate(bytes, alignment),
        })
    });
    address.unwrap_or_else(|| {
        // SAFETY: it is this thread's own variable.
        unsafe { *libc::__errno_location() = libc::ENOMEM };
        0
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_malloc(bytes: usize) -> usize {
    rewarp_aligned_alloc(1, bytes)
}

/// The length of a block, if that is known. It frees the block too if asked, unless that could not be undone.
fn reach(call: Option<&mut Call>, block: *mut c_void, frees: bool) -> Outcome<Option<usize>> {
    let (address, phase) = (block.addr(), call.as_ref().map(|call| call.phase));
    match call.filter(|call| call.phase != Phase::Finish) {
        Some(call) if is_among_heaps(address) => call.reach_block(address, frees).map(Some),
        None if is_among_heaps(address) => Ok(None),
        call if arena::contains(address) => {
            let size = if frees && call.is_none() { arena::free(address) } else { arena::size(address) };
            size.map(Some).ok_or_else(|| "it freed memory that was not allocated, or was already free".into())
        }
        _ if frees && phase == Some(Phase::Event) => Ok(None),
        // SAFETY: the model says that the C library has allocated it.
        _ => unsafe {
            let size = libc::malloc_usable_size(block);
            if frees {
                libc::free(block);
            }
            Ok(Some(size))
        },
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_free(block: *mut c_void) {
    if !block.is_null() {
        serve(|call| reach(call, block, true));
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_realloc(block: *mut c_void, bytes: usize) -> usize {
    if block.is_null() {
        return rewarp_malloc(bytes);
    }
    let size = serve(|call| reach(call, block, false)).unwrap_or(bytes);
    if bytes <= size && bytes > size / 2 && is_among_heaps(block.addr()) {
        return block.addr();
    }
    // A block that grows a little at a time would otherwise be copied each time.
    let roomy = if bytes > size { bytes.max(size + size / 4) } else { bytes };
    let new = rewarp_malloc(roomy);
    if new != 0 {
        rewarp_see(block, size.min(bytes), false);
        // SAFETY: both blocks have at least so many bytes.
        unsafe { (new as *mut c_void).copy_from(block, size.min(bytes)) };
        rewarp_free(block);
    }
    new
}
