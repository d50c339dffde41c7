//! LPs move to where they run best. How soon depends on the machine, so these runs last until they have.

use std::cell::Cell;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use rewarp::{Context, Lookahead, LpId, Mode, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Script, script};

const LPS: usize = 32;

type Hopping = Script<u64, ()>;

/// Notes on which thread each LP last ran, and whether that has ever been as wanted.
struct Threads {
    of_lps: [AtomicUsize; LPS],
    were_as_wanted: AtomicBool,
}

impl Threads {
    const fn new() -> Self {
        Self { of_lps: [const { AtomicUsize::new(0) }; LPS], were_as_wanted: AtomicBool::new(false) }
    }

    fn note(&self, lp: LpId, is_wanted: impl Fn([usize; LPS]) -> bool) {
        thread_local!(static MARK: Cell<u8> = const { Cell::new(0) });
        self.of_lps[lp].store(MARK.with(|mark| mark.as_ptr().addr()), SeqCst);
        let threads = self.of_lps.each_ref().map(|thread| thread.load(SeqCst));
        self.were_as_wanted.fetch_or(!threads.contains(&0) && is_wanted(threads), SeqCst);
    }

    fn await_placement(&self, model: &Hopping, mode: Mode) {
        let _limit = time_limit();
        let moved = Simulation::new(model)
            .mode(mode)
            .threads(2)
            .on_progress(|_| if self.were_as_wanted.load(SeqCst) { Break(()) } else { Continue(()) })
            .run()
            .unwrap();
        assert!(moved.migrations > 0);
        let simulation = || Simulation::new(model).end(moved.final_time.next_up());
        let fixed = simulation().mode(mode).threads(2).balance(false).run().unwrap();
        assert_eq!((fixed.migrations, fixed.digest), (0, moved.digest));
        assert_eq!(simulation().mode(Mode::Serial).run().unwrap().digest, moved.digest);
    }
}

fn hopping(handle: fn(&mut u64, &(), &mut Context<Hopping>)) -> Hopping {
    let mut model = script(LPS, |cx| (hop(cx, cx.id()), 0).1, handle);
    model.lookahead = |_| Lookahead::new(1.0);
    model
}

fn hop(cx: &mut Context<Hopping>, to: LpId) {
    let delay = 1.0 + cx.rng().exponential(1.0);
    cx.send(to, delay, ());
}

#[test]
fn lps_move_when_one_worker_has_all_the_work_and_only_if_they_may() {
    static THREADS: Threads = Threads::new();
    let model = hopping(|events, (), cx| {
        let start = Instant::now();
        while cx.id() < LPS / 2 && start.elapsed() < Duration::from_micros(100) {}
        THREADS.note(cx.id(), |threads| threads[..LPS / 2].iter().any(|&thread| thread != threads[0]));
        *events += 1;
        let to = cx.random_lp();
        hop(cx, to);
    });
    THREADS.await_placement(&model, Mode::Conservative);
}

#[test]
fn lps_that_talk_come_together_whatever_their_ids() {
    static THREADS: Threads = Threads::new();
    // The ids with an even number of bits set talk among themselves, and so do the others.
    fn side(lp: LpId) -> usize {
        lp.count_ones() as usize % 2
    }
    let model = hopping(|events, (), cx| {
        THREADS.note(cx.id(), |threads| {
            threads[0] != threads[1] && (0..LPS).all(|lp| threads[lp] == threads[side(lp)])
        });
        *events += 1;
        let other = cx.random_lp();
        hop(cx, other ^ side(other) ^ side(cx.id()));
    });
    THREADS.await_placement(&model, Mode::Conservative);
}

#[test]
fn ranks_that_finish_their_own_lps_print_and_fail_in_the_order_of_ids() {
    let mut model = script::<u64, ()>(12, |cx| cx.id() as u64, |_, _, _| {});
    model.merges_results = true;
    model.finish = |id, cx| {
        writeln!(cx, "{id}");
        assert!(cx.now() < 2.0 || id % 4 != 3, "no good");
    };
    let run = |end| crate::harness::everywhere(&model, |simulation| simulation.keep_states(false).end(end));
    let (whole, failed) = (run(1.0), run(2.0));
    assert_eq!((whole.output.lines().count(), &*failed.output), (12, "0\n1\n2\n3\n"));
    assert!(failed.report.unwrap_err().to_string().contains("while finishing, "));
}
