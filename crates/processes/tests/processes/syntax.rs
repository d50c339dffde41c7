//! A process does what the same code would as an ordinary function.

use crate::lab::{Lab, lab};

/// `Lab::syntax`, with each wait replaced by what it gives.
fn ordinary(mut limit: u32) -> String {
    let mut trail = Vec::new();
    'outer: for round in 0..limit {
        let mut inner = round;
        let found = loop {
            inner += 1;
            match inner % 5 {
                0 if round % 2 == 0 => continue 'outer,
                1 | 4 => break inner,
                2 => trail.push(200),
                _ if inner > 12 => break 'outer,
                _ => trail.push(0),
            }
        };
        if found % 3 > 0 {
            trail.push(3 * (found + u32::from(found > 5)));
        }
    }
    while limit > 0 {
        trail.push(limit);
        limit /= 2;
    }
    format!("trail{trail:?}")
}

#[test]
fn loops_branches_labels_patterns_and_moves_survive_waits() {
    assert_eq!(lab(1, |_, cx| _ = cx.start(Lab::syntax(20))).says(), ordinary(20));
    assert_eq!(lab(1, |_, cx| _ = cx.start(Lab::syntax(7))).says(), ordinary(7));
}
