//! A model's calls on streams: see `printing.c` and `streams.c`.

use std::ffi::{CStr, c_char, c_int};
use std::slice;
use std::sync::LazyLock;

use crate::files::outputs::{self, STANDARD_ERROR, Token};
use crate::files::{self, Note, inputs, preamble, stand_ins};
use crate::handler::Phase;
use crate::handler::guard::with_call;
use crate::launch;
use crate::system::stdio::{Stream, stderr, stdout};
use crate::system::{GrowingMapping, Probed};

/// Where the streams lie that handlers open to read. The address is also in `streams.c`.
static SLOTS: LazyLock<GrowingMapping> = LazyLock::new(|| GrowingMapping::new(0x1d00_0000_0000));

/// What becomes of the streams that the running call reads. Also in `streams.c`.
#[repr(C)]
enum Reading {
    /// No handler is running.
    Outside,
    /// They stay as they are.
    InOrder,
    /// The call may be made again, and nothing is watched. So it has only those that it opens itself.
    Unwatched,
    /// They are parked when the call returns. An LP that is being built also reads those of `main` as they are.
    Building,
    Parking,
}

/// # Safety
/// It must be a string that has just been read.
unsafe fn bytes<'a>(text: *const c_char) -> &'a [u8] {
    // SAFETY: the caller says so.
    unsafe { CStr::from_ptr(text) }.to_bytes()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_capture(stream: Stream, start: *const u8, length: usize) -> bool {
    Probed::new(start, length);
    // SAFETY: the bytes have just been read.
    let bytes = if length > 0 { unsafe { slice::from_raw_parts(start, length) } } else { &[] };
    with_call(|call| {
        Ok(match (call, Token::within(stream)) {
            (Some(call), _) if stream == stdout => {
                if length > 0 {
                    call.engine.print(bytes);
                }
                true
            }
            (Some(call), _) => {
                let token = if stream == stderr { Some(STANDARD_ERROR) } else { Token::of(stream) };
                match token {
                    Some(token) if length > 0 => call.write_file(&Note::Append(token, bytes)),
                    Some(token) if token != STANDARD_ERROR && call.is_final() => {
                        call.write_file(&Note::Flush(token))
                    }
                    _ => {}
                }
                token.is_some()
            }
            (None, Some(token)) => {
                outputs::append(token, bytes);
                outputs::close().map(|()| true)?
            }
            (None, None) if stream == stderr => stand_ins::is_hidden(),
            (None, None) => stream == stdout && preamble::add(bytes),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_release_preamble() {
    preamble::release();
}

/// Also gives the running LP, and how many there are.
#[unsafe(no_mangle)]
extern "C" fn rewarp_how_to_read(lp: &mut u32, lps: &mut u32) -> Reading {
    with_call(|call| {
        let Some(call) = call else { return Ok(Reading::Outside) };
        (*lp, *lps) = (call.lp(), call.program.memory.space.lps());
        Ok(match call.program.may_share && !call.program.is_in_order {
            true if call.phase == Phase::Init => Reading::Building,
            true => Reading::Parking,
            false if call.may_repeat() => Reading::Unwatched,
            false => Reading::InOrder,
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_map_slots(bytes: usize) -> bool {
    SLOTS.grow_to(bytes)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_is_slot_mapped(address: usize) -> bool {
    SLOTS.contains(address)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_note_input(path: *const c_char) {
    // SAFETY: the file has just been opened.
    let path = unsafe { bytes(path) };
    with_call(|call| {
        match call {
            Some(call) if !call.program.has_snapshots => {}
            Some(call) if call.phase == Phase::Event => call.write_file(&Note::Input(path)),
            _ => inputs::note(files::path(path)),
        }
        Ok(())
    });
}

/// For a handler. Gives a token, or null.
#[unsafe(no_mangle)]
extern "C" fn rewarp_open_output(path: *const c_char, empties: bool) -> Stream {
    // SAFETY: the C half has just measured it.
    let path = unsafe { bytes(path) };
    with_call(|call| {
        let token = Token::open(files::path(path));
        call.filter(|_| token.is_some())
            .into_iter()
            .for_each(|call| call.write_file(&Note::Open { path, empties }));
        Ok(Stream(token.map_or(0, |token| token.0)))
    })
}

/// Gives the descriptor of the file to open in place of one, or else -1.
#[unsafe(no_mangle)]
extern "C" fn rewarp_stand_in(path: *const c_char, mode: *const c_char) -> c_int {
    // SAFETY: the C half has just measured both.
    let (path, mode) = unsafe { (files::path(bytes(path)), bytes(mode)) };
    let (reads, is_exclusive) = (mode.starts_with(b"r"), mode.contains(&b'x'));
    with_call(|_| {
        let added = if stand_ins::is_hidden() && (!reads || mode.contains(&b'+')) {
            stand_ins::add_hidden(path, reads)
        } else if mode.starts_with(b"w") && !is_exclusive && launch::spares_files() && !outputs::has_started()
        {
            stand_ins::add(path)
        } else {
            Ok(())
        };
        added.map_err(|error| {
            format!(
                "it opened {} to write, and no copy in memory can stand in for that: {error}",
                path.display()
            )
        })?;
        Ok(stand_ins::descriptor(path).unwrap_or(-1))
    })
}

/// The new path may be null.
#[unsafe(no_mangle)]
extern "C" fn rewarp_rename_stand_in(path: *const c_char, new_path: *const c_char) {
    // SAFETY: the model has given them as strings.
    unsafe {
        stand_ins::rename(
            files::path(bytes(path)),
            (!new_path.is_null()).then(|| files::path(bytes(new_path))),
        )
    };
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_is_hidden() -> bool {
    stand_ins::is_hidden()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_register_output(stream: Stream, path: *const c_char, empties: bool) {
    // SAFETY: the file has just been opened.
    outputs::register(stream, files::path(unsafe { bytes(path) }), empties);
}

/// Says whether the stream stays open, as a token does, and one for which a write may be waiting.
#[unsafe(no_mangle)]
extern "C" fn rewarp_close_output(stream: Stream) -> c_int {
    with_call(|call| {
        match (call, Token::of(stream)) {
            (None, _) => outputs::forget(stream),
            (Some(call), Some(token)) if call.is_final() => call.write_file(&Note::Flush(token)),
            _ => {}
        }
        Ok(Token::of(stream).is_some().into())
    })
}
