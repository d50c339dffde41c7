//! Carries out the notes of events that have committed. Only rank 0 does.

use std::convert::Infallible;
use std::sync::Mutex;

use crate::files::{self, Note, inputs, outputs, preamble};
use crate::handler::guard::Handlers;
use crate::system::lock;

pub struct Commits {
    handlers: Handlers,
    /// A check and the runs of an experiment do not.
    pub writes_files: bool,
    /// While the LPs are being built, the callbacks that they have asked for. What those change must not count as built.
    waiting: Mutex<Option<Vec<Vec<u8>>>>,
    /// What callbacks have printed.
    printed: Mutex<Vec<u8>>,
}

impl Commits {
    pub fn new(handlers: Handlers, writes_files: bool) -> Self {
        Self { handlers, writes_files, waiting: Mutex::default(), printed: Mutex::default() }
    }

    pub fn perform(&self, note: &[u8]) {
        match Note::decode(note) {
            Note::Append(..) | Note::Open { .. } | Note::Flush(_) if !self.writes_files => {}
            Note::Append(token, bytes) => outputs::append(token, bytes),
            Note::Open { path, empties } => outputs::open(files::path(path), empties),
            Note::Flush(token) => outputs::flush(token),
            Note::Input(path) => inputs::note(files::path(path)),
            Note::Callback { .. } if let Some(waiting) = &mut *lock(&self.waiting) => {
                waiting.push(note.into())
            }
            Note::Callback { lp, kind, content } => {
                let Ok(((), printed)) = preamble::gather(|| {
                    self.handlers.commit(lp, kind, content);
                    Ok::<_, Infallible>(())
                });
                lock(&self.printed).extend(printed);
            }
        }
    }

    pub fn hold_callbacks(&self) {
        *lock(&self.waiting) = Some(Vec::new());
    }

    pub fn release_callbacks(&self) {
        let waiting = lock(&self.waiting).take();
        waiting.iter().flatten().for_each(|note| self.perform(note));
    }

    pub fn take_printed(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.printed))
    }
}
