use rewarp::{Mode, Model, Report, Simulation};
use rewarp_models::network::{Network, Parameters, Results};
use rewarp_testing::time_limit;

use crate::{everywhere, with, with_files};

/// A packet takes 1 ms to send on each link. The way from `a` to `c` is by `b`.
const TRIANGLE: &str = "a,b,1,12\nb,c,2,12\na,c,10,12";

pub fn load(name: &str, graph: &str, change: impl FnOnce(&mut Parameters)) -> Result<Network, String> {
    with_files([(name, graph)], |[path]| {
        Network::new(with(|p: &mut Parameters| {
            p.graph = Some(path);
            change(p);
        }))
    })
}

pub fn run(model: &Network, end: f64) -> Report<Network> {
    let _limit = time_limit();
    let report = Simulation::new(model).mode(Mode::Serial).end(end).run().unwrap();
    assert_conserved(&report.results);
    report
}

fn assert_conserved(r: &Results) {
    assert_eq!(r.offered, r.acknowledged + r.abandoned + r.unacknowledged, "{r:?}");
    assert_eq!(r.sent, r.delivered + r.dropped + r.lost + u64::try_from(r.in_transit).unwrap(), "{r:?}");
}

/// The least and the greatest delay in a network so idle that no packet waits, in whole microseconds.
pub fn idle_delays(graph: Result<Network, String>) -> [f64; 2] {
    let model = graph.unwrap();
    let delay = *run(&model, 1e9).globals.statistic(model.delay);
    [delay.minimum, delay.maximum].map(|delay| (delay.unwrap() * 1e3).round() / 1e3)
}

pub fn idle(p: &mut Parameters) {
    p.rate = 1e-7;
}

/// One link, on which a packet takes 1 ms to send and an acknowledgement no time, so each direction is an M/D/1 queue.
fn one_link(load_factor: f64, buffer: u32) -> Network {
    let queue = |p: &mut Parameters| (p.rate, p.buffer, p.ack_bytes, p.retries) = (load_factor, buffer, 0, 0);
    load("graph", "a,b,5,12", queue).unwrap()
}

#[test]
fn one_link_is_an_m_d_1_queue() {
    for load in [0.3, 0.7] {
        let model = one_link(load, 1000);
        let report = run(&model, 100_000.0 / load);
        let wait = report.globals.statistic(model.delay).mean.unwrap() - 1.0 - 5.0;
        // The Pollaczek-Khinchine formula.
        let expected = load / (2.0 * (1.0 - load));
        assert!((wait / expected - 1.0).abs() < 0.025, "{wait}, not {expected}");
        assert_eq!((report.results.dropped, report.results.abandoned), (0, 0));
    }
}

#[test]
fn a_full_buffer_drops_as_many_as_theory_says() {
    // Erlang's loss formula, and that of M/D/1 with one place to wait.
    for (buffer, expected) in [(0, 0.5), (1, 1.0 - 1.0 / (1.0 + (-1.0_f64).exp()))] {
        let model = one_link(1.0, buffer);
        let report = run(&model, 20_000.0);
        let loss = 1.0 - report.globals.statistic(model.delay).count as f64 / report.results.offered as f64;
        assert!((loss / expected - 1.0).abs() < 0.025, "{loss}, not {expected}");
    }
}

#[test]
fn packets_take_the_shortest_path_and_are_stored_at_each_hop() {
    assert_eq!(idle_delays(load("graph", TRIANGLE, idle)), [1.0 + 1.0, 1.0 + 1.0 + 1.0 + 2.0]);
}

#[test]
fn hosts_of_a_fat_tree_are_two_to_six_hops_apart() {
    let model = Network::new(with(|p: &mut Parameters| {
        (p.fat_tree, p.rate, p.delay, p.bandwidth) = (4, 1e-7, 1.0, 12.0)
    }));
    assert_eq!(model.as_ref().unwrap().lps(), 16 + 8 + 8 + 4);
    assert_eq!(idle_delays(Ok(model.unwrap())), [2.0 * 2.0, 6.0 * 2.0]);
}

/// The link between `b` and `c` fails, and hosts stop offering packets at time 1,000.
fn failing(graph: &str, change: impl FnOnce(&mut Parameters)) -> Network {
    let fail = |p: &mut Parameters| {
        (p.fail, p.fail_at, p.rate, p.duration) = (Some("c, b".into()), 200.0, 0.1, 1000.0);
        change(p);
    };
    load("graph", graph, fail).unwrap()
}

#[test]
fn what_a_failed_link_loses_is_sent_again_by_the_detour() {
    let model = failing(TRIANGLE, |_| {});
    let report = run(&model, f64::INFINITY);
    let r = &report.results;
    assert!(r.lost > 5 && r.retransmissions == r.lost && r.acknowledged == r.offered, "{r:?}");
    assert!(report.globals.statistic(model.delay).maximum >= Some(1.0 + 1.0 + 1.0 + 10.0));
    assert!(report.globals.statistic(model.latency).summary.maximum > Some(100.0));
}

#[test]
fn packets_with_no_way_round_are_abandoned_unless_the_link_is_repaired_in_time() {
    let results = |repair_at| run(&failing("a,b\nb,c", |p| p.repair_at = repair_at), f64::INFINITY).results;
    let (never, soon) = (results(f64::INFINITY), results(300.0));
    assert!(never.abandoned > 100, "{never:?}");
    assert_eq!((never.retransmissions, never.lost), (3 * never.abandoned, 4 * never.abandoned));
    assert!(soon.lost > 10 && soon.acknowledged == soon.offered, "{soon:?}");
}

/// A fat tree with drops, early timeouts and a link that is down for a while.
pub fn congested() -> Network {
    let parameters = with(|p: &mut Parameters| {
        (p.fat_tree, p.bandwidth, p.buffer, p.timeout, p.retries, p.duration) = (4, 12.0, 2, 12.0, 2, 60.0);
        (p.fail, p.fail_at, p.repair_at, p.reroute_after) = (Some("e0,a0".into()), 10.0, 40.0, 10.0);
    });
    Network::new(parameters).unwrap()
}

#[test]
fn packets_are_conserved_at_every_time_and_in_every_mode() {
    let model = congested();
    for end in [5.0, 15.0, 30.0, 60.0] {
        let Report { results, events, .. } = run(&model, end);
        assert!(results.in_transit > 0 && events.pending > results.in_transit as u64, "{results:?}");
    }
    let r = everywhere(&model, f64::INFINITY).results;
    assert_conserved(&r);
    assert_eq!((r.in_transit, r.unacknowledged), (0, 0));
    assert!(
        [r.acknowledged, r.abandoned, r.retransmissions, r.dropped, r.lost].iter().all(|&count| count > 5),
        "{r:?}"
    );
}

#[test]
fn only_a_link_of_the_graph_can_fail() {
    for ends in ["a,c", "a,d", "a"] {
        let refusal = load("graph", "a,b\nb,c", |p| p.fail = Some(ends.into())).unwrap_err();
        assert_eq!(
            refusal,
            format!("--fail must be the names of two nodes with a link between them, not {ends:?}")
        );
    }
}
