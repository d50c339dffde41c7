//! Named random streams, which keep draws in step between runs with different parameters.

use super::Model;
use super::context::Context;
use crate::base::{Rng, scramble};

impl<M: Model> Context<'_, M> {
    /// The random stream for one purpose and one item, such as the `"service"` of this LP's customer `number`.
    ///
    /// It depends only on the seed, the LP, the name and the number, so the same call always starts the same stream. The customer
    /// thus gets the same draws under every plan, whatever else has been drawn, and a comparison of plans needs fewer runs.
    #[inline]
    pub fn stream(&self, name: &str, number: u64) -> Rng {
        let mix = |key: u64, byte: u8| scramble(key ^ u64::from(byte));
        let key = name.bytes().fold(scramble(self.workspace.rules.seed), mix);
        Rng::new(scramble(key).wrapping_add(self.id() as u64), number)
    }
}
