//! Random streams have their distributions, and are independent and stable.

use rewarp::Rng;
use rewarp::rand::{Rng as _, seq::SliceRandom};

const DRAWS: usize = 200_000;

fn sample(mut draw: impl FnMut(&mut Rng) -> f64) -> Vec<f64> {
    let mut rng = Rng::new(7, 0);
    (0..DRAWS).map(|_| draw(&mut rng)).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    values.sum::<f64>() / DRAWS as f64
}

#[track_caller]
fn assert_moments(draw: impl FnMut(&mut Rng) -> f64, expected_mean: f64, expected_variance: f64) {
    let values = sample(draw);
    let average = mean(values.iter().copied());
    let variance = mean(values.iter().map(|value| (value - average).powi(2)));
    assert!(
        (average - expected_mean).abs() < 4.0 * (expected_variance / DRAWS as f64).sqrt(),
        "mean {average}"
    );
    assert!((variance / expected_variance - 1.0).abs() < 0.03, "variance {variance}");
}

#[test]
fn draws_have_their_means_and_variances() {
    assert_moments(Rng::uniform, 0.5, 1.0 / 12.0);
    assert_moments(|rng| f64::from(rng.range(1..=6)), 3.5, 35.0 / 12.0);
    assert_moments(|rng| rng.range(2.0..8.0), 5.0, 3.0);
    assert_moments(|rng| f64::from(rng.chance(0.2)), 0.2, 0.16);
    assert_moments(|rng| rng.exponential(3.0), 3.0, 9.0);
    assert_moments(|rng| rng.normal(-2.0, 3.0), -2.0, 9.0);
    assert_moments(|rng| rng.gamma(0.7, 2.0), 1.4, 2.8);
    assert_moments(|rng| rng.erlang(4, 10.0), 10.0, 25.0);
    assert_moments(|rng| rng.poisson(2.5) as f64, 2.5, 2.5);
    assert_moments(|rng| rng.poisson(400.0) as f64, 400.0, 400.0);
}

#[test]
fn zipf_ranks_have_their_weights() {
    for exponent in [0.0, 1.0, 1.5] {
        let ranks = sample(|rng| rng.zipf(5, exponent) as f64);
        let total: f64 = (1..=5).map(|rank| f64::from(rank).powf(-exponent)).sum();
        for rank in (1..=5).map(f64::from) {
            let share = mean(ranks.iter().map(|&drawn| f64::from(drawn == rank)));
            assert!((share - rank.powf(-exponent) / total).abs() < 0.005, "rank {rank}: {share}");
        }
    }
}

#[test]
fn degenerate_parameters_give_their_one_value() {
    let mut rng = Rng::new(0, 0);
    assert_eq!((rng.exponential(0.0), rng.exponential(f64::INFINITY)), (0.0, f64::INFINITY));
    assert_eq!((rng.normal(3.0, 0.0), rng.poisson(0.0), rng.zipf(1, 2.0), rng.range(4..5)), (3.0, 0, 1, 4));
    assert!(rng.chance(1.0) && !rng.chance(0.0));
}

#[test]
fn streams_of_nearby_lps_and_seeds_are_independent() {
    for (one, other) in
        [((1, 0), (1, 64)), ((1, 0), (1, 1)), ((1, 0), (2, 0)), ((1, 2), (2, 1)), ((0, 0), (0, 1))]
    {
        for lag in 0..3 {
            let (mut one, mut other) = (Rng::new(one.0, one.1), Rng::new(other.0, other.1));
            (0..lag).for_each(|_| _ = one.uniform());
            let correlation =
                12.0 * mean((0..DRAWS).map(|_| (one.uniform() - 0.5) * (other.uniform() - 0.5)));
            assert!(correlation.abs() < 4.0 / (DRAWS as f64).sqrt(), "{correlation}");
        }
    }
    let mut streams = 0..;
    assert_moments(|_| Rng::new(1, streams.next().unwrap()).uniform(), 0.5, 1.0 / 12.0);
}

#[test]
fn a_stream_is_a_rand_generator() {
    let mut cards: Vec<_> = (0..52).collect();
    cards.shuffle(&mut Rng::new(1, 0));
    assert!(!cards.is_sorted());
    cards.sort_unstable();
    assert_eq!(cards, (0..52).collect::<Vec<_>>());
}

/// A new version or feature of a dependency must not change anybody's results.
#[test]
fn draws_are_pinned() {
    let mut rng = Rng::new(1, 0);
    let mut fold =
        |draw: fn(&mut Rng) -> u64| (0..10_000).fold(0_u64, |hash, _| hash.rotate_left(7) ^ draw(&mut rng));
    let hashes = [
        fold(Rng::next_u64),
        fold(|rng| rng.uniform().to_bits()),
        fold(|rng| rng.range(0..1000_usize) as u64),
        fold(|rng| rng.exponential(1.0).to_bits()),
        fold(|rng| rng.normal(0.0, 1.0).to_bits()),
        fold(|rng| rng.gamma(0.5, 1.0).to_bits()),
        fold(|rng| rng.erlang(3, 1.0).to_bits()),
        fold(|rng| rng.poisson(3.0) + rng.poisson(100.0)),
        fold(|rng| rng.zipf(1000, 1.1)),
    ];
    assert_eq!(
        hashes.map(|hash| (hash ^ hash >> 32) as u32),
        [
            3743500573, 1234258264, 3041326203, 2864577848, 1174730789, 1462731685, 1880584168, 1623530145,
            430186064
        ]
    );
}

#[test]
fn the_draws_of_service_times_and_choices_have_their_means_and_variances() {
    assert_moments(|rng| rng.triangular(3.0, 6.0, 15.0), 8.0, 6.5);
    assert_moments(|rng| rng.lognormal(0.0, 0.25), 0.03125_f64.exp(), 0.0625_f64.exp_m1() * 0.0625_f64.exp());
    assert_moments(|rng| rng.weibull(2.0, 2.0), std::f64::consts::PI.sqrt(), 4.0 - std::f64::consts::PI);
    assert_moments(|rng| rng.weighted(&[1.0, 0.0, 3.0, 0.0]) as f64, 1.5, 0.75);
    assert_moments(|rng| rng.empirical(&[(0.0, 0.0), (0.5, 2.0), (1.0, 2.0)]), 1.5, 5.0 / 12.0);
    assert_eq!(Rng::new(1, 0).triangular(2.0, 2.0, 2.0), 2.0);
}

#[test]
fn arrivals_follow_their_rates_however_rare_they_are() {
    for scale in [5.0, 0.01] {
        let (rng, mut now, mut counts) = (&mut Rng::new(1, 0), 0.0, [0.0; 3]);
        for _ in 0..DRAWS {
            now += rng.next_arrival(now, 2.0, &[scale, 0.0, 3.0 * scale]);
            counts[(now / 2.0) as usize % 3] += 1.0;
        }
        let rates = counts.map(|count| count / (now / 3.0) / scale);
        assert!(
            (rates[0] - 1.0).abs() < 0.02 && rates[1] == 0.0 && (rates[2] - 3.0).abs() < 0.04,
            "{rates:?}"
        );
    }
    assert_eq!(Rng::new(1, 0).next_arrival(0.0, 1.0, &[0.0]), f64::INFINITY);
}
