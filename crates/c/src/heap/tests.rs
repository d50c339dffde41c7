//! Copies of a heap are compared with a plain model of one: a list of blocks and their bytes.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rewarp::Rng;

use super::*;

/// A process has one space at a time, so each test has an LP of this one.
static SPACE: LazyLock<&Space> =
    LazyLock::new(|| Space::reserve(8).inspect(|space| space.expect_copies(true)).unwrap());

/// By offset.
type Blocks = BTreeMap<usize, Vec<u8>>;

fn resident(lp: u32) -> Heap {
    let mut heap = Heap::new(SPACE.place(lp));
    heap.make_resident();
    heap
}

fn allocate(heap: &Heap, bytes: usize) -> usize {
    SPACE.locate(heap.place.allocate(bytes, 1).unwrap()).unwrap().1
}

fn assert_has(heap: &Heap, blocks: &Blocks) {
    let image = heap.image(|map| map);
    for (&offset, expected) in blocks {
        let (mut bytes, mut first) = (vec![0; expected.len()], [0]);
        image.read(offset, &mut bytes);
        heap.read(offset, &mut first);
        assert!(
            bytes == *expected && first[0] == expected[0] && image.map.size(offset) == Some(expected.len())
        );
    }
    assert_eq!(
        (image.map.header.used * 16, heap.hash()),
        (blocks.values().map(Vec::len).sum(), image.hash())
    );
}

#[test]
fn every_copy_keeps_its_contents_whatever_is_done_to_the_others() {
    for (lp, largest) in [(0, 16), (1, 600), (2, 40_000)] {
        let (mut rng, mut heap, mut blocks) = (Rng::new(1, lp.into()), resident(lp), Blocks::new());
        let mut copies = Vec::<(Heap, Blocks)>::new();
        for _ in 0..3000 {
            let any = blocks.keys().nth(rng.range(0..blocks.len().max(1))).copied();
            match (rng.range(0..10), any) {
                (0 | 1, _) if blocks.len() < 6 => {
                    heap.make_resident();
                    let offset = allocate(&heap, rng.range(1..=largest));
                    blocks.insert(offset, vec![0; heap.place.size(offset).unwrap()]);
                }
                (2, Some(offset)) => {
                    assert_eq!(heap.access_block(offset, true), blocks.remove(&offset).map(|old| old.len()))
                }
                (3..6, Some(offset)) => {
                    let (block, is_watched) = (blocks.get_mut(&offset).unwrap(), rng.chance(0.8));
                    let (place, byte) = (rng.range(0..block.len()), rng.range(0..=255));
                    block[place] = byte;
                    if is_watched {
                        heap.write(offset + place, &[byte]);
                    } else {
                        heap.make_resident();
                        heap.place.save_all();
                        SPACE.area.write(heap.place.address(offset + place), &[byte]);
                    }
                }
                (6 | 7, _) if copies.len() < 8 => copies.push((heap.clone(), blocks.clone())),
                (8, _) if !copies.is_empty() => {
                    let (copy, theirs) = copies.swap_remove(rng.range(0..copies.len()));
                    let old = (std::mem::replace(&mut heap, copy), std::mem::replace(&mut blocks, theirs));
                    copies.extend(rng.chance(0.3).then_some(old));
                }
                _ => {}
            }
            if rng.chance(0.1) {
                assert_has(&heap, &blocks);
                copies.iter().for_each(|(copy, blocks)| assert_has(copy, blocks));
            }
        }
    }
}

#[test]
fn a_checkpoint_of_a_large_heap_holds_only_the_chunks_that_were_written() {
    let mut heap = resident(3);
    let (block, checkpoint) = (allocate(&heap, 16 << 20), heap.clone());
    [0, 8, 1 << 20].into_iter().for_each(|place| heap.write(block + place, &[1]));
    assert!(matches!(checkpoint.large.as_deref(), Some(Large::Version(_))));
    let mut changed = [1];
    checkpoint.read(block + 8, &mut changed);
    assert_eq!((changed, heap.place.saved_chunks()), ([0], 2));
}

#[test]
fn an_excerpt_has_only_its_pages_and_gives_back_what_was_done_to_them() {
    let mut heap = resident(4);
    let [small, large] = [100, 1 << 20].map(|bytes| allocate(&heap, bytes));
    [large, large + 9 * PAGE].into_iter().for_each(|offset| heap.write(offset, &[7]));
    let page = (large / PAGE) as u64;
    for excerpt in [heap.excerpt(&[page]), heap.clone().excerpt(&[page])] {
        assert!(format!("{excerpt:?}").starts_with("4096 bytes, from [7, 0,"));
    }

    let mut excerpt = heap.excerpt(&[page]);
    excerpt.write(large, &[8]);
    assert_eq!(excerpt.access_block(small, true), Some(112));
    heap.absorb(&excerpt);
    assert_eq!(
        [large, large + 9 * PAGE].map(|offset| SPACE.area.load(heap.place.address(offset))),
        [[8], [7]]
    );
    assert!(!heap.is_excerpt() && format!("{heap:?}").starts_with("1048576 bytes"));
}
