//! The report of `check` on what a model shares.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::globals::CELL;
use crate::heap::arena;
use crate::system::{VARIABLES, lock};

const MOST_NAMED: usize = 12;

pub struct SharingReport {
    /// How many runs have started. Only the first of a check counts, as the others speculate.
    runs: AtomicU32,
    written: Mutex<BTreeSet<usize>>,
    /// By the LP that is reached: the first that reached it, and whether any wrote.
    reached: Mutex<BTreeMap<u32, (u32, bool)>>,
}

impl SharingReport {
    pub fn new(is_check: bool) -> Self {
        Self {
            runs: AtomicU32::new(if is_check { 0 } else { 2 }),
            written: Mutex::default(),
            reached: Mutex::default(),
        }
    }

    pub fn start_run(&self) {
        self.runs.fetch_add(1, Relaxed);
    }

    pub fn note_write(&self, address: usize) {
        if self.runs.load(Relaxed) == 1 {
            lock(&self.written).insert(address);
        }
    }

    pub fn note_pointer(&self, from: u32, to: u32, is_write: bool) {
        if self.runs.load(Relaxed) == 1 {
            let mut reached = lock(&self.reached);
            let first = reached.entry(to).or_insert((from, is_write));
            *first = if is_write && !first.1 { (from, true) } else { *first };
        }
    }

    pub fn text(&self, is_watched: bool) -> String {
        let describe = |(to, (from, is_write)): (&u32, &(u32, bool))| {
            format!("LP {from} {} LP {to}", if *is_write { "writes" } else { "reads" })
        };
        let pointers: Vec<_> = lock(&self.reached).iter().map(describe).collect();
        let globals = names(&lock(&self.written));
        match (&globals[..], &pointers[..]) {
            _ if !is_watched => {
                "sharing: not watched; build the model with `rewarp cc`, and without --no-sharing\n".into()
            }
            ([], []) => "sharing: none in these events\n".into(),
            _ => {
                list("sharing: events write the globals", &globals)
                    + &list("sharing: through pointers,", &pointers)
            }
        }
    }
}

fn list(heading: &str, items: &[String]) -> String {
    match items.len() {
        0 => String::new(),
        1..=MOST_NAMED => format!("{heading} {}\n", items.join(", ")),
        count => format!("{heading} {} and {} more\n", items[..MOST_NAMED].join(", "), count - MOST_NAMED),
    }
}

/// The variables that hold these cells, if the program still has its symbols.
fn names(cells: &BTreeSet<usize>) -> Vec<String> {
    let is_written =
        |addresses: &Range<usize>| cells.range(addresses.start / CELL * CELL..addresses.end).next().is_some();
    let written = VARIABLES.iter().filter(|(addresses, _)| is_written(addresses));
    let mut names: BTreeSet<_> = written.map(|(_, name)| format!("`{name}`")).collect();
    let has_unnamed = names.is_empty() && cells.iter().any(|&cell| !arena::contains(cell));
    names.extend(has_unnamed.then(|| "of a program with no symbols".into()));
    names.extend(
        cells.iter().any(|&cell| arena::contains(cell)).then(|| "in memory allocated before the run".into()),
    );
    names.into_iter().collect()
}
