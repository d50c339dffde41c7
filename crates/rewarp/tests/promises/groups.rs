//! Joins, leaves and posts take effect in virtual time.

use crate::harness::{failure, report, serviced};

#[test]
fn a_post_reaches_those_who_are_members_at_its_time() {
    // LP 0 posts at time 0 for time 10. Every LP toggles its membership at the times listed for it.
    let model = serviced::<(bool, Vec<(f64, usize)>), bool>(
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
        |(is_member, posts), &is_post, cx| {
            if is_post {
                return posts.push((cx.now(), cx.sender()));
            }
            *is_member = !*is_member;
            (0..2).for_each(|_| if *is_member { cx.join(usize::MAX) } else { cx.leave(usize::MAX) });
        },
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
