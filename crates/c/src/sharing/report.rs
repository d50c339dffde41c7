//! The report of `check` on what a model shares.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::GlobalMemory;
use super::globals::CELL;
use crate::heap::arena;
use crate::system::{IMAGE, VARIABLES, image, lock, variable_around};

const MOST_NAMED: usize = 12;

pub struct SharingReport {
    /// How many runs have started. Only the first of a check counts, as the others speculate.
    runs: AtomicU32,
    written: Mutex<BTreeSet<usize>>,
    /// By the LP that is reached: the first that reached it, and whether any wrote.
    reached: Mutex<BTreeMap<u32, (u32, bool)>>,
    unwatched: Mutex<BTreeSet<String>>,
    /// The cells that have changed with no probe.
    escaped: Mutex<BTreeSet<usize>>,
}

impl SharingReport {
    pub fn new(is_check: bool) -> Self {
        Self {
            runs: AtomicU32::new(if is_check { 0 } else { 2 }),
            written: Mutex::default(),
            reached: Mutex::default(),
            unwatched: Mutex::default(),
            escaped: Mutex::default(),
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

    pub fn note_unwatched(&self, deed: String) {
        if self.runs.load(Relaxed) == 1 {
            lock(&self.unwatched).insert(deed);
        }
    }

    /// Looks for cells that have changed in place. In a check, no watched event changes any.
    pub fn find_escapes(&self, memory: &GlobalMemory) {
        if self.runs.load(Relaxed) == 1 {
            memory.find_changes(0..usize::MAX, |address, _, _, _| _ = lock(&self.escaped).insert(address));
        }
    }

    /// For a check whose runs differ, or that has met a fault.
    pub fn advice(&self, is_fault: bool) -> Option<String> {
        let (escaped, unwatched): (_, Vec<_>) =
            (names(&lock(&self.escaped)), lock(&self.unwatched).iter().cloned().collect());
        if !unwatched.is_empty() {
            return Some(
                list("An event", &unwatched)
                    + "That cannot roll back. A run goes on serially from there, but a check cannot.",
            );
        } else if is_fault {
            return None;
        }
        let mend = "Build all of the model's files with `rewarp cc`, and neither build nor run it with --no-sharing.\n";
        let advice = list("Code that is not watched has changed", &escaped)
            + if escaped.is_empty() { "" } else { mend }
            + "Keep all that changes in the model's own variables, and none in a library, such as its random number generator.\n\
               Take time from the handler's argument, not from the wall clock, and chance from `Random`.\n\
               Do not act on the address of a local variable.";
        Some(advice)
    }

    pub fn text(&self, is_watched: bool) -> String {
        let describe = |(to, (from, is_write)): (&u32, &(u32, bool))| {
            format!("LP {from} {} LP {to}", if *is_write { "writes" } else { "reads" })
        };
        let pointers: Vec<_> = lock(&self.reached).iter().map(describe).collect();
        let globals = names(&lock(&self.written));
        let unwatched: Vec<_> = lock(&self.unwatched).iter().cloned().collect();
        let sharing = match (&globals[..], &pointers[..]) {
            _ if !is_watched => {
                "sharing: not watched; build the model with `rewarp cc`, and without --no-sharing\n".into()
            }
            ([], []) => "sharing: none in these events\n".into(),
            _ => {
                list("sharing: events write the globals", &globals)
                    + &list("sharing: through pointers,", &pointers)
            }
        };
        sharing
            + &list("sharing: code that is not watched changes", &names(&lock(&self.escaped)))
            + &list("sharing: a run would go on serially, since an event", &unwatched)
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
    let has_unnamed =
        names.is_empty() && cells.iter().any(|&cell| IMAGE.data.contains(cell) || IMAGE.bss.contains(cell));
    names.extend(has_unnamed.then(|| "of a program with no symbols".into()));
    names.extend(
        cells
            .iter()
            .any(|&cell| arena::contains(cell) && variable_around(cell).is_none())
            .then(|| "in memory allocated before the run".into()),
    );
    names.extend(
        cells
            .iter()
            .any(|&cell| image::frames_from(cell).len() > 0)
            .then(|| "among the locals of `main`".into()),
    );
    names.into_iter().collect()
}
