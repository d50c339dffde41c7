//! Calls into a model's code, and out of it into the runtime: see `guard.c`.
//!
//! A long jump leaves the model's code for good. It passes only C's frames, and Rust's that have nothing to drop.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::{Call, Exit, Phase};
use crate::system::{Outcome, SEGMENTATION_FAULT};

/// A handler that reads beyond its content finds zeros at least this far.
const MARGIN: usize = 256;

const RETURNED: c_int = 0;
const ESCAPED: c_int = -1;
const OVERRAN: c_int = -2;
const OVERFLOWED: c_int = -3;

/// Both versions' types are passed in the same registers. Only the low byte of an answer counts.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Handlers {
    pub process: Option<unsafe extern "C" fn(u64, f64, u32, *mut c_void, u32, usize)>,
    pub is_done: Option<unsafe extern "C" fn(u64, usize) -> u8>,
}

thread_local! {
    /// Null unless the model's code is running.
    static CURRENT: Cell<*mut Call<'static>> = const { Cell::new(ptr::null_mut()) };
    /// Zeros, but for the running event's content.
    static CONTENT: RefCell<Vec<u128>> = const { RefCell::new(Vec::new()) };
}

unsafe extern "C" {
    fn rewarp_guard(enter: unsafe extern "C" fn(*mut c_void), data: *mut c_void, may_overrun: bool) -> c_int;
    fn rewarp_check_in();
    fn rewarp_escape() -> !;
}

#[inline(always)]
fn set_current(call: *mut Call<'static>) {
    // A signal handler reads it.
    compiler_fence(SeqCst);
    CURRENT.set(call);
    compiler_fence(SeqCst);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_is_model_running() -> bool {
    !CURRENT.get().is_null()
}

#[inline]
fn invoke<T: Default, F: FnMut() -> T>(call: &mut Call, code: F) -> Result<T, Exit> {
    unsafe extern "C" fn enter<T, F: FnMut() -> T>(data: *mut c_void) {
        // SAFETY: it is what `invoke` has passed.
        let (call, code, result) = unsafe { &mut *data.cast::<(*mut Call<'static>, F, T)>() };
        set_current(*call);
        *result = code();
        set_current(ptr::null_mut());
    }
    let may_overrun = call.may_overrun;
    let mut data = (ptr::from_mut(call).cast::<Call<'static>>(), code, T::default());
    // SAFETY: `call` outlives its time as the current one, and is not used here meanwhile.
    let ending = unsafe { rewarp_guard(enter::<T, F>, (&raw mut data).cast(), may_overrun) };
    if ending == RETURNED {
        return Ok(data.2);
    }
    set_current(ptr::null_mut());
    let cause = match ending {
        ESCAPED => return Err(call.exit.take().expect("the runtime says why it leaves")),
        OVERRAN => return Err(Exit::Overrun),
        OVERFLOWED => "it overflowed its stack",
        libc::SIGFPE => "it divided by zero, or a division overflowed",
        // The compiler puts a trap where it can tell that an access must fail.
        libc::SIGILL => "it reached a trap or an illegal instruction",
        _ => SEGMENTATION_FAULT,
    };
    Err(Exit::Fault(cause.into()))
}

#[inline]
pub fn process(call: &mut Call, kind: u32, content: &[u8]) -> Result<(), Exit> {
    let (lp, now, root, size) = (call.lp().into(), call.now, call.state.root, content.len() as u32);
    let Some(process) = call.program.handlers.process else { return Ok(()) };
    CONTENT.with_borrow_mut(|buffer| {
        let words = (content.len() + MARGIN).div_ceil(size_of::<u128>());
        if buffer.len() < words {
            buffer.resize(words.max(4096), 0);
        }
        let start =
            if call.phase == Phase::Finish { ptr::null_mut() } else { buffer.as_mut_ptr().cast::<c_void>() };
        // SAFETY: the buffer has room for the content, and the handler is the model's own.
        let outcome = unsafe {
            buffer.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(content.as_ptr(), content.len());
            invoke(call, || process(lp, now, kind, start, size, root))
        };
        buffer[..words].fill(0);
        outcome
    })
}

#[inline]
pub fn is_done(call: &mut Call) -> Result<bool, Exit> {
    let (lp, root) = (call.lp().into(), call.state.root);
    let Some(is_done) = call.program.handlers.is_done else { return Ok(false) };
    // SAFETY: it is the model's own function, and gets the model's own pointer.
    invoke(call, || unsafe { is_done(lp, root) } != 0)
}

/// Runs a function of the runtime for the model, with the running event if there is one. If it fails, so does the
/// event, and outside any the process. The caller must hold nothing that needs dropping.
#[inline(always)]
pub fn with_call<T>(act: impl FnOnce(Option<&mut Call>) -> Outcome<T>) -> T {
    let current = CURRENT.get();
    if current.is_null() {
        return act(None).unwrap_or_else(|cause| fail_outside(&cause));
    }
    // SAFETY: a guard is in place, and the pointer is to its call, which nothing else uses meanwhile.
    unsafe {
        rewarp_check_in();
        set_current(ptr::null_mut());
        let call = &mut *current;
        call.exit = Some(match panic::catch_unwind(AssertUnwindSafe(|| act(Some(&mut *call)))) {
            Ok(Ok(result)) => {
                set_current(current);
                return result;
            }
            Ok(Err(cause)) => Exit::Fault(cause),
            Err(payload) => Exit::Unwind(payload),
        });
        rewarp_escape()
    }
}

/// Like [`with_call`], for a function that may be called only in a handler.
#[inline(always)]
pub fn in_handler<T>(name: &str, act: impl FnOnce(&mut Call) -> Outcome<T>) -> T {
    with_call(|call| call.map_or_else(|| Err(format!("it called {name}")), act))
}

#[cold]
fn fail_outside(cause: &str) -> ! {
    crate::output::preamble::release();
    eprintln!("error: the model failed outside its handlers: {cause}");
    std::process::exit(1)
}
