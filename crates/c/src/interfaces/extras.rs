//! What Rewarp adds to every interface: see `rewarp.h`.

use std::ffi::{CStr, c_char};

use crate::files::Note;
use crate::handler::guard::{COMMIT_ACTION, CommitAction, in_handler};
use crate::handler::{BRANCH_KIND, Phase};
use crate::measures::{Column, Kind, Refinement, declare, declare_main_measure, declare_table, refine};
use crate::system::Probed;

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
        3 => Kind::LevelWithMaximum,
        4 => Kind::Quantiles,
        _ => Kind::Histogram { range: start..end, bins },
    };
    declare(literal(name), kind)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_refine_statistic(name: *const c_char, how: u32, list: *const c_char) {
    let how = match how {
        0 => Refinement::Percentiles,
        1 => Refinement::ByClass,
        _ => Refinement::ByLp,
    };
    refine(literal(name), how, literal(list));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_main_measure(line: u32, pattern: *const c_char, unit: *const c_char) {
    declare_main_measure(line, literal(pattern), literal(unit));
}

fn literal(text: *const c_char) -> String {
    // SAFETY: the header passes a literal.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_add_to_statistic(number: u32, value: f64) {
    in_handler("rewarp_add", |call| call.engine.add(number, None, value));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_add_to_class(number: u32, class: usize, value: f64) {
    in_handler("rewarp_add_in_class", |call| call.engine.add(number, Some(class), value));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_draw_from_stream(name: *const c_char, number: u64) -> f64 {
    in_handler("rewarp_stream", |call| {
        let name = literal(name);
        let mut stream =
            call.engine.stream(&name, number).ok_or("it called rewarp_stream after the last event")?;
        // The middle of one of 2^52 equal parts, so that its logarithm is finite.
        Ok((stream.range(0..1_u64 << 52) as f64 + 0.5) / (1_u64 << 52) as f64)
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_branch_event(kind: u32) {
    BRANCH_KIND.get_or_init(|| kind);
}

/// `struct rewarp_column`.
#[repr(C)]
struct RawColumn {
    name: *const c_char,
    class: u32,
    offset: usize,
    size: usize,
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_table(name: *const c_char, columns: *const RawColumn, count: usize) -> u32 {
    // SAFETY: the header passes an array of that length.
    let columns = unsafe { std::slice::from_raw_parts(columns, count) }.iter();
    let column =
        |raw: &RawColumn| Column::new(literal(raw.name), raw.class, raw.offset..raw.offset + raw.size);
    declare_table(literal(name), columns.map(column).collect())
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_add_record(table: u32, row: *const u8, size: usize) {
    in_handler("rewarp_record", |call| {
        // SAFETY: the header passes a local variable of that size, which needs no probe.
        call.engine.record(table, unsafe { std::slice::from_raw_parts(row, size) })
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_declare_action(action: CommitAction) {
    COMMIT_ACTION.get_or_init(|| action);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_defer(kind: u32, content: *const u8, size: u32) {
    let content = Probed::new(content, size as usize);
    in_handler("rewarp_defer", |call| {
        if call.program.interface.handlers.on_commit.is_none() {
            return Err("it called rewarp_defer, but the model has no REWARP_ON_COMMIT".into());
        } else if call.phase == Phase::Finish {
            return Err("it called rewarp_defer after the last event".into());
        }
        let (lp, content) = (call.lp(), &call.read(content)?);
        call.engine.defer(Note::Callback { lp, kind, content }.encode());
        Ok(())
    });
}
