//! The version list in every interleaving of a few threads, up to a number of preemptions.

use std::sync::Arc;

use loom::thread;

use super::*;
use crate::services::sharing::content;

fn at(time: u32) -> Stamp {
    Stamp::at(time.into())
}

/// Each version holds its own time.
fn write(list: &Versions, time: u32) -> bool {
    is_reader_told(list.write(at(time), Arc::new(time), &mut Recycler::default()))
}

fn prune(list: &Versions, horizon: u32) {
    list.prune(&at(horizon), &mut Recycler::default());
}

fn is_reader_told(readers: Readers) -> bool {
    readers.among(2).any(|worker| worker == 1)
}

fn times(list: &Versions) -> Vec<u32> {
    let guard = &epoch::pin();
    let older =
        |time: &u32| Some(list.find(|version| *version < at(*time), guard)?.version.stamp.time() as u32);
    std::iter::successors(Some(u32::MAX), older).skip(1).take_while(|&time| time > 0).collect()
}

/// Runs `here` beside `there`, on a list with versions at `initial`, and shows the outcomes to `check`.
fn race<A: 'static, B: 'static>(
    initial: &'static [u32],
    here: fn(&Versions) -> A,
    there: fn(&Versions) -> B,
    check: fn(&Versions, A, B),
) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(3);
    model.check(move || {
        let list = Arc::new(Versions::new(Arc::new(0_u32)));
        initial.iter().for_each(|&time| _ = write(&list, time));
        let other = list.clone();
        let other = thread::spawn(move || there(&other));
        let ours = here(&list);
        check(&list, ours, other.join().unwrap());
    });
}

fn read_at_5(list: &Versions) -> Value {
    list.read(&at(5), 1, Value::clone)
}

fn is_right_or_told(list: &Versions, read: Value, is_told: bool) {
    assert!(is_told || list.shows(&at(5), &read), "the reader kept {}", content::<u32>(&read));
}

#[test]
fn a_reader_sees_a_late_write_or_is_told() {
    race(&[1, 9], read_at_5, |list| write(list, 3), is_right_or_told);
}

#[test]
fn a_reader_misses_a_withdrawn_write_or_is_told() {
    race(&[1, 3], read_at_5, |list| is_reader_told(list.withdraw(&at(3))), is_right_or_told);
}

#[test]
fn a_reader_is_not_lost_when_the_version_ahead_of_it_goes() {
    let replace = |list: &Versions| {
        list.withdraw(&at(7));
        write(list, 3)
    };
    race(&[1, 7], read_at_5, replace, is_right_or_told);
}

/// The reader has been told of the write at 2, and looks again while that is withdrawn.
#[test]
fn a_read_that_holds_again_is_told_of_the_next_write() {
    let reader = |list: &Versions| {
        let read = read_at_5(list);
        write(list, 2);
        list.withdraw(&at(2));
        list.shows(&at(5), &read).then_some(read)
    };
    race(
        &[1],
        reader,
        |list| write(list, 3),
        |list, read, is_told| {
            read.into_iter().for_each(|read| is_right_or_told(list, read, is_told));
        },
    );
}

#[test]
fn two_writes_at_one_link_both_arrive_in_order() {
    race(
        &[1, 9],
        |list| write(list, 3),
        |list| write(list, 4),
        |list, _, _| assert_eq!(times(list), [9, 4, 3, 1]),
    );
}

#[test]
fn a_write_behind_a_version_that_is_withdrawn_survives() {
    race(
        &[1, 4],
        |list| write(list, 3),
        |list| list.withdraw(&at(4)),
        |list, _, _| assert_eq!(times(list), [3, 1]),
    );
}

#[test]
fn pruning_at_two_horizons_keeps_what_can_be_seen() {
    let prune_and_read = |list: &Versions| {
        prune(list, 3);
        *content::<u32>(&read_at_5(list))
    };
    race(
        &[1, 2, 4, 9],
        prune_and_read,
        |list| prune(list, 5),
        |list, read, ()| {
            assert_eq!((read, times(list)), (4, vec![9, 4]));
        },
    );
}
