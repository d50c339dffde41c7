//! `malloc` and its relatives. A handler's blocks are in its LP's heap, and others in the arena. All start as zeros.

use std::ffi::c_void;

use super::probes::see;
use crate::handler::guard::with_call;
use crate::handler::{Call, Phase};
use crate::heap::{Space, arena, is_among_heaps};
use crate::system::Outcome;

#[unsafe(no_mangle)]
extern "C" fn rewarp_aligned_alloc(alignment: usize, bytes: usize) -> usize {
    let address = with_call(|call| {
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

enum Block {
    Sized(usize),
    /// The block's heap has no map any more, so only an upper bound on its size is known.
    Bounded(usize),
    OfTheLibrary,
}

/// Looks a block up, and frees it if asked, unless that could not be undone.
fn access_block(call: Option<&mut Call>, address: usize, frees: bool) -> Outcome<Block> {
    match call {
        Some(call) if is_among_heaps(address) && call.phase != Phase::Finish => {
            call.access_block(address, frees).map(Block::Sized)
        }
        _ if is_among_heaps(address) => {
            Ok(Block::Bounded(Space::latest().and_then(|space| space.room_after(address)).unwrap_or(0)))
        }
        call if arena::contains(address) => {
            let size = if frees && call.is_none() { arena::free(address) } else { arena::size(address) };
            size.map(Block::Sized)
                .ok_or_else(|| "it freed memory that was not allocated, or was already free".into())
        }
        Some(_) if frees => Ok(Block::Bounded(0)),
        _ => Ok(Block::OfTheLibrary),
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_free(block: *mut c_void) {
    if !block.is_null()
        && matches!(with_call(|call| access_block(call, block.addr(), true)), Block::OfTheLibrary)
    {
        // SAFETY: the model says that the C library has allocated it.
        unsafe { libc::free(block) };
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_malloc_usable_size(block: *mut c_void) -> usize {
    match with_call(|call| access_block(call, block.addr(), false)) {
        Block::Sized(size) | Block::Bounded(size) => size,
        // SAFETY: it is null, or the model says that the C library has allocated it.
        Block::OfTheLibrary => unsafe { libc::malloc_usable_size(block) },
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_realloc(block: *mut c_void, bytes: usize) -> usize {
    if block.is_null() {
        return rewarp_malloc(bytes);
    }
    let size = match with_call(|call| access_block(call, block.addr(), false)) {
        Block::Sized(size) if bytes <= size && bytes > size / 2 => return block.addr(),
        Block::Sized(size) | Block::Bounded(size) => size,
        // SAFETY: the model says that the C library has allocated it. If not, this faults as the model's own call would.
        Block::OfTheLibrary => unsafe { libc::malloc_usable_size(block) },
    };
    // A block that grows a little at a time would otherwise be copied each time.
    let new = rewarp_malloc(if bytes > size { bytes.max(size.saturating_add(size / 4)) } else { bytes });
    if new != 0 {
        // SAFETY: both blocks have at least so many bytes.
        unsafe { (new as *mut c_void).copy_from(see(block, size.min(bytes), false), size.min(bytes)) };
        rewarp_free(block);
    }
    new
}
