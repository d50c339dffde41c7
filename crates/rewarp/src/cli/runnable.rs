//! What a command line can be built around.

use super::{Failure, Job, RunFlags, Verb, run};
use crate::Model;
use crate::snapshot::Parameter;

/// What flags can build: any [`Model`], or [`Either`] of two.
pub trait Runnable {
    #[doc(hidden)]
    fn launch(&self, order: Order) -> Outcome;
}

/// For flags that choose between models of different types.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Either<L, R> {
    Left(L),
    Right(R),
}

/// Nothing outside can name these two, so nothing outside can be [`Runnable`] but a model.
pub struct Order<'a> {
    pub(super) verb: Verb,
    pub(super) flags: RunFlags,
    pub(super) parameters: Vec<Parameter>,
    pub(super) job: &'a Job,
}

pub struct Outcome(pub(super) Result<u8, Failure>);

impl<M: Model> Runnable for M {
    fn launch(&self, order: Order) -> Outcome {
        Outcome(match order.verb {
            Verb::Run => run::run(self, order),
            Verb::Check => run::check(self, order),
        })
    }
}

impl<L: Runnable, R: Runnable> Runnable for Either<L, R> {
    fn launch(&self, order: Order) -> Outcome {
        match self {
            Self::Left(left) => left.launch(order),
            Self::Right(right) => right.launch(order),
        }
    }
}
