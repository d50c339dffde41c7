//! Calls into a model's code, and out of it into the runtime: see `guard.c` and `stack.S`.
//!
//! Ending a call leaves the model's code for good. That passes only C's frames, and Rust's that have nothing to drop.

#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::{__m128i, _mm_setzero_si128};
use std::cell::Cell;
use std::ffi::c_int;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize, compiler_fence};

use super::{Call, Ending, Exit, INLINE, Phase};
use crate::system::probes::{probes, thread_variable};
use crate::system::{Outcome, SEGMENTATION_FAULT};

/// A handler that reads beyond its content finds zeros at least this far.
const MARGIN: usize = 256;

const RETURNED: isize = 0;
const ESCAPED: isize = -1;
const OVERRAN: isize = -2;
const OVERFLOWED: isize = -3;

/// Gets an LP, the time, an event's type, content and size, and the LP's state.
pub type Process = unsafe extern "C" fn(u64, f64, u32, *mut u8, u32, usize);

/// The types of all interfaces are passed in the same registers. Only the low byte of an answer counts.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Handlers {
    pub process: Option<Process>,
    pub is_done: Option<unsafe extern "C" fn(u64, usize) -> u8>,
    /// Gets an LP, a type, some content and its size when the event that has scheduled them commits.
    pub on_commit: Option<CommitAction>,
}

pub type CommitAction = unsafe extern "C" fn(u64, u32, *const u8, u32);

/// The one that the model has declared through `rewarp.h`.
pub static COMMIT_ACTION: std::sync::OnceLock<CommitAction> = std::sync::OnceLock::new();

impl Handlers {
    pub fn commit(&self, lp: u32, kind: u32, content: &[u8]) {
        let mut aligned = vec![0_u128; content.len().div_ceil(size_of::<u128>())];
        // SAFETY: there is room for the content, and the function is the model's own.
        unsafe {
            aligned.as_mut_ptr().cast::<u8>().copy_from(content.as_ptr(), content.len());
            self.on_commit.inspect(|on_commit| {
                on_commit(lp.into(), kind, aligned.as_ptr().cast(), content.len() as u32)
            });
        }
    }
}

