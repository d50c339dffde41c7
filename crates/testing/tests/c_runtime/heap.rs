//! Stands in for the runtime's `heap`, and tests the arena's map.

#[path = "../../../c/src/heap/shared_map.rs"]
mod shared_map;

mod map {
    /// Each block has one byte.
    #[derive(Default)]
    pub struct Map(pub [bool; 2]);

    impl Map {
        pub fn allocate(&mut self, _: usize, _: usize, _: usize) -> Option<std::ops::Range<usize>> {
            let start = self.0.iter_mut().position(|is_used| !std::mem::replace(is_used, true))?;
            Some(start..start + 1)
        }
    }
}

use std::sync::Arc;

use loom::cell::Cell;

use crate::system::lock;
use crate::{check, spawn};
use shared_map::SharedMap;

fn allocate_write_and_free((shared, memory): &(SharedMap, [Cell<u8>; 2])) {
    for _ in 0..2 {
        let to_clear = shared.allocate(1, 1, 2).unwrap();
        let start = to_clear.start;
        memory[to_clear].iter().for_each(|byte| byte.set(0));
        assert_eq!(memory[start].replace(1), 0, "a new block is not zeros");
        lock(&shared.map).0[start] = false;
    }
}

#[test]
fn a_block_of_the_arena_is_zeros_whichever_thread_had_it_before() {
    check(|| {
        let arena = Arc::default();
        let other = spawn(&arena, allocate_write_and_free);
        allocate_write_and_free(&arena);
        other.join().unwrap();
    });
}
