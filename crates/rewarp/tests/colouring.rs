//! The cache-aware allocator. A process has one allocator and one cold share, so each test has a process of its own.
#![cfg(target_os = "linux")]

use std::sync::{Mutex, mpsc};
use std::thread;

use rewarp::memory::{CacheAware, Geometry, cold};
use rewarp::{Context, Mode, Model, Simulation, Strategy};
use rewarp_testing::isolated;
use serde::{Deserialize, Serialize};

#[global_allocator]
static ALLOCATOR: CacheAware = CacheAware;

/// Where the blocks of live states have been, and those of their copies.
static PLACES: Mutex<[Vec<usize>; 2]> = Mutex::new([Vec::new(), Vec::new()]);

#[derive(Debug, Serialize, Deserialize)]
struct Buffers(Vec<Vec<u64>>);

impl Clone for Buffers {
    fn clone(&self) -> Self {
        let copy = self.0.clone();
        PLACES.lock().unwrap()[1].push(copy[0].as_ptr().addr());
        Self(copy)
    }
}

/// Buffers of all sizes grow, shrink and travel. The first of each LP stays small.
struct Churn;

impl Model for Churn {
    type State = Buffers;
    type Event = Vec<u64>;
    type Results = ();

    fn lps(&self) -> usize {
        16
    }

    fn init(&self, cx: &mut Context<Self>) -> Buffers {
        cx.send(cx.id(), 1.0, Vec::new());
        Buffers(vec![vec![0; 20]; 5])
    }

    fn handle(&self, Buffers(buffers): &mut Buffers, gift: &Vec<u64>, cx: &mut Context<Self>) {
        PLACES.lock().unwrap()[0].push(buffers[0].as_ptr().addr());
        let (buffer, most) = (&mut buffers[cx.rng().range(1..5)], 1 << cx.rng().range(0..14));
        buffer.extend(gift);
        buffer.resize(cx.rng().range(0..most), cx.now().to_bits());
        buffer.shrink_to_fit();
        let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
        cx.send(to, delay, buffer.clone());
    }
}

/// Calls a function while a run lasts.
struct During(fn());

impl Model for During {
    type State = ();
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        1
    }

    fn init(&self, _: &mut Context<Self>) {
        self.0();
    }

    fn handle(&self, (): &mut (), (): &(), _: &mut Context<Self>) {}
}

fn during(cold_share: f64, act: fn()) {
    Simulation::new(&During(act)).mode(Mode::Serial).end(1.0).cold_share(cold_share).run().unwrap();
}

fn churn() -> Simulation<'static, Churn> {
    Simulation::new(&Churn).end(100.0).mode(Mode::Optimistic).recovery(Strategy::Copy)
}

/// Checks the answer under the adversary and on threads, and gives the places of the second run.
fn gives_the_serial_answer(simulation: impl Fn() -> Simulation<'static, Churn>) -> [Vec<usize>; 2] {
    let serial = churn().mode(Mode::Serial).run().unwrap().digest;
    let hostile = simulation().adversary(1).run().unwrap();
    assert!(hostile.digest == serial && hostile.events.rolled_back > 0);
    *PLACES.lock().unwrap() = Default::default();
    assert_eq!(simulation().threads(4).run().unwrap().digest, serial);
    PLACES.lock().unwrap().clone()
}

/// The addresses of the mappings that have asked for huge pages, as those of the pools do.
fn segments() -> Vec<std::ops::Range<usize>> {
    let (maps, mut latest) = (std::fs::read_to_string("/proc/self/smaps").unwrap(), 0..0);
    let segments = maps.lines().filter_map(|line| {
        let ends = line.split([' ', '-']).take(2).map(|end| usize::from_str_radix(end, 16).ok());
        if let [Some(start), Some(end)] = ends.collect::<Vec<_>>()[..] {
            latest = start..end;
        }
        (line.starts_with("VmFlags") && line.contains(" hg") && latest.start % (32 << 20) == 0)
            .then(|| latest.clone())
    });
    segments.collect()
}

fn mapped_mebibytes() -> usize {
    segments().iter().map(|segment| segment.len() >> 20).sum()
}

