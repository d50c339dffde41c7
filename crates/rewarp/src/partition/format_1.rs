//! Format 1 of snapshots has every model that borrows as a [`Hosted`](super::hosted::Hosted) one.

use super::kernel_lp::{Body, KernelLp};
use crate::base::{Envelope, codec};
use crate::model::{Message, Model};
use crate::snapshot::Kind;

/// Turns a record into that of a [`Plain`](super::plain::Plain) model. For an LP, it adds to `ran` the events that have run there.
pub(super) fn upgrade<M: Model>(kind: Kind, old: &[u8], ran: &mut u64) -> Result<Vec<u8>, String> {
    let (mut new, refusal) = (Vec::new(), || Err("it needs a service that the model does not have".into()));
    match kind {
        Kind::Variable => new.extend(old),
        Kind::Lp => {
            let KernelLp::<M::State> { body: Body::Initial(member), counts } = codec::decode(old)? else {
                return refusal();
            };
            *ran += counts.ran;
            codec::put(&member.lp, &mut new)?;
        }
        Kind::Event => {
            let Envelope::<Message<M::State, M::Event>> { stamp, to, event } = codec::decode(old)?;
            let Some(Message::Event { event, .. }) = event else { return refusal() };
            codec::put(&Envelope { stamp, to, event: Some(event) }, &mut new)?;
        }
    }
    Ok(new)
}
