//! What an event does that cannot be watched, and so cannot be undone. The run goes on serially from just before that event.

use super::Call;
use crate::sharing;
use crate::system::{Outcome, function_name, variable_name};

/// No block lies further into a heap, so a word that points there is a number.
const PLAUSIBLE_OFFSET: usize = 1 << 34;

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
            Some(_) => return Ok(()),
        };
        if self.program.is_check {
            memory.report.note_unwatched(deed);
            return Ok(());
        }
        self.require_serial(&deed)
    }
}
