//! The one way to extend the kernel.
//!
//! A service implements the hooks that it needs, and a pair of extensions is one too. All calls are resolved at
//! compile time, so a hook that no service implements costs nothing. Hooks take the kernel and not `self`, because
//! a rollback that one service starts calls the hooks of all.

use serde::{Deserialize, Serialize};

use super::executor::Executor;
use super::history::Position;
use super::lps::{LocalLps, OtherLps};
use super::scheduler::{GvtUpdate, Kernel, Limits};
use crate::base::codec::Portable;
use crate::base::{AnyEffects, Envelope, Stamp};

/// What becomes of the event at the front of the queue. Of two services' answers, the greater counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Admission {
    Run,
    /// It leaves the queue until [`Kernel::resume`], and later events go on.
    Suspend,
    /// It stays, and the worker waits.
    Wait,
}

/// The ways in which a service can hold GVT or the LBTS back.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hold {
    /// Work that is still to be done, as a queued event is.
    Pending,
    /// A message that has arrived too early to be read.
    InTransit,
    /// An event that has run, and that something with no lookahead may undo.
    Revocable,
}

#[expect(unused_variables, reason = "the names document the hooks")]
pub(crate) trait Extension<X: Executor> {
    /// What the service sends to its counterparts on other workers.
    type Message: Send + Portable + 'static;

    /// If not, no hook is called or compiled.
    const IS_USED: bool;

    /// Whether events run through [`Self::execute`]. Only one service can ask for that.
    const EXECUTES: bool = false;

    /// An epoch begins. Unless the LPs `are_unchanged` since the last, all that is kept for each is void.
    fn begin(lps: &mut LocalLps<X>, are_unchanged: bool) {}

    /// Whether the fast loops may run this event, which skips [`Self::admit`].
    fn is_ordinary(lps: &LocalLps<X>, next: &Envelope<X::Message>) -> bool {
        true
    }

    fn admit(kernel: &mut Kernel<X>, next: &Envelope<X::Message>) -> Admission {
        Admission::Run
    }

    /// Whether lookahead can show that an event is safe. If not, it is safe only as the earliest of all.
    fn has_lookahead(executor: &X, next: &Envelope<X::Message>) -> bool {
        true
    }

    /// Takes the place of the fast loops: runs up to `most` events, and says how many.
    fn run_many(kernel: &mut Kernel<X>, most: usize, limits: Limits) -> Option<usize> {
        None
    }

    /// Whether the LP should get a checkpoint before this event, even if none is due.
    fn wants_checkpoint(executor: &mut X, next: &Envelope<X::Message>) -> bool {
        false
    }

    /// Runs an event that has a place in the history, with the worker's other LPs in reach.
    fn execute(
        executor: &mut X,
        lp: &mut X::Lp,
        envelope: &Envelope<X::Message>,
        others: OtherLps<X>,
        is_safe: bool,
    ) -> AnyEffects {
        executor.execute(lp, envelope)
    }

    /// One LP's `events` have run in one call. If they `are_saved`, they are the history's last entries.
    fn has_run(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], are_saved: bool) {}

    /// The sends in the outbox are about to leave it.
    fn before_routing(executor: &mut X) {}

    /// Follows each fast loop and each event outside one, once all sends are queued.
    fn between_events(kernel: &mut Kernel<X>) {}

    /// The kernel has taken in mail or a GVT, or has run all that it was asked to.
    fn between_steps(kernel: &mut Kernel<X>) {}

    /// An LP is about to go back to before `stamp`. It may have run nothing since.
    fn before_rollback(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp) {}

    /// One of an LP's entries in the history is undone.
    fn on_undo(executor: &mut X, lp: u32, position: Position) {}

    /// An event of the LP with this index is about to be run again, to coast forward.
    fn before_replay(executor: &mut X, index: usize, stamp: &Stamp) {}

    /// None of that LP's events before `stamp` will be run again.
    fn forget_before(executor: &mut X, index: usize, stamp: &Stamp) {}

    fn after_rollback(kernel: &mut Kernel<X>) {}

    /// An anti-message has removed this LP's event.
    fn on_annihilate(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp) {}

    /// The events before `horizon` have committed.
    fn on_commit(kernel: &mut Kernel<X>, horizon: &Stamp) {}

    fn on_gvt(kernel: &mut Kernel<X>, update: &GvtUpdate) {}

    /// The earliest stamp that the service holds in this way.
    fn earliest(executor: &X, hold: Hold) -> Stamp {
        Stamp::NEVER
    }

    /// Hands `post` each message for another worker. One holds GVT at its stamp until it has arrived.
    fn send(lps: &mut LocalLps<X>, post: &mut impl FnMut(usize, Stamp, Self::Message)) {}

    /// Messages may arrive in any order.
    fn receive(kernel: &mut Kernel<X>, message: Self::Message) {}
}

