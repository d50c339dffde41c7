//! The collections behave as their counterparts do, and a clone never sees a later change.

use std::collections::{BTreeMap, VecDeque};

use rewarp::Rng;
use rewarp::collections::{Map, Queue, Vector};
use rewarp_testing::time_limit;

#[test]
fn a_vector_is_like_a_vec() {
    let _limit = time_limit();
    for seed in 0..20 {
        let (rng, mut ours, mut theirs, mut clones) =
            (&mut Rng::new(seed, 0), Vector::new(), Vec::new(), Vec::new());
        for item in 0..3000_u32 {
            let (at, other) = (rng.range(0..theirs.len().max(1)), rng.range(0..theirs.len().max(1)));
            match rng.range(0..if theirs.is_empty() { 3 } else { 9 }) {
                0 => _ = (ours.push(item), theirs.push(item)),
                1 => assert_eq!(ours.pop(), theirs.pop()),
                2 => _ = (ours.insert(at, item), theirs.insert(at, item)),
                3 => assert_eq!(ours.remove(at), theirs.remove(at)),
                4 => _ = (ours.swap(at, other), theirs.swap(at, other)),
                5 if item % 20 == 0 => {
                    _ = (
                        ours.resize(item as usize * 7 % 6000, item),
                        theirs.resize(item as usize * 7 % 6000, item),
                    )
                }
                6 if item % 50 == 0 => _ = (ours.retain(|n| n % 9 != 0), theirs.retain(|n| n % 9 != 0)),
                7 if item % 10 == 0 => clones.push((ours.clone(), theirs.clone())),
                8 if item % 50 == 0 => ours.iter_mut().chain(&mut theirs).for_each(|n| *n += 1),
                _ => (ours[at], theirs[at]) = (item, item),
            }
            assert_eq!(
                (ours.len(), ours.get(at), ours.first(), ours.last()),
                (theirs.len(), theirs.get(at), theirs.first(), theirs.last())
            );
        }
        assert!(
            clones
                .into_iter()
                .chain([(ours, theirs)])
                .all(|(ours, theirs)| format!("{ours:?}") == format!("{theirs:?}"))
        );
    }
}

#[test]
fn a_queue_is_like_a_vec_deque() {
    let _limit = time_limit();
    for seed in 0..20 {
        let (rng, mut ours, mut theirs, mut clones) =
            (&mut Rng::new(seed, 0), Queue::new(), VecDeque::new(), Vec::new());
        for item in 0..30_000_u32 {
            let at = rng.range(0..=theirs.len());
            match rng.range(0..8) {
                0..3 => _ = (ours.push_back(item), theirs.push_back(item)),
                3 => _ = (ours.push_front(item), theirs.push_front(item)),
                4 => assert_eq!(ours.pop_back(), theirs.pop_back()),
                5 if item % 10 == 0 => assert_eq!(ours.remove(at), theirs.remove(at)),
                6 if item % 100 == 0 => clones.push((ours.clone(), theirs.clone())),
                _ => assert_eq!(ours.pop_front(), theirs.pop_front()),
            }
            assert_eq!(
                (ours.front(), ours.back(), ours.get(at)),
                (theirs.front(), theirs.back(), theirs.get(at))
            );
        }
        assert!(clones.iter().chain([&(ours, theirs)]).all(|(ours, theirs)| ours.into_iter().eq(theirs)));
    }
}

#[test]
fn a_map_is_like_a_btree_map() {
    let _limit = time_limit();
    let (rng, mut ours, mut theirs, mut clones) =
        (&mut Rng::new(1, 0), Map::new(), BTreeMap::new(), Vec::new());
    for value in 0..100_000_u32 {
        let key = rng.range(0..3000_u32);
        match rng.range(0..8) {
            0 => assert_eq!(ours.remove(&key), theirs.remove(&key)),
            1 => [ours.entry(key).or_default(), theirs.entry(key).or_default()]
                .into_iter()
                .for_each(|n| *n += 1),
            2 if value % 5 == 0 => {
                assert_eq!((ours.pop_first(), ours.pop_last()), (theirs.pop_first(), theirs.pop_last()))
            }
            3 if value % 500 == 0 => {
                _ = (ours.retain(|k, v| (k + v) % 4 > 0), theirs.retain(|k, v| (k + *v) % 4 > 0))
            }
            4 if value % 100 == 0 => clones.push((ours.clone(), theirs.clone())),
            5 => assert!(ours.range(key..key + 9).eq(theirs.range(key..key + 9))),
            _ => assert_eq!(ours.insert(key, value), theirs.insert(key, value)),
        }
        assert_eq!((ours.len(), ours.get(&key)), (theirs.len(), theirs.get(&key)));
    }
    assert!(clones.iter().chain([&(ours, theirs)]).all(|(ours, theirs)| ours.iter().eq(theirs)));
}

#[test]
fn the_rarer_methods_do_as_their_namesakes() {
    let mut vector = Vector::from([5, 1, 4, 2, 3]);
    assert_eq!(
        (vector.swap_remove(1), vector.swap_remove(3), vector.contains(&3), vector.contains(&1)),
        (1, 2, true, false)
    );
    vector.with_vec(|items| items.sort());
    assert_eq!([0, 4, 9].map(|limit| vector.partition_point(|&item| item < limit)), [0, 1, 3]);
    let mut tail = vector.split_off(1);
    (*tail.first_mut().unwrap(), *vector.last_mut().unwrap()) = (40, 30);
    tail.append(&mut vector);
    (&mut tail).into_iter().for_each(|item| *item += 1);
    assert_eq!((Vec::from_iter(tail), vector.len()), (vec![41, 6, 31], 0));

    let mut queue = Queue::from([1, 2, 3]);
    *queue.front_mut().unwrap() += 10;
    *queue.back_mut().unwrap() += 20;
    assert_eq!(queue, Queue::from([11, 2, 23]));

    let mut map = Map::from([(1, 1), (2, 2)]);
    [2, 3].into_iter().for_each(|key| _ = map.entry(key).and_modify(|value| *value *= 10).or_insert(7));
    map.update_all(|key, value| *value += key);
    assert_eq!(Vec::from_iter(map), [(1, 2), (2, 22), (3, 10)]);
}

#[cfg(feature = "cli")]
#[test]
fn they_serialize_as_their_counterparts_do() {
    let text = r#"[[1,2],[3],{"4":5,"6":7}]"#;
    let ours: (Vector<u8>, Queue<u8>, Map<u8, u8>) = serde_json::from_str(text).unwrap();
    assert_eq!((ours.0[1], ours.1[0], ours.2[&6]), (2, 3, 7));
    assert_eq!(serde_json::to_string(&ours).unwrap(), text);
}