fn is_pooled(block: &[u8]) -> bool {
    segments().iter().any(|segment| segment.contains(&block.as_ptr().addr()))
}

/// For a test that looks at [`segments`].
fn isolated_with_huge_pages(body: fn()) {
    if std::fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap() {
        isolated(body);
    }
}

#[test]
fn live_states_and_checkpoints_keep_to_their_own_sets_and_the_answer_stays() {
    isolated(|| {
        let refusal = |share| churn().cold_share(share).run().unwrap_err().to_string();
        let Some(Geometry { way, line, .. }) = Geometry::of_this_machine() else {
            return assert!(refusal(0.25).contains("describes its caches"));
        };
        // Uncoloured runs neither fix the process's share, nor leave blocks that a coloured one would get.
        churn().auto_cold_share().run().unwrap();
        let [live, copies] = gives_the_serial_answer(|| churn().cold_share(0.25));
        let is_cold = |address: &&usize| *address % way >= way / 4 * 3;
        assert!(live.iter().chain(&copies).all(|address| address % line.min(64) == 0));
        assert_eq!(live.iter().filter(is_cold).count(), 0);
        // The rest are made by rollbacks, to be live.
        assert!(copies.iter().filter(is_cold).count() >= live.len());

        churn().cold_share(0.0).run().unwrap();
        assert!(refusal(0.5).contains("cannot change"));
        for share in [f64::NAN, -0.5, 1.0] {
            assert!(refusal(share).contains("must be 0 or more and below 1"));
        }
    });
}

#[test]
fn uncoloured_pools_give_the_serial_answer_and_end_with_the_run() {
    isolated_with_huge_pages(|| {
        for simulation in [|| churn().cold_share(0.0), || churn().auto_cold_share()] {
            let (places, segments) = (gives_the_serial_answer(simulation), segments());
            assert!(places.iter().flatten().all(|place| segments.iter().any(|pools| pools.contains(place))));
        }
        assert!(!is_pooled(&std::hint::black_box(vec![0; 100])));
    });
}

#[test]
fn auto_maps_nothing_until_a_parallel_epoch_nor_under_a_small_memory_limit() {
    isolated_with_huge_pages(|| {
        let auto = || churn().auto_cold_share();
        for simulation in
            [auto().mode(Mode::Serial), auto().mode(Mode::Auto).threads(1), auto().memory_limit(500 << 20)]
        {
            simulation.run().unwrap();
            assert_eq!(mapped_mebibytes(), 0);
        }
        gives_the_serial_answer(|| auto().mode(Mode::Auto));
        assert!(mapped_mebibytes() > 0);
    });
}

#[test]
fn auto_leaves_the_blocks_of_a_later_serial_epoch_to_the_system() {
    /// Notes where each event's new block is.
    struct Allocating;

    impl Model for Allocating {
        type State = ();
        type Event = ();
        type Results = ();

        fn lps(&self) -> usize {
            8
        }

        fn init(&self, cx: &mut Context<Self>) {
            cx.send(cx.id(), 1.0, ());
        }

        fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
            PLACES.lock().unwrap()[0].push(std::hint::black_box(vec![0_u8; 100]).as_ptr().addr());
            cx.send(cx.id(), 1.0, ());
        }
    }

    isolated_with_huge_pages(|| {
        // The adversary changes between serial and parallel plans.
        Simulation::new(&Allocating).end(2000.0).threads(2).adversary(1).auto_cold_share().run().unwrap();
        let (places, segments) = (PLACES.lock().unwrap()[0].clone(), segments());
        let is_pooled = |place: &usize| segments.iter().any(|pools| pools.contains(place));
        assert!(places.windows(2).any(|pair| is_pooled(&pair[0]) && !is_pooled(&pair[1])));
    });
}

#[test]
fn auto_maps_nothing_where_little_address_space_is_left() {
    isolated_with_huge_pages(|| {
        // It is reserved and never written, like most of a C model's heaps.
        let _reserved = std::hint::black_box(Vec::<u8>::with_capacity(1 << 30));
        let limit = format!("--as={}", memory_stats::memory_stats().unwrap().virtual_mem + (400 << 20));
        let pid = format!("--pid={}", std::process::id());
        if rewarp_testing::has_tool("prlimit") {
            assert!(std::process::Command::new("prlimit").args([limit, pid]).status().unwrap().success());
            churn().threads(2).auto_cold_share().run().unwrap();
            assert_eq!(mapped_mebibytes(), 0);
        }
    });
}