#[derive(Serialize, Deserialize)]
pub(crate) enum PairMessage<A, B> {
    First(A),
    Second(B),
}

/// Implements hooks for a pair, with what they give for an unused service and how two answers combine.
macro_rules! pair_hooks {
    ($($hook:ident($($name:ident: $kind:ty),*) -> $output:ty = $none:expr, $merge:expr;)*) => {$(
        #[inline(always)]
        fn $hook($($name: $kind),*) -> $output {
            $merge(
                if A::IS_USED { A::$hook($($name),*) } else { $none },
                if B::IS_USED { B::$hook($($name),*) } else { $none },
            )
        }
    )*};
    ($($hook:ident($($name:ident: $kind:ty),*);)*) => {
        pair_hooks!($($hook($($name: $kind),*) -> () = (), |(), ()| ();)*);
    };
}

impl<X: Executor, A: Extension<X>, B: Extension<X>> Extension<X> for (A, B) {
    type Message = PairMessage<A::Message, B::Message>;

    const IS_USED: bool = A::IS_USED || B::IS_USED;
    const EXECUTES: bool = A::EXECUTES || B::EXECUTES;

    pair_hooks! {
        is_ordinary(lps: &LocalLps<X>, next: &Envelope<X::Message>) -> bool = true, bool::min;
        admit(kernel: &mut Kernel<X>, next: &Envelope<X::Message>) -> Admission = Admission::Run, Admission::max;
        has_lookahead(executor: &X, next: &Envelope<X::Message>) -> bool = true, bool::min;
        run_many(kernel: &mut Kernel<X>, most: usize, limits: Limits) -> Option<usize> = None, Option::or;
        wants_checkpoint(executor: &mut X, next: &Envelope<X::Message>) -> bool = false, bool::max;
        earliest(executor: &X, hold: Hold) -> Stamp = Stamp::NEVER, Stamp::earlier;
    }

    pair_hooks! {
        begin(lps: &mut LocalLps<X>, are_unchanged: bool);
        has_run(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], are_saved: bool);
        before_routing(executor: &mut X);
        between_events(kernel: &mut Kernel<X>);
        between_steps(kernel: &mut Kernel<X>);
        before_rollback(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp);
        on_undo(executor: &mut X, lp: u32, position: Position);
        before_replay(executor: &mut X, index: usize, stamp: &Stamp);
        forget_before(executor: &mut X, index: usize, stamp: &Stamp);
        after_rollback(kernel: &mut Kernel<X>);
        on_annihilate(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp);
        on_commit(kernel: &mut Kernel<X>, horizon: &Stamp);
        on_gvt(kernel: &mut Kernel<X>, update: &GvtUpdate);
    }

    #[inline(always)]
    fn execute(
        executor: &mut X,
        lp: &mut X::Lp,
        envelope: &Envelope<X::Message>,
        others: OtherLps<X>,
        is_safe: bool,
    ) -> AnyEffects {
        if A::EXECUTES {
            A::execute(executor, lp, envelope, others, is_safe)
        } else {
            B::execute(executor, lp, envelope, others, is_safe)
        }
    }

    #[inline(always)]
    fn send(lps: &mut LocalLps<X>, post: &mut impl FnMut(usize, Stamp, Self::Message)) {
        if A::IS_USED {
            A::send(lps, &mut |worker, stamp, message| post(worker, stamp, PairMessage::First(message)));
        }
        if B::IS_USED {
            B::send(lps, &mut |worker, stamp, message| post(worker, stamp, PairMessage::Second(message)));
        }
    }

    fn receive(kernel: &mut Kernel<X>, message: Self::Message) {
        match message {
            PairMessage::First(message) if A::IS_USED => A::receive(kernel, message),
            PairMessage::Second(message) if B::IS_USED => B::receive(kernel, message),
            _ => unreachable!("an unused service sends nothing"),
        }
    }
}
