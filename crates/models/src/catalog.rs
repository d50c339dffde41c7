//! The models by name.

use rewarp::cli::{Catalog, Either};

use crate::phold::{self, ArrayPhold, Phold};
use crate::robots::{self, MessagingRobots, Robots};
use crate::{
    heat::Heat, hospital::Hospital, ledger::Ledger, logic::Logic, network::Network, pcs::Pcs, pi::Pi,
    queues::Queues, tcar::Tcar, traffic::Traffic,
};

/// Adds all of these models to a command line.
pub fn add_all(catalog: Catalog) -> Catalog {
    catalog
        .model("phold", |parameters: phold::Parameters| match parameters.form {
            phold::Form::Messages => Phold::new(parameters).map(Either::Left),
            _ => ArrayPhold::new(parameters).map(Either::Right),
        })
        .model("pcs", Pcs::new)
        .model("traffic", Traffic::new)
        .model("tcar", Tcar::new)
        .model("robots", |parameters: robots::Parameters| match parameters.form {
            robots::Form::Messages => MessagingRobots::new(parameters).map(Either::Left),
            _ => Robots::new(parameters).map(Either::Right),
        })
        .model("queues", Queues::new)
        .model("hospital", Hospital::new)
        .model("logic", Logic::new)
        .model("network", Network::new)
        .model("ledger", Ledger::new)
        .model("heat", Heat::new)
        .model("pi", Pi::new)
}
