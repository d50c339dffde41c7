//! Stands in for the runtime's `sharing`, and tests how an epoch reaches the workers.

#[path = "../../../c/src/sharing/latest_epoch.rs"]
mod latest_epoch;

mod epoch {
    #[derive(Default)]
    pub struct Epoch(pub u64);

    impl Epoch {
        pub fn has_shared(&self) -> bool {
            self.0 == 1
        }
    }
}

use std::sync::Arc;

use crate::system::lock;
use crate::system::sync::Mutex;
use crate::{check, spawn};
use epoch::Epoch;
use latest_epoch::Epochs;

/// The lock stands for the engine, which runs no event while an epoch begins.
#[test]
fn a_worker_sees_all_of_the_epoch_in_which_it_runs() {
    check(|| {
        let shared = Arc::new((Mutex::new(0), Epochs::default()));
        let worker = spawn(&shared, |(engine, epochs)| {
            for _ in 0..2 {
                let number = lock(engine);
                let seen = (epochs.number(), epochs.latest().0, epochs.has_shared());
                assert_eq!(seen, (*number, *number, *number == 1));
            }
        });
        for number in 1..=2 {
            let mut current = lock(&shared.0);
            shared.1.begin(number, Epoch(number));
            *current = number;
        }
        worker.join().unwrap();
    });
}
