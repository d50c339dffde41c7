//! The functions of version 3.

use std::ffi::c_int;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewarp::rand::{Rng, RngExt};

use super::launch::{Configuration, run};
use super::{Network, OUTSIDE_RNG, Stream, topologies};
use crate::ffi::probes::{see, store_result, store_results};
use crate::files::Note;
use crate::handler::Phase;
use crate::handler::guard::{Handlers, in_handler, with_call};
use crate::random;
use crate::system::{Outcome, Probed, image, lock};

const INVALID: u64 = u64::MAX;
const SERIAL: u32 = 1;
const INTERRUPTED: u8 = 130;

#[repr(C)]
struct RawConfiguration {
    lps: u64,
    threads: u32,
    end: f64,
    gvt_period: u32,
    log_level: u32,
    log_file: usize,
    statistics_file: usize,
    checkpoint_interval: u32,
    pins: bool,
    synchronization: u32,
    is_serial: bool,
    handlers: Handlers,
    seed: u64,
}

static CONFIGURATION: Mutex<Option<Configuration>> = Mutex::new(None);
static HAS_STOPPED: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    safe fn rewarp_v3_master_seed() -> u64;
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_init(raw: Option<&RawConfiguration>) -> c_int {
    let raw =
        raw.filter(|raw| raw.lps > 0 && raw.handlers.process.is_some() && raw.handlers.is_done.is_some());
    let configuration = raw.map(|raw| {
        let &RawConfiguration { lps, threads, end, checkpoint_interval, pins, handlers, seed, .. } = raw;
        let is_serial = raw.is_serial || raw.synchronization == SERIAL;
        Configuration { lps, threads, end, checkpoint_interval, pins, is_serial, seed, handlers }
    });
    *lock(&CONFIGURATION) = configuration;
    if raw.is_none() {
        eprintln!("error: RootsimInit needs at least one LP, a `dispatcher` and a `committed`");
    }
    -c_int::from(raw.is_none())
}

/// Models seldom look at the result, so a run that fails ends the process.
#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_run_below(callers: usize) -> c_int {
    let Some(configuration) = *lock(&CONFIGURATION) else { return -1 };
    match run(configuration, image::frames_from(callers)) {
        0 => 0,
        INTERRUPTED if HAS_STOPPED.swap(false, Relaxed) => 0,
        status => std::process::exit(status.into()),
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_stop() {
    with_call(|call| {
        match call {
            Some(call) => call.engine.stop(),
            // From a signal handler or another thread: as Ctrl-C does, it ends the run at a committed point.
            None => {
                HAS_STOPPED.store(true, Relaxed);
                rewarp::cli::stop();
            }
        }
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_output(kind: u32, content: *const u8, size: u32) {
    let content = Probed::new(content, size as usize);
    in_handler("ScheduleOutput", |call| {
        if call.program.interface.handlers.on_commit.is_none() {
            return Err("it called ScheduleOutput, but its configuration has no `output_callback`".into());
        } else if call.phase != Phase::Finish {
            let (lp, content) = (call.lp(), &call.read(content)?);
            call.engine.defer(Note::Callback { lp, kind, content }.encode());
        }
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_seed(number: u32, stream: *mut Stream) {
    store_result(stream, Stream::new(rewarp_v3_master_seed(), number));
}

/// A draw that cannot fail needs nothing of the event, and so runs as the model's own code.
#[inline(always)]
fn draw<T>(place: *mut Stream, act: impl FnOnce(&mut Stream) -> Outcome<T>) -> T {
    let place = see(place, size_of::<Stream>(), true);
    // SAFETY: the model has passed its stream. If the pointer is bad, this faults as its own code would.
    let mut stream = unsafe { place.read_volatile() };
    let value = act(&mut stream).unwrap_or_else(|cause| with_call(|_| Err(cause)));
    // SAFETY: likewise.
    unsafe { place.write(stream) };
    value
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_bits(stream: *mut Stream) -> u64 {
    draw(stream, |rng| Ok(rng.next_u64()))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_random(stream: *mut Stream) -> f64 {
    draw(stream, |rng| Ok(rng.random()))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_normal(stream: *mut Stream) -> f64 {
    draw(stream, |rng| Ok(random::normal(rng)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_range(stream: *mut Stream, min: i32, max: i32) -> i32 {
    draw(stream, |rng| random::range(rng, min, max))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_skewed_range(stream: *mut Stream, x: i32, min: i32, max: i32) -> i32 {
    draw(stream, |rng| random::skewed_range(rng, x, min, max))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_gamma(stream: *mut Stream, shape: u32) -> f64 {
    draw(stream, |rng| Ok(random::gamma(rng, shape)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_unit_exponential(stream: *mut Stream) -> f64 {
    draw(stream, |rng| random::exponential(rng, 1.0))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_zipf(stream: *mut Stream, skew: f64, limit: u32) -> u32 {
    draw(stream, |rng| random::zipf(rng, skew, limit))
}

fn read<T>(handle: usize, act: impl FnOnce(&Network) -> T) -> T {
    with_call(|_| topologies::read(handle, act))
}

fn change<T>(handle: usize, act: impl FnOnce(&mut Network) -> T) -> T {
    with_call(|call| topologies::change(call.map(|call| call.phase), handle, act))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_new_topology(geometry: u32, count: c_int, first: u32, second: u32) -> usize {
    let network = || Network::new(geometry, [first, second].get(..usize::try_from(count).ok()?)?);
    with_call(|call| network().map_or(Ok(0), |network| topologies::add(call.map(|call| call.phase), network)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_release(handle: usize) {
    with_call(|call| {
        topologies::release(call.map(|call| call.phase), handle);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_regions(handle: usize) -> u64 {
    read(handle, Network::regions)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_directions(handle: usize, from: u64) -> u64 {
    read(handle, |network| network.receivers(from).len() as u64)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_receiver(handle: usize, from: u64, direction: u32) -> u64 {
    with_call(|call| {
        let find = |rng: &mut _| {
            topologies::read(handle, |network| network.receiver(from, direction, rng).unwrap_or(INVALID))
        };
        match call {
            Some(call) => find(&mut call.rng),
            None => find(&mut lock(&OUTSIDE_RNG)),
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_receivers(handle: usize, from: u64, receivers: *mut u64) {
    store_results(receivers, read(handle, |network| network.receivers(from)));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_is_neighbour(handle: usize, from: u64, to: u64) -> bool {
    read(handle, |network| network.is_neighbour(from, to))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_count_sources(handle: usize, to: u64) -> u64 {
    read(handle, |network| network.sources(to).len() as u64)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_sources(handle: usize, to: u64, sources: *mut u64) {
    store_results(sources, read(handle, |network| network.sources(to)));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_link(handle: usize, from: u64, to: u64, probability: f64) -> bool {
    change(handle, |network| network.link(from, to, probability).is_some())
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_normalize(handle: usize) -> bool {
    change(handle, Network::normalize)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_set_link_data(handle: usize, from: u64, to: u64, data: usize) -> bool {
    change(handle, |network| network.set_data(from, to, data).is_some())
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v3_link_data(handle: usize, from: u64, to: u64) -> usize {
    read(handle, |network| network.data(from, to).unwrap_or(0))
}
