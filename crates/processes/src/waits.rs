//! What a process can await.

use std::marker::PhantomData;

use rewarp::Time;
use serde::{Deserialize, Serialize};

use crate::condition::{Condition, Goal, Outcome};
use crate::encoding::{self, Saved};
use crate::ids::{Interrupt, ProcessId};

/// What a process can `.await`. Making one does nothing; awaiting it does.
///
/// When one of several comes first, the others are withdrawn, and what they had already taken is given back.
#[must_use = "a wait does nothing until it is awaited"]
#[diagnostic::on_unimplemented(
    message = "a process cannot await a `{Self}`",
    note = "it can await `sleep`, `until`, `join`, and what resources and channels give; to wait for another process, `start` it and `join` it"
)]
pub trait Wait: Sized {
    /// What awaiting it gives.
    type Output;

    #[doc(hidden)]
    fn add_to(self, condition: &mut Condition);

    #[doc(hidden)]
    fn output(outcome: Outcome) -> Self::Output;

    /// Whichever of the two comes first. If both could at once, this one does.
    fn or<W: Wait>(self, other: W) -> impl Wait<Output = Either<Self::Output, W::Output>> {
        Or(self, other)
    }

    /// Both.
    fn and<W: Wait>(self, other: W) -> impl Wait<Output = (Self::Output, W::Output)> {
        And(self, other)
    }

    /// Gives up after `delay`, which may be infinite, with `None`.
    fn timeout(self, delay: Time) -> impl Wait<Output = Option<Self::Output>> {
        Timeout(Or(self, sleep(delay)))
    }

    /// Ends early with an error if the process is [interrupted](crate::ProcessContext::interrupt) or loses a resource to
    /// [pre-emption](crate::Request::preempt). In any other wait, that fails the run.
    fn interruptible(self) -> impl Wait<Output = Result<Self::Output, Interrupt>> {
        Interruptible(Or(Leaf::new(Goal::Interrupt), self))
    }
}

/// Which of two waits was first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Either<L, R> {
    /// The one before [`or`](Wait::or).
    Left(L),
    /// The other.
    Right(R),
}

/// Waits for `delay`, which may be zero or infinite.
pub fn sleep(delay: Time) -> impl Wait<Output = ()> {
    Leaf::new(Goal::Sleep(delay))
}

/// Waits until `time`. If that has come, the process goes on at once.
pub fn until(time: Time) -> impl Wait<Output = ()> {
    Leaf::new(Goal::Until(time))
}

/// Waits until another process of this LP has ended. It may have already.
pub fn join(process: ProcessId) -> impl Wait<Output = ()> {
    Leaf::new(Goal::Join(process))
}

/// Waits for the first of several, and gives its place with its output. With none, it waits for ever.
pub fn first<W: Wait>(waits: impl IntoIterator<Item = W>) -> First<W> {
    First(waits.into_iter().collect())
}

/// Waits for all of several, and gives their outputs in order.
pub fn all<W: Wait>(waits: impl IntoIterator<Item = W>) -> All<W> {
    All(waits.into_iter().collect())
}

/// A wait for one thing, which gives a `T`.
pub(crate) struct Leaf<T>(pub Goal, pub Vec<u8>, pub PhantomData<T>);

impl<T> Leaf<T> {
    pub fn new(goal: Goal) -> Self {
        Self(goal, Vec::new(), PhantomData)
    }
}

impl<T: Saved> Wait for Leaf<T> {
    type Output = T;

    fn add_to(self, condition: &mut Condition) {
        condition.add(self.0, self.1, |_| {});
    }

    fn output(outcome: Outcome) -> T {
        encoding::take(outcome.data()).0
    }
}

fn add_pair(needed: u32, one: impl Wait, other: impl Wait, condition: &mut Condition) {
    condition.add(Goal::Group(needed), Vec::new(), |condition| {
        one.add_to(condition);
        other.add_to(condition);
    });
}

fn add_list(needed: usize, waits: Vec<impl Wait>, condition: &mut Condition) {
    let children = |condition: &mut Condition| waits.into_iter().for_each(|wait| wait.add_to(condition));
    condition.add(Goal::Group(needed as u32), Vec::new(), children);
}

struct Or<L, R>(L, R);

impl<L: Wait, R: Wait> Wait for Or<L, R> {
    type Output = Either<L::Output, R::Output>;

    fn add_to(self, condition: &mut Condition) {
        add_pair(1, self.0, self.1, condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        match outcome.winner() {
            (0, left) => Either::Left(L::output(left)),
            (_, right) => Either::Right(R::output(right)),
        }
    }
}

struct And<L, R>(L, R);

impl<L: Wait, R: Wait> Wait for And<L, R> {
    type Output = (L::Output, R::Output);

    fn add_to(self, condition: &mut Condition) {
        add_pair(2, self.0, self.1, condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        let (left, right) =
            outcome.children().zip(outcome.children().skip(1)).next().expect("it has two children");
        (L::output(left), R::output(right))
    }
}

struct Timeout<W, T>(Or<W, T>);

impl<W: Wait, T: Wait> Wait for Timeout<W, T> {
    type Output = Option<W::Output>;

    fn add_to(self, condition: &mut Condition) {
        self.0.add_to(condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        if let Either::Left(output) = Or::<W, T>::output(outcome) { Some(output) } else { None }
    }
}

struct Interruptible<W>(Or<Leaf<Interrupt>, W>);

impl<W: Wait> Wait for Interruptible<W> {
    type Output = Result<W::Output, Interrupt>;

    fn add_to(self, condition: &mut Condition) {
        self.0.add_to(condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        match Or::<Leaf<Interrupt>, W>::output(outcome) {
            Either::Left(interrupt) => Err(interrupt),
            Either::Right(output) => Ok(output),
        }
    }
}

/// It has a name, since an `impl Wait` would keep what the iterator has borrowed.
#[must_use = "a wait does nothing until it is awaited"]
pub struct First<W>(Vec<W>);

impl<W: Wait> Wait for First<W> {
    type Output = (usize, W::Output);

    fn add_to(self, condition: &mut Condition) {
        add_list(1, self.0, condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        let (place, winner) = outcome.winner();
        (place, W::output(winner))
    }
}

/// See [`First`].
#[must_use = "a wait does nothing until it is awaited"]
pub struct All<W>(Vec<W>);

impl<W: Wait> Wait for All<W> {
    type Output = Vec<W::Output>;

    fn add_to(self, condition: &mut Condition) {
        add_list(self.0.len(), self.0, condition);
    }

    fn output(outcome: Outcome) -> Self::Output {
        outcome.children().map(W::output).collect()
    }
}
