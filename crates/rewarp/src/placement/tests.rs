//! Placement from made-up observations.

use super::*;
use crate::base::{Rng, Traffic};

/// `sends` of one worker, whose LPs' events take so many `seconds`.
fn observation(sends: Vec<(u32, u32)>, seconds: impl Fn(u32) -> f32) -> Observation {
    let timings = sends.iter().map(|&(_, lp)| Timing { lp, seconds: seconds(lp), events: 1 }).collect();
    Observation { traffic: Traffic { sends, ..Traffic::default() }, timings, efficiency: 1.0, span: 1000.0 }
}

fn revised(lps: u32, layout: Layout, links: &[(u32, u32, Time)], seen: Observation) -> Option<Directory> {
    let (current, line) = (&Directory::blocks(lps, layout.workers()), &|| (0..lps).collect());
    let problem = Problem { lps, addresses: lps, layout, used: layout.workers(), current, links, line };
    revise(&problem, &[seen], f64::INFINITY)
}

fn sizes(directory: &Directory, lps: u32) -> Vec<usize> {
    (0..directory.workers())
        .map(|worker| (0..lps).filter(|&lp| directory.worker(lp) == worker).count())
        .collect()
}

/// Numbers 4,096 LPs in no order.
fn shuffled(place: u32) -> u32 {
    place.wrapping_mul(place).wrapping_mul(2).wrapping_add(place * 1237) % 4096
}

#[test]
fn a_grid_is_cut_along_short_lines_whatever_its_ids() {
    let right_and_down =
        |place: u32| [(place % 64 < 63).then_some(place + 1), (place < 4032).then_some(place + 64)];
    let edges: Vec<_> = (0..4096)
        .flat_map(|from| {
            right_and_down(from).into_iter().flatten().map(move |to| (shuffled(from), shuffled(to)))
        })
        .collect();
    // Straight cuts have 64, 128 and 256 edges, and blocks of ids 4,000 or more.
    for (workers, most_cut) in [(2, 100), (3, 170), (8, 400)] {
        let sends = edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).cycle().take(6 * edges.len()).collect();
        let directory = revised(4096, Layout::new(workers, 1), &[], observation(sends, |_| 100e-9)).unwrap();
        let cut = edges.iter().filter(|&&(a, b)| directory.worker(a) != directory.worker(b)).count();
        let fullest = sizes(&directory, 4096).into_iter().max().unwrap();
        assert!(
            cut <= most_cut && fullest * workers < 4096 * 105 / 100,
            "{workers} workers: {cut}, {fullest}"
        );
    }
}

#[test]
fn random_traffic_moves_nothing() {
    let rng = &mut Rng::new(1, 0);
    for lps in [64, 1000, 50_000] {
        let sends = (0..200_000).map(|_| (rng.range(0..lps), rng.range(0..lps))).collect();
        assert!(revised(lps, Layout::new(2, 1), &[], observation(sends, |_| 50e-9)).is_none(), "{lps} LPs");
    }
}

#[test]
fn work_on_one_worker_is_shared_among_all_and_neighbours_stay_together() {
    let sends = (0..3600).map(|event| (event % 36, event % 36)).collect();
    let seen = observation(sends, |lp| if lp < 12 { 1e-3 } else { 1e-9 });
    let directory = revised(36, Layout::new(3, 1), &[], seen).unwrap();
    assert_eq!(sizes(&directory, 36), [4, 4, 28]);
    assert!(matches!(directory, Directory::Ranges(_)));
}

#[test]
fn lps_that_borrow_each_other_move_together() {
    let mut seen = observation((0..3000).map(|event| (event % 100, event % 100)).collect(), |_| 1e-6);
    seen.traffic.borrows = (0..3000).map(|event| (event % 50, 50 + event % 50)).collect();
    let directory = revised(100, Layout::new(2, 1), &[], seen).unwrap();
    assert!((0..50).all(|lp| directory.worker(lp) == directory.worker(50 + lp)));
    assert_eq!(sizes(&directory, 100), [50, 50]);
}

#[test]
fn a_ring_is_cut_where_its_lookahead_is_long() {
    let lookahead = |lp: u32| {
        if lp % 50 == 24 {
            10.0
        } else if lp % 50 == 49 {
            1e-3
        } else {
            1.0
        }
    };
    let links: Vec<_> = (0..100).map(|lp| (lp, (lp + 1) % 100, lookahead(lp))).collect();
    let seen = observation((0..30_000).map(|event| (event % 100, (event + 1) % 100)).collect(), |_| 1e-6);
    let directory = revised(100, Layout::new(2, 1), &links, seen).unwrap();
    let mut cut = links.iter().filter(|link| directory.worker(link.0) != directory.worker(link.1));
    assert!(cut.clone().count() == 2 && cut.all(|link| link.2 >= 1.0));
}

#[test]
fn groups_that_talk_most_share_a_rank() {
    // Four cliques, by id modulo 4. The first and the third also talk to each other, as do the others.
    let rng = &mut Rng::new(1, 0);
    let send = |event: u32| {
        let from = rng.range(0..64_u32);
        (from, 4 * rng.range(0..16_u32) + (from + if event.is_multiple_of(8) { 2 } else { 0 }) % 4)
    };
    let layout = Layout::new(4, 2);
    let directory =
        revised(64, layout, &[], observation((0..30_000).map(send).collect(), |_| 200e-9)).unwrap();
    assert!((4..64).all(|lp| directory.worker(lp) == directory.worker(lp % 4)));
    assert_eq!(sizes(&directory, 64), [16; 4]);
    assert_eq!(layout.rank_of(directory.worker(0)), layout.rank_of(directory.worker(2)));
}

#[test]
fn a_large_model_on_ranks_is_evened_out_by_runs_of_ids() {
    let (rng, lps) = (&mut Rng::new(1, 0), u32::MAX);
    let sends = (0..40_000).map(|_| (0, rng.range(0..lps))).collect();
    let seen = observation(sends, |lp| if lp < lps / 4 { 9e-6 } else { 1e-6 });
    let Some(Directory::Ranges(firsts)) = revised(lps, Layout::new(4, 4), &[], seen) else {
        panic!("no runs")
    };
    let twelfths: Vec<_> =
        firsts.iter().map(|&first| (12.0 * f64::from(first) / f64::from(lps)).round()).collect();
    assert_eq!(twelfths, [0.0, 1.0, 2.0, 3.0, 12.0]);
}
