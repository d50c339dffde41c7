//! Joins, leaves and posts take effect in virtual time.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rewarp::{Context, Error, Lookahead, Mode, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Serviced, failure, report, serviced};

/// Whether an LP is a member, and the time and sender of each post that it got.
type Listener = (bool, Vec<(f64, usize)>);

/// An event that is not a post makes the LP join or leave, twice over.
fn listen((is_member, posts): &mut Listener, &is_post: &bool, cx: &mut Context<Serviced<Listener, bool>>) {
    if is_post {
        return posts.push((cx.now(), cx.sender()));
    }
    *is_member = !*is_member;
    (0..2).for_each(|_| if *is_member { cx.join(usize::MAX) } else { cx.leave(usize::MAX) });
}

#[test]
fn a_post_reaches_those_who_are_members_at_its_time() {
    // LP 0 posts at time 0 for time 10. Every LP toggles its membership at the times listed for it.
    let model = serviced(
        7,
        |cx| {
            let toggles: [&[f64]; 7] =
                [&[0.0], &[9.99], &[10.01], &[1.0, 9.99], &[1.0, 10.01], &[1.0, 2.0, 3.0], &[]];
            toggles[cx.id()].iter().for_each(|&time| cx.send(cx.id(), time, false));
            match cx.id() {
                0 => cx.post(usize::MAX, 10.0, true),
                6 => (cx.join(3), cx.leave(usize::MAX)).0,
                _ => {}
            }
            (false, Vec::new())
        },
        listen,
    );
    let posts: Vec<_> = report(&model, 20.0).states.into_iter().map(|(_, posts)| posts).collect();
    let (got, none) = (vec![(10.0, 0)], Vec::new);
    assert_eq!(posts, [got.clone(), got.clone(), none(), none(), got.clone(), got, none()]);
}

#[test]
fn all_who_join_at_the_start_get_a_post_from_the_start_in_order() {
    let model = serviced::<(), ()>(
        3,
        |cx| {
            if cx.id() == 0 {
                cx.post(0, 0.0, ());
                cx.post(0, 5.0, ());
            }
            cx.join(0);
        },
        |(), (), cx| write!(cx, "{}", cx.id()),
    );
    let outcome = crate::harness::everywhere(&model, |simulation| simulation.end(1.0));
    let events = outcome.report.unwrap().events;
    assert_eq!((outcome.output.as_str(), events.committed, events.pending), ("012", 3, 1));
}

#[test]
fn a_bad_post_names_its_group() {
    let model = serviced::<(), ()>(1, |cx| cx.post(9, -1.0, ()), |(), (), _| {});
    assert!(
        failure(&model).ends_with("it sent an event to group 9 for time -1, but the delay -1 is negative")
    );
}

#[test]
fn joins_and_leaves_take_the_join_delay() {
    // LP 0 posts at time 0 for time 10, so what counts is who has joined or left by time 7.
    let mut model = serviced(
        6,
        |cx| {
            let toggles: [&[f64]; 6] =
                [&[6.99], &[7.0], &[7.01], &[1.0, 6.99], &[1.0, 7.01], &[1.0, 1.1, 1.2]];
            toggles[cx.id()].iter().for_each(|&time| cx.send(cx.id(), time, false));
            if cx.id() == 0 {
                cx.post(usize::MAX, 10.0, true);
            }
            (false, Vec::new())
        },
        listen,
    );
    model.join_delay = 3.0;
    let posts: Vec<_> = report(&model, 20.0).states.into_iter().map(|(_, posts)| posts).collect();
    let (got, none) = (vec![(10.0, 0)], Vec::new);
    assert_eq!(posts, [got.clone(), got.clone(), none(), none(), got.clone(), got]);
}

#[test]
fn a_check_shows_the_posts_of_a_model_with_a_join_delay() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    let _limit = time_limit();
    let mut model = serviced::<(), u32>(
        1,
        |cx| cx.send(0, 1.0, 0),
        |(), _, cx| cx.post(5, 4.0, CALLS.fetch_add(1, Relaxed)),
    );
    model.join_delay = 2.0;
    let text = Simulation::new(&model).end(10.0).check().unwrap_err().to_string();
    assert!(text.contains("to group 5 for time 5"), "{text}");
}

#[test]
fn a_removed_lp_takes_the_join_delay_to_leave() {
    // LP 1 is removed while its join is still under way, so it is a member from time 2 to 2.5.
    let mut model = serviced::<(), ()>(
        2,
        |cx| {
            if cx.id() == 0 {
                cx.post(0, 2.25, ());
                cx.post(0, 5.0, ());
            } else {
                cx.join(0);
                cx.send(1, 0.5, ());
            }
        },
        |(), (), cx| cx.remove_self(),
    );
    model.join_delay = 2.0;
    let events = report(&model, 10.0).events;
    assert_eq!((events.committed, events.dropped), (1, 1));
}

/// Eight LPs are in one group. At random times each posts to it, with a delay of 0.7, which no float holds exactly.
fn chatter(join_delay: f64) -> Serviced<Listener, bool> {
    fn pause(cx: &mut Context<Serviced<Listener, bool>>) {
        let pause = cx.rng().exponential(0.1);
        cx.send(cx.id(), pause, false);
    }
    let mut model = serviced::<Listener, bool>(
        8,
        |cx| {
            cx.join(0);
            pause(cx);
            (true, Vec::new())
        },
        |(_, posts), &is_post, cx| {
            if is_post {
                return posts.retain(|&due| due != (cx.now(), cx.sender()));
            }
            posts.push((cx.now() + 0.7, cx.id()));
            cx.post(0, 0.7, true);
            pause(cx);
        },
    );
    (model.join_delay, model.lookahead) = (join_delay, |_| Lookahead::new(1.0));
    model
}

#[test]
fn a_post_with_the_least_delay_arrives_exactly_on_time() {
    // An LP forgets each of its own posts that comes back at the very time that it was due.
    let report = report(&chatter(0.7), 3.0);
    let awaited: Vec<_> = report.states.into_iter().flat_map(|(_, posts)| posts).collect();
    assert!(report.events.committed > 1000 && awaited.iter().all(|&(due, _)| due >= 3.0), "{awaited:?}");
}

#[test]
fn a_join_delay_keeps_the_lookahead() {
    let _limit = time_limit();
    let rounds = |join_delay| {
        let model = chatter(join_delay);
        let simulation = Simulation::new(&model).mode(Mode::Conservative).threads(4).end(10.0);
        simulation.adversary(1).run().unwrap().gvt_rounds
    };
    let (without, with) = (rounds(0.0), rounds(0.7));
    assert!(with * 3 < without, "{with} rounds against {without}");
}

#[test]
fn a_post_within_the_join_delay_is_a_fault() {
    let mut model = serviced::<(), ()>(1, |cx| cx.post(9, 1.5, ()), |(), (), _| {});
    model.join_delay = 2.0;
    let expected = "it posted to group 9 with a delay of 1.5, but `Model::join_delay` allows none below 2";
    assert!(failure(&model).ends_with(expected));
}

#[test]
fn an_impossible_join_delay_is_refused_before_the_run() {
    let _limit = time_limit();
    for (join_delay, shown) in [(-1.0, "-1"), (f64::NAN, "NaN"), (f64::INFINITY, "inf")] {
        let Err(Error::Invalid(message)) = Simulation::new(&chatter(join_delay)).end(1.0).run() else {
            panic!("{join_delay} is not refused")
        };
        assert_eq!(message, format!("the join delay must be finite and 0 or more, not {shown}"));
    }
}
