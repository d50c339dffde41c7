//! The cars on one segment or junction.

use std::f64::consts::SQRT_2;

use rewarp::{LpId, Rng, Time};
use serde::{Deserialize, Serialize};

use super::Parameters;
use super::monitoring::Centre;

/// No car is slower than this share of the mean speed, jams apart.
const SLOWEST: f64 = 0.1;

/// The time that a jam adds, as a multiple of the free driving time: mean and standard deviation.
const JAM_DELAY: (f64, f64) = (1.0, 0.4);

/// The state of one segment or junction.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Road {
    /// The furthest along first, as of the last scan.
    cars: Vec<Car>,
    admitted: u64,
    /// An accident lets no car leave before this time.
    closed_until: Time,
    pub(super) counts: Counts,
    pub(super) centre: Option<Box<Centre>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Counts {
    pub entered: u64,
    pub left: u64,
    pub received: u64,
    pub passed_on: u64,
    pub jams: u64,
    pub accidents: u64,
    pub stops: u64,
    pub overtakings: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Car {
    number: u64,
    from: Option<LpId>,
    driving_time: Time,
    /// When it reaches the far end, stops included.
    due: Time,
    stopped_until: Time,
    /// The share of the road that lay ahead of it at the last scan.
    ahead: f64,
}

impl Road {
    /// How many cars are on it.
    pub fn cars(&self) -> usize {
        self.cars.len()
    }

    pub(super) fn is_closed(&self, now: Time) -> bool {
        now < self.closed_until
    }

    /// Adds a car to a road `length` km long. Gives the car's number, and when it is due at the end.
    pub(super) fn admit(
        &mut self,
        from: Option<LpId>,
        length: f64,
        now: Time,
        parameters: &Parameters,
        rng: &mut Rng,
    ) -> (u64, Time) {
        self.scan(now, parameters, rng);
        let capacity = (length * parameters.capacity).max(1.0);
        let speed = rng.normal(parameters.speed, parameters.speed_deviation).max(SLOWEST * parameters.speed);
        let mut driving_time = 3600.0 * length / speed;
        let fullness = self.cars() as f64 / capacity;
        if rng.chance(fullness * fullness) {
            self.counts.jams += 1;
            driving_time *= 1.0 + rng.normal(JAM_DELAY.0, JAM_DELAY.1).max(0.0);
        }
        self.admitted += 1;
        let (number, due) = (self.admitted, now + driving_time);
        self.cars.push(Car { number, from, driving_time, due, stopped_until: now, ahead: 1.0 });

        if !self.is_closed(now) && rng.chance(accident_chance(self.cars() as f64, capacity, parameters)) {
            self.counts.accidents += 1;
            self.closed_until =
                now + rng.normal(parameters.accident_duration, parameters.accident_deviation).max(0.0);
        }
        (number, due)
    }

    /// Takes a car off the road, and says where it came from. If a stop or an accident holds it, says
    /// until when.
    pub(super) fn release(&mut self, number: u64, now: Time) -> Result<Option<LpId>, Time> {
        let place = self.cars.iter().position(|car| car.number == number).expect("a car leaves only once");
        let free = self.cars[place].due.max(self.closed_until);
        if free > now {
            return Err(free);
        }
        // Otherwise every road would keep room for the longest queue that it has ever had.
        if self.cars.capacity() > 4 * self.cars.len().max(4) {
            self.cars.shrink_to_fit();
        }
        Ok(self.cars.remove(place).from)
    }

    /// Brings every car's position up to date, and lets some drivers stop.
    fn scan(&mut self, now: Time, parameters: &Parameters, rng: &mut Rng) {
        for car in &mut self.cars {
            if car.stopped_until <= now && now < car.due && rng.chance(parameters.stop_chance) {
                let pause = rng.normal(parameters.stop_duration, parameters.stop_deviation).max(0.0);
                (car.stopped_until, car.due) = (now + pause, car.due + pause);
                self.counts.stops += 1;
            }
            car.ahead = ((car.due - now.max(car.stopped_until)) / car.driving_time).max(0.0);
        }
        for mover in 1..self.cars.len() {
            let (others, car) = (&self.cars[..mover], &self.cars[mover]);
            let passed = others.iter().rev().take_while(|other| other.ahead > car.ahead);
            let (places, same_way) =
                passed.fold((0, 0), |(all, same), other| (all + 1, same + u64::from(other.from == car.from)));
            self.counts.overtakings += same_way;
            self.cars[mover - places..=mover].rotate_right(1);
        }
    }
}

/// Accidents are likeliest on a half-full road: an empty one is safe, and a full one slow. The chance
/// follows the mass that a normal distribution around half the capacity puts within half a car of `cars`.
fn accident_chance(cars: f64, capacity: f64, parameters: &Parameters) -> f64 {
    // `libm` gives the same bits on every platform.
    let below = |cars: f64| {
        libm::erf((cars - capacity / 2.0) / (parameters.accident_spread * capacity * SQRT_2)) / 2.0
    };
    parameters.accident_risk * (below(cars + 0.5) - below(cars - 0.5))
}
