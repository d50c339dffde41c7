//! What an event does that cannot be watched, and so cannot be undone. The run goes on serially from just before that event.

use super::Call;
use crate::sharing;
use crate::system::{IMAGE, Outcome, exported_name, foreign, function_name, is_loaded, variable_name};

/// No block lies further into a heap, so a word that points there is a number.
const PLAUSIBLE_OFFSET: usize = 1 << 34;

/// Whether a library, or the model by `mmap`, has allocated this memory. It must be neither a heap nor a global.
fn is_allocated_elsewhere(address: usize) -> bool {
    foreign::mapping_around(address).is_some() && !is_loaded(address)
}

impl Call<'_> {
    /// Returns only if nothing can undo this call. `deed` follows "an event".
    pub fn require_serial(&mut self, deed: &str) -> Outcome {
        let program = self.program;
        if !self.may_repeat() {
            Ok(())
        } else if !program.may_share {
            Err(format!(
                "it {deed}, which cannot roll back while nothing is watched; build with `rewarp cc`, and without --no-sharing"
            ))
        } else if program.is_check {
            program.memory.report.note_unwatched(deed.into());
            Err(format!("it {deed}"))
        } else {
            self.engine.shared().map_or(Ok(()), |engine| sharing::request_serial(engine, deed))
        }
    }

    /// Comes before a watched call of `code`, which is not instrumented, or with 0 before inline assembly. The code gets
    /// `address`, or with `None` has effects whatever it gets.
    pub fn hand_over(&mut self, code: usize, address: Option<usize>) -> Outcome {
        let (memory, name) = (&self.program.memory, || match code {
            0 => "inline assembly".into(),
            _ => function_name(code)
                .map_or("a function that is not instrumented".into(), |name| format!("`{name}`")),
        });
        let deed = match address.map(|address| (address, memory.space.locate(address))) {
            None => format!("called {}", name()),
            Some((_, Some((lp, offset))))
                if lp != self.lp() && lp < memory.space.lps() && offset < PLAUSIBLE_OFFSET =>
            {
                format!("handed memory of LP {lp} to {}", name())
            }
            Some((address, _)) if memory.globals.segment(address).is_some() => {
                let nameless =
                    if memory.globals.is_local_of_main(address) { "a local of `main`" } else { "a global" };
                let variable = variable_name(address).map_or(nameless.into(), |name| format!("`{name}`"));
                format!("handed {variable} to {}", name())
            }
            Some((address, None)) if foreign::ANCHORS[..3].contains(&address) => {
                format!("handed a standard stream to {}", name())
            }
            Some((address, None)) if is_allocated_elsewhere(address) => {
                format!("handed a library's memory to {}", name())
            }
            Some(_) => return Ok(()),
        };
        self.note_or_require_serial(deed)
    }

    /// Comes before a watched write. Gives whether it is to a library's memory, which is then written in place.
    pub(super) fn writes_to_library(&mut self, address: usize) -> Outcome<bool> {
        let memory = &self.program.memory;
        let deed = if memory.space.area.contains(address) || memory.globals.segment(address).is_some() {
            None
        } else if (IMAGE.data.start()..IMAGE.whole.end).contains(&address) {
            exported_name(address).map(|name| format!("changed a library's variable `{name}`"))
        } else {
            is_allocated_elsewhere(address).then(|| "changed memory from a library or from `mmap`".into())
        };
        deed.map_or(Ok(false), |deed| self.note_or_require_serial(deed).map(|()| true))
    }

    /// A check goes on, to see if the deed does harm.
    fn note_or_require_serial(&mut self, deed: String) -> Outcome {
        if self.program.is_check {
            self.program.memory.report.note_unwatched(deed);
            return Ok(());
        }
        self.require_serial(&deed)
    }
}
