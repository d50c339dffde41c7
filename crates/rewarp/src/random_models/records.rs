//! The records of random models.

use std::fs;
use std::path::Path;

use proptest::prelude::*;
use rewarp_testing::time_limit;

use super::blueprint::Blueprint;
use super::branches::any_case;
use super::case::Case;
use super::cases;
use crate::base::{Location, RecordFormat, RecordTarget};

/// The file, and whether the run has ended well.
fn records(mut case: Case, folder: &Path) -> (String, bool) {
    case.settings.records =
        Some(RecordTarget { path: folder.into(), format: RecordFormat::Csv, is_part: false });
    let is_ok = case.answer().report.is_ok();
    (fs::read_to_string(folder.join("rows.csv")).unwrap(), is_ok)
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn records_are_the_same_in_every_mode(seed: u64, mode in 1..4_u8) {
        let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
        let serial = records(any_case(seed, 0), folder.path());
        prop_assert!(serial.0.starts_with("time,lp,hash,is_initial\n0.0,0,") || !serial.1);
        prop_assert!(records(any_case(seed, mode), folder.path()) == serial, "{:?}", Blueprint::new(seed));
    }
}

proptest! {
    #![proptest_config(cases(30))]

    #[test]
    fn a_resumed_run_cuts_the_records_back(seed: u64, modes: [u8; 3]) {
        let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
        let (whole, snapshot) = (records(any_case(seed, 0), folder.path()), Location::Memory(Default::default()));
        let mut first = any_case(seed, modes[0]);
        (first.settings.end, first.settings.snapshot) = (1.5, Some(snapshot.clone()));
        let has_snapshot = records(first, folder.path()).1;
        for &mode in modes[1..].iter().filter(|_| has_snapshot) {
            let mut rest = any_case(seed, mode);
            rest.settings.resume = Some(snapshot.clone());
            prop_assert!(records(rest, folder.path()) == whole, "{:?}", Blueprint::new(seed));
        }
    }
}