/// Runs on the model's stack: it takes the call, and an event's type, content and size.
type Entry = unsafe extern "C" fn(*mut Call<'static>, u32, *mut u8, u32);

/// The start of `struct guard`. The atomics are what a signal handler uses too.
#[repr(C)]
struct Guard {
    stacks: [Cell<usize>; 2],
    limit: AtomicUsize,
    call: AtomicPtr<Call<'static>>,
    content: Cell<*mut u8>,
    content_bytes: Cell<usize>,
    /// The thread's `errno`, once it has a stack.
    errno: Cell<*mut c_int>,
    ticks: AtomicU32,
    /// 1 once the thread has a stack, and 2 once it has a timer.
    readiness: Cell<u8>,
}

unsafe extern "C" {
    // The C half only passes the call on.
    #[allow(improper_ctypes)]
    fn rewarp_enter(call: *mut Call<'static>, kind: u32, content: *mut u8, size: u32, entry: Entry) -> isize;
    fn rewarp_prepare_call(content_bytes: usize, is_watched: bool);
    #[allow(improper_ctypes)]
    fn rewarp_park_streams(call: *mut Call<'static>, kind: u32, content: *mut u8, size: u32);
    fn rewarp_note_ticks();
    fn rewarp_check_in();
    fn rewarp_end_call(how: c_int) -> !;
}

#[inline(always)]
fn guard() -> &'static Guard {
    // SAFETY: it is this thread's own, starts with the layout of a `Guard`, and is valid as zeros.
    unsafe {
        let guard: *const Guard = thread_variable!("rewarp_guard");
        &*guard
    }
}

impl Guard {
    #[inline(always)]
    fn set_call(&self, call: *mut Call<'static>) {
        compiler_fence(SeqCst);
        self.call.store(call, Relaxed);
        compiler_fence(SeqCst);
    }

    #[inline(always)]
    fn prepare(&self, content_bytes: usize) {
        let is_watched = probes().is_watching.get();
        if self.readiness.get() <= u8::from(is_watched) || self.content_bytes.get() < content_bytes {
            // SAFETY: no call is running on this thread.
            unsafe { rewarp_prepare_call(content_bytes, is_watched) };
        }
        self.ticks.store(0, Relaxed);
    }

    /// The thread must be prepared.
    #[inline(always)]
    fn invoke(&self, call: &mut Call, kind: u32, content: *mut u8, size: usize, entry: Entry) -> Ending {
        let current = ptr::from_mut(call).cast();
        self.set_call(current);
        // SAFETY: the thread has its stack, and `call` is not used here meanwhile.
        let how = unsafe {
            self.errno.get().write(0);
            rewarp_enter(current, kind, content, size as u32, entry)
        };
        self.set_call(ptr::null_mut());
        if how != RETURNED {
            return Err(explain(call, how));
        } else if self.ticks.load(Relaxed) > 0 {
            // SAFETY: it only compares two numbers.
            unsafe { rewarp_note_ticks() };
        }
        Ok(())
    }
}

/// An [`Entry`]. It holds no reference to the call while the model's code runs, which may use it too.
unsafe extern "C" fn enter<const PROCESSES: bool, const ASKS: bool>(
    call: *mut Call,
    kind: u32,
    content: *mut u8,
    size: u32,
) {
    // SAFETY: the call is the current one, and the functions are the model's own.
    unsafe {
        let (lp, Handlers { process, is_done, .. }) =
            ((*call).lp().into(), (*call).program.interface.handlers);
        if let Some(process) = process.filter(|_| PROCESSES) {
            process(lp, (*call).now, kind, content, size, (*call).state.root);
        }
        if ASKS && (*call).may_change_answer() && (!PROCESSES || (*call).state.is_plain()) {
            let answer = is_done.is_some_and(|is_done| is_done(lp, (*call).state.root) != 0);
            (*call).state.is_done = answer;
        }
    }
}

/// A signal handler asks, while the model's code is paused.
#[unsafe(no_mangle)]
extern "C" fn rewarp_may_give_way(call: &Call) -> bool {
    call.engine.may_give_way()
}

#[cold]
fn explain(call: &mut Call, how: isize) -> Box<Exit> {
    let cause = match how {
        ESCAPED => return call.exit.take().expect("the runtime says why it leaves"),
        OVERRAN => return Exit::Overrun.into(),
        OVERFLOWED => "it overflowed its stack",
        _ if how == libc::SIGFPE as isize => "it divided by zero, or a division overflowed",
        // The compiler puts a trap where it can tell that an access must fail.
        _ if how == libc::SIGILL as isize => "it reached a trap or an illegal instruction",
        _ if how == libc::SIGABRT as isize => "it called abort()",
        _ => SEGMENTATION_FAULT,
    };
    Exit::Fault(cause.into()).into()
}

/// The handler is given the first `size` bytes of `content`. The others must be zeros. If it `asks`, this is also
/// [`update_is_done`], if the LP's state is then [plain](super::State::is_plain).
#[inline(always)]
pub fn process(call: &mut Call, kind: u32, content: &[u8], size: usize, asks: bool) -> Ending {
    let (guard, count) = (guard(), (content.len() + MARGIN).div_ceil(size_of::<__m128i>()));
    guard.prepare(count * size_of::<__m128i>());
    let (buffer, entry) =
        (guard.content.get(), if asks { enter::<true, true> } else { enter::<true, false> });
    let start = if call.phase == Phase::Finish { ptr::null_mut() } else { buffer };
    // SAFETY: the buffer has room for the content and the margin. It is aligned as `malloc` does.
    unsafe {
        buffer.copy_from_nonoverlapping(content.as_ptr(), content.len());
        let outcome = guard.invoke(call, kind, start, size, entry);
        if content.len() > INLINE {
            buffer.cast::<__m128i>().write_bytes(0, count);
        } else {
            // A call of `memset` would take longer than these few stores.
            (0..count)
                .for_each(|place| buffer.cast::<__m128i>().add(place).write_volatile(_mm_setzero_si128()));
        }
        outcome
    }
}

pub fn update_is_done(call: &mut Call) -> Ending {
    guard().prepare(0);
    guard().invoke(call, 0, ptr::null_mut(), 0, enter::<false, true>)
}

/// Notes how far the call has read its streams, so that a later one can go on from there.
pub fn park_streams(call: &mut Call) -> Ending {
    match probes().has_streams.get() {
        true => guard().invoke(call, 0, ptr::null_mut(), 0, rewarp_park_streams),
        false => Ok(()),
    }
}

/// The phase and the time of the call whose code is running, if any is.
#[inline(always)]
pub fn moment() -> Option<(Phase, f64)> {
    // SAFETY: the pointer is null, or to the current call, which is paused meanwhile.
    unsafe { guard().call.load(Relaxed).as_ref() }.map(|call| (call.phase, call.now))
}

/// Runs a function of the runtime for the model, with the running event if there is one. If it fails, so does the
/// event, and outside any the process. The caller must hold nothing that needs dropping. An event's `errno` is left as it was.
#[inline(always)]
pub fn with_call<T>(act: impl FnOnce(Option<&mut Call>) -> Outcome<T>) -> T {
    let guard = guard();
    let current = guard.call.load(Relaxed);
    if current.is_null() {
        return act(None).unwrap_or_else(|cause| fail_outside(&cause));
    }
    // SAFETY: a guard is in place, and the pointer is to its call, which nothing else uses meanwhile.
    unsafe {
        let stack: usize;
        asm!("mov {}, rsp", out(reg) stack, options(pure, nomem, nostack, preserves_flags));
        if stack < guard.limit.load(Relaxed) {
            rewarp_check_in();
        }
        guard.set_call(ptr::null_mut());
        let (call, errno) = (&mut *current, guard.errno.get().read());
        call.exit = Some(match panic::catch_unwind(AssertUnwindSafe(|| act(Some(&mut *call)))) {
            Ok(Ok(result)) => {
                guard.errno.get().write(errno);
                guard.set_call(current);
                return result;
            }
            Ok(Err(cause)) => Exit::Fault(cause).into(),
            Err(payload) => Exit::Unwind(payload).into(),
        });
        rewarp_end_call(ESCAPED as c_int)
    }
}

/// Like [`with_call`], for a function that may be called only in a handler.
#[inline(always)]
pub fn in_handler<T>(name: &str, act: impl FnOnce(&mut Call) -> Outcome<T>) -> T {
    with_call(|call| call.map_or_else(|| fail_outside(&format!("it called {name}")), act))
}

#[cold]
fn fail_outside(cause: &str) -> ! {
    crate::files::preamble::release();
    eprintln!("error: the model failed outside its handlers: {cause}");
    std::process::exit(1)
}
