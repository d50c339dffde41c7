//! Keeps a C program's memory in step with the engine, from one epoch to the next.

use std::sync::atomic::Ordering::Relaxed;

use rewarp::front_ends::{FrontEnd, Update, Variables};

use super::{CModel, saved};
use crate::files::outputs;
use crate::handler::Program;
use crate::sharing::{self, Classifier, Terms};
use crate::system::{image, lock, stdio, variable_name};

impl<const SHARES: bool> FrontEnd for CModel<SHARES> {
    fn begin_run(&self, ranks: usize) {
        let memory = &self.program.memory;
        self.has_other_ranks.store(ranks > 1, Relaxed);
        let Program { is_check, has_snapshots, interface, .. } = self.program;
        memory
            .globals
            .omit_large(ranks == 1 && !is_check && !has_snapshots && interface.handlers.on_commit.is_none());
        *lock(&memory.classifier) = Classifier::default();
        memory.space.expect_copies(false);
        memory.begin_epoch(None);
        image::restore_interrupt();
    }

    fn begin_epoch(&self, is_parallel: bool, terms: &[u8], variables: &Variables) -> bool {
        let (memory, is_check) = (&self.program.memory, self.program.is_check);
        if self.has_other_ranks.load(Relaxed) {
            memory.space.discard_unowned();
        }
        memory.space.expect_copies(is_parallel || is_check);
        if let Some(cells) = &self.variables {
            cells.load(&memory.globals, variables);
            memory.begin_epoch(match is_check {
                true => Some(Terms::all_shared(&memory.globals)),
                false => is_parallel.then(|| serde_json::from_slice(terms).unwrap_or_default()),
            });
        }
        let has_agents =
            self.program.interface.regions.as_ref().is_some_and(|setting| setting.agents.is_some());
        is_parallel && !has_agents && memory.space.is_tiny()
    }

    fn uses_variables(&self) -> bool {
        self.program.memory.epochs.has_shared()
    }

    fn apply(&self, updates: &[Update]) {
        sharing::apply(&self.program.memory.globals, updates);
    }

    fn end_epoch(&self, request: Option<&[u8]>, committed: u64, variables: &mut Variables) -> Vec<u8> {
        self.program.memory.report.find_escapes(&self.program.memory.globals);
        let (Some(cells), memory) = (&self.variables, &self.program.memory) else { return Vec::new() };
        let (globals, epoch, mut classifier) =
            (&memory.globals, memory.epochs.latest(), lock(&memory.classifier));
        // A callback is not watched, and may have changed any global.
        if epoch.is_watched && self.program.interface.handlers.on_commit.is_none() {
            epoch
                .terms
                .written
                .0
                .iter()
                .for_each(|range| cells.store(globals, range.clone(), variables, drop));
        } else {
            cells
                .store(globals, 0..usize::MAX, variables, |address| classifier.note_change(globals, address));
        }
        cells.load(globals, variables);
        cells.forget_untracked(globals, variables);
        cells.mark_build(variables);
        if let Some(request) = request.and_then(|request| serde_json::from_slice(request).ok()) {
            classifier.answer(globals, request, committed, memory.space.lps());
        }
        serde_json::to_vec(&classifier.terms).expect("they are plain data")
    }

    fn needs_serial(&self) -> bool {
        lock(&self.program.memory.classifier).unwatched.is_some()
    }

    fn has_started(&self, variables: &mut Variables) -> Result<(), String> {
        let globals = &self.program.memory.globals;
        match &self.variables {
            Some(cells) => cells.load(globals, variables),
            None if self.program.is_check => globals.load(std::iter::empty()),
            None => {}
        }
        if let (Some(cells), Some(saved)) = (&self.variables, &*lock(&self.resumed)) {
            lock(&self.program.memory.classifier).unwatched.clone_from(&saved.unwatched);
            globals.relocate(&saved.anchors);
            cells.store(globals, 0..usize::MAX, variables, drop);
        }
        if self.commits.writes_files {
            outputs::start()?;
        }
        self.commits.release_callbacks();
        Ok(())
    }

    fn take_output(&self) -> Vec<u8> {
        self.commits.take_printed()
    }

    fn save(&self) -> Result<String, String> {
        saved::save(lock(&self.program.memory.classifier).unwatched.clone())
    }

    fn resume(&self, saved: &str) -> Result<(), String> {
        saved::resume(saved).map(|saved| *lock(&self.resumed) = Some(saved))
    }

    fn has_own_streams(&self) -> bool {
        self.program.interface.refuses_draws.is_some()
    }

    fn may_borrow(&self) -> bool {
        self.program.memory.may_borrow
    }

    fn has_results(&self) -> bool {
        !self.program.measures.is_empty()
    }

    fn variable_name(&self, variable: u32) -> Option<String> {
        let cells = self.variables.as_ref()?;
        let classifier = lock(&self.program.memory.classifier);
        let shared = classifier.terms.shared.0.iter().cloned().flatten();
        let mut addresses =
            shared.filter(|&address| cells.holds(variable, address, &self.program.memory.globals));
        addresses.find_map(variable_name).map(String::from)
    }

    fn advice(&self, is_fault: bool) -> Option<String> {
        self.program.memory.report.find_escapes(&self.program.memory.globals);
        self.program.memory.report.advice(is_fault)
    }
}

impl<const SHARES: bool> CModel<SHARES> {
    /// Comes before LP 0 is built. With the adversary's ranks, that is once for each in one process.
    pub(super) fn begin_building(&self) {
        self.program.memory.globals.reset();
        self.program.memory.report.start_run();
        self.commits.hold_callbacks();
        image::join_thread_locals();
        stdio::rewind_streams();
        (self.program.interface.reset)();
    }
}
