//! What a check reports.

use std::fmt::Debug;

use super::details::differing_fields;
use crate::base::{Error, Fingerprint, LpId, Mismatch, Time};

/// The most characters shown of a state or an event.
const SHOWN: usize = 600;

pub(super) const FAULT: &str = "This fails a run too: mend the handler at the cause.";
const OUTSIDE: &str = "Keep all that changes in the state or in `Globals`: \
    no `static`, and no `Arc<Mutex<_>>`, cell or atomic in the model.";
const CLOCK: &str = "Take time from `cx.now()`, not from the wall clock, and chance from `cx.rng()`.";
const ORDER: &str =
    "Act on the order of a `BTreeMap` or `BTreeSet`, never on that of a `HashMap` or `HashSet`.";

pub(super) enum Problem {
    Fault(String),
    WrongReverse,
    ReversePanics(String),
    ReverseMissesHiddenData,
    ForwardDiffers,
    SharedWithClone,
    /// These say which part of the outcome differs.
    Unrepeatable(&'static str),
    DiffersBetweenRuns(&'static str),
    DiffersInParallel(&'static str),
    /// With the number of events in the batch.
    BatchDiffers(usize, &'static str),
}

/// An event, and the states around it.
pub(super) struct Scene<'a> {
    pub lp: LpId,
    pub time: Time,
    pub event: Option<&'a dyn Debug>,
    pub before: Option<&'a dyn Debug>,
    pub after: &'a dyn Debug,
    pub instead: Option<&'a dyn Debug>,
}

impl Problem {
    /// What is wrong, how to mend it, and how the scene's other state came about.
    fn describe(self) -> (String, String, &'static str) {
        let (problem, advice, label): (&str, &[&str], _) = match &self {
            Self::Fault(cause) => (cause, &[FAULT], ""),
            Self::ReversePanics(cause) => (
                &format!("in the reverse handler, {cause}"),
                &["Make `reverse` accept whatever `forward` leaves."],
                "",
            ),
            Self::WrongReverse => (
                "the reverse handler does not bring back the state from before the event",
                &[
                    "Make `reverse` undo every change of `forward`, \
                     and keep what the event destroys in its undo value.",
                    "Floating-point arithmetic cannot be run backwards: keep the old value.",
                ],
                "reversed",
            ),
            Self::ReverseMissesHiddenData => (
                "after the reverse handler the state looks right, but the event then has another outcome",
                &["Make `reverse` restore the fields that are not serialized too."],
                "run again",
            ),
            Self::ForwardDiffers => (
                "`Model::handle` and the recovery's `forward` do different things",
                &["Make `handle` call `forward`, and drop the undo value."],
                "by handle",
            ),
            Self::SharedWithClone => (
                "the event changes a checkpoint, so the state shares data with its clones",
                &["Let the state own what it changes: replace an `Arc<Mutex<T>>` in it with the `T` itself."],
                "checkpoint",
            ),
            Self::Unrepeatable(what) => (
                &format!("run again on the same state, the event differs in its {what}"),
                &[OUTSIDE, CLOCK, ORDER],
                "run again",
            ),
            Self::DiffersBetweenRuns(what) => (
                &format!("in a second serial run it differs from the first in its {what}"),
                &[ORDER, CLOCK, OUTSIDE],
                "",
            ),
            Self::DiffersInParallel(what) => (
                &format!("with rollbacks it differs from the serial run in its {what}"),
                &[
                    OUTSIDE,
                    "LPs must learn of each other only through events and shared variables, and `Clone` must copy the whole state.",
                    "On several ranks, `Serialize` must leave out nothing that matters.",
                ],
                "",
            ),
            Self::BatchDiffers(events, what) => (
                &format!(
                    "a batch of {events} that ends with this event \
                     differs from its events one by one in its {what}"
                ),
                &["Make `handle_batch` do exactly what `handle` does for each event, \
                     with the same draws and sends, and floating-point sums in the same order."],
                "as a batch",
            ),
        };
        (problem.into(), advice.join("\n"), label)
    }
}

impl Mismatch {
    pub(super) fn at(scene: Scene, problem: Problem) -> Error {
        let text = |value: &dyn Debug| format!("{value:?}");
        let (before, after, instead) = (scene.before.map(text), text(scene.after), scene.instead.map(text));
        // Of the states that ought to be equal, or else of those that the event changed.
        let (one, other) = match (&problem, &instead) {
            (Problem::WrongReverse | Problem::SharedWithClone, _) => (before.as_ref(), instead.as_ref()),
            (_, Some(instead)) => (Some(&after), Some(instead)),
            (_, None) => (Some(&after), before.as_ref()),
        };
        let alike =
            one.zip(other).and_then(|(one, other)| one.chars().zip(other.chars()).position(|(a, b)| a != b));
        let details = one.zip(instead.as_ref()).map(|(expected, found)| differing_fields(expected, found));
        let show = |text: String| excerpt(&text, alike.unwrap_or(0));
        let (problem, advice, label) = problem.describe();
        Error::Mismatch(Box::new(Self {
            lp: Some(scene.lp),
            time: Some(scene.time),
            event: scene.event.map(|event| excerpt(&text(event), 0)),
            before: before.map(show),
            after: Some(show(after)),
            problem,
            advice,
            instead: instead.map(|state| (label, show(state))),
            details: details.unwrap_or_default(),
        }))
    }

    pub(super) fn of_results() -> Error {
        let problem = "all events agree, but `Model::finish` gives other results in another run".into();
        let advice = [OUTSIDE, CLOCK, ORDER].join("\n");
        Error::Mismatch(Box::new(Self {
            lp: None,
            time: None,
            event: None,
            before: None,
            after: None,
            problem,
            advice,
            instead: None,
            details: Vec::new(),
        }))
    }
}

/// At most [`SHOWN`] characters, among them the one at `focus`.
fn excerpt(text: &str, focus: usize) -> String {
    let len = text.chars().count();
    let start = if len <= SHOWN { 0 } else { focus.saturating_sub(SHOWN / 2) };
    let cut = |is_cut| if is_cut { "..." } else { "" };
    format!(
        "{}{}{}",
        cut(start > 0),
        text.chars().skip(start).take(SHOWN).collect::<String>(),
        cut(start + SHOWN < len)
    )
}

/// Which part of two fingerprints differs, in words.
pub(super) fn difference(one: &Fingerprint, other: &Fingerprint) -> Option<&'static str> {
    let sends = "set of sends (events, posts, joins, retractions or created LPs) or of changes to globals or other LPs";
    let parts = [
        (one.sends != other.sends, sends),
        (one.effects != other.effects, "output, stop, removal or fault"),
        (one.state != other.state, "state or random draws"),
    ];
    parts.into_iter().find_map(|(differs, what)| differs.then_some(what))
}
