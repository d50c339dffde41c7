//! A model's calls on streams: see `printing.c`.

use std::ffi::{c_char, c_int};
use std::slice;

use libc::FILE;

use super::probes::rewarp_see_string;
use crate::handler::guard::with_call;
use crate::handler::{Call, Phase};
use crate::output::{self, Operation, STANDARD_ERROR, Token, preamble};
use crate::system::Probed;
use crate::system::stdio::{Stream, stderr, stdout};

fn may_repeat(call: &Call) -> bool {
    call.phase == Phase::Event && !call.program.is_in_order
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
                token
                    .filter(|_| length > 0)
                    .into_iter()
                    .for_each(|token| call.engine.defer(token.note(Operation::Append, bytes)));
                token.is_some()
            }
            (None, Some(token)) => {
                output::perform(&token.note(Operation::Append, bytes));
                output::close().map(|()| true)?
            }
            (None, None) => stream == stdout && preamble::add(bytes),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_release_preamble() {
    preamble::release();
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_require_own_stream(stream: Stream) {
    with_call(|call| {
        match call.is_some_and(|call| may_repeat(call) && !call.opened.0.contains(&stream)) {
        true => Err("it read a stream that another call had opened, which cannot roll back; read it during INIT, or run with --serial".into()),
        false => Ok(()),
    }
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_fopen(path: *const c_char, mode: *const c_char) -> Stream {
    let [name, how] = [path, mode].map(|mut text| {
        // SAFETY: the model has passed it as a string. If it is none, this faults as the model's own call would.
        unsafe {
            let length = rewarp_see_string(&mut text, usize::MAX);
            slice::from_raw_parts(text.cast::<u8>(), length)
        }
    });
    let is_written = matches!(how.first(), Some(b'w' | b'a'));
    with_call(|call| match call {
        Some(call) if is_written && !how.contains(&b'+') => {
            let Some(token) = Token::open(name) else { return Ok(Stream(0)) };
            call.engine
                .defer(token.note(if how[0] == b'w' { Operation::OpenEmpty } else { Operation::Open }, name));
            Ok(Stream(token.0))
        }
        Some(call) if may_repeat(call) && how.contains(&b'+') => {
            Err("it opened a file to read and write, which cannot roll back".into())
        }
        call => {
            // SAFETY: a zero follows both.
            let stream = Stream(unsafe { libc::fopen(name.as_ptr().cast(), how.as_ptr().cast()) }.addr());
            match call.filter(|call| may_repeat(call)) {
                _ if stream.0 == 0 => {}
                Some(call) => call.opened.0.push(stream),
                None if is_written => output::register(stream, name),
                None => {}
            }
            Ok(stream)
        }
    })
}

/// A stream stays open if a write to it may be waiting, or if this may be run again.
#[unsafe(no_mangle)]
extern "C" fn rewarp_fclose(stream: Stream) -> c_int {
    let is_due = with_call(|call| {
        Ok(match call {
            Some(call) if may_repeat(call) => {
                call.opened.0.extract_if(.., |other| *other == stream).count() > 0
            }
            Some(_) => Token::of(stream).is_none(),
            None => {
                output::forget(stream);
                Token::within(stream).is_none()
            }
        })
    });
    // SAFETY: the model says that it is open.
    if is_due { unsafe { libc::fclose(stream.0 as *mut FILE) } } else { 0 }
}