#[cfg(feature = "cli")]
#[test]
fn a_program_can_make_auto_its_default() {
    #[derive(clap::Args)]
    struct Flags {}

    isolated_with_huge_pages(|| {
        let program = |more: &str| {
            rewarp::cli::Program::new(format!("churn --mode optimistic --end 10 {more}").split_whitespace())
        };
        for (program, is_auto) in [
            (program(""), false),
            (program("--cold-share off").auto_cold_share(), false),
            (program("").auto_cold_share(), true),
        ] {
            assert_eq!(program.run(|Flags {}| Ok::<_, String>(Churn)), 0);
            assert_eq!(mapped_mebibytes() > 0, is_auto);
        }
    });
}

#[test]
fn auto_leaves_to_the_system_what_is_over_a_sixteenth_of_the_memory_limit() {
    isolated_with_huge_pages(|| {
        let model = During(|| {
            let blocks: Vec<_> = (0..50_000).map(|number| vec![number as u8; 1000]).collect();
            assert!(is_pooled(&blocks[0]) && !is_pooled(&blocks[49_999]));
            assert!(blocks.iter().enumerate().all(|(number, block)| block[..] == [number as u8; 1000]));
        });
        Simulation::new(&model)
            .mode(Mode::Optimistic)
            .end(1.0)
            .auto_cold_share()
            .memory_limit(512 << 20)
            .run()
            .unwrap();
        assert_eq!(mapped_mebibytes(), 32);
    });
}

#[test]
fn blocks_that_other_threads_free_or_leave_behind_are_used_again() {
    isolated_with_huge_pages(|| {
        during(0.0, || {
            let (sender, receiver) = mpsc::sync_channel::<Vec<u8>>(100);
            // It allocates too, so it must not take back all that it has passed on.
            let consumer = thread::spawn(|| {
                receiver.into_iter().for_each(|block| _ = std::hint::black_box(block.clone()))
            });
            (0..100_000).for_each(|_| sender.send(vec![1; 1000]).unwrap());
            drop(sender);
            consumer.join().unwrap();
            for _ in 0..1000 {
                let blocks = thread::spawn(|| vec![vec![1_u8; 1000]; 50]).join().unwrap();
                thread::spawn(|| drop(blocks)).join().unwrap();
            }
            assert_eq!(mapped_mebibytes(), 32);
        });
    });
}

#[test]
fn a_block_that_outgrows_the_pools_goes_to_the_system_for_good() {
    isolated_with_huge_pages(|| {
        during(0.0, || {
            let mut block = vec![7_u8; 30_000];
            let start = block.as_ptr();
            block.reserve_exact((32 << 10) - block.len());
            assert!(is_pooled(&block) && block.as_ptr() == start);
            block.reserve_exact((32 << 10) + 1 - block.len());
            assert!(!is_pooled(&block) && block == [7; 30_000]);
            block.truncate(100);
            block.shrink_to_fit();
            assert!(!is_pooled(&block) && block == [7; 100]);

            #[repr(align(128))]
            struct Aligned([u8; 128]);
            assert!(!is_pooled(&std::hint::black_box(Box::new(Aligned([0; 128]))).0));
        });
    });
}

#[test]
fn a_cold_block_stays_cold_while_it_fits_its_span() {
    isolated_with_huge_pages(|| {
        if Geometry::of_this_machine().is_some() {
            during(0.125, || {
                let way = Geometry::of_this_machine().unwrap().way;
                let (most, mut block) = ((way / 8).min(32 << 10), cold(|| vec![7_u8; 16]));
                block.reserve_exact(most - block.len());
                assert!(is_pooled(&block) && block.as_ptr().addr() % way >= way / 8 * 7);
                block.reserve_exact(most + 1 - block.len());
                assert!(!is_pooled(&block) && block == [7; 16]);
            });
        }
    });
}
