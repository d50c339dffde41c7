//! Deliberate faults in the engine, with which its tests show that they can fail. Outside those
//! tests [`is`] is constant, and the faults compile away.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sabotage {
    TiesRunAsTheyArrive,
    AntiMessagesAreLost,
    GvtIgnoresTransit,
    NullMessagesIgnoreTransit,
    RetractionsAreSweptEarly,
    UndoneWritesInvalidateNothing,
    SubscribersMissCommittedWrites,
    ReadLoansAreNeverRevoked,
    StaleClaimsStand,
    SafeEventsPassRevocableReads,
}

#[cfg(test)]
thread_local! {
    pub(crate) static ACTIVE: std::cell::Cell<Option<Sabotage>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
pub(crate) fn is(sabotage: Sabotage) -> bool {
    ACTIVE.get() == Some(sabotage)
}

#[cfg(not(test))]
#[inline(always)]
pub(crate) fn is(_: Sabotage) -> bool {
    false
}
