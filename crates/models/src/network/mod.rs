//! Packets in a store-and-forward network. Each node is an LP, and time is in milliseconds.
//!
//! Hosts send packets to each other at random, along shortest paths. A packet waits its turn at each link, and is
//! dropped if the buffer there is full. Its destination acknowledges it, and its source sends it again if that takes too long.

mod attributes;
mod csv_file;
mod fat_tree;
mod graph;
mod json_file;
mod outage;
mod parameters;
mod routes;

use std::collections::BTreeSet;

use rewarp::records::{Table, Tables};
use rewarp::sharing::{Accumulator, Globals, Quantiles, Summary};
use rewarp::{Branch, Context, FinishContext, Lookahead, LpId, Model, Time};
use serde::{Deserialize, Serialize};

use crate::InputError;
use crate::parameters::read_input;
use graph::Graph;
use outage::Outage;
pub use parameters::Parameters;
use routes::Routes;

/// The model. Its default end is 1,000 milliseconds.
#[derive(Debug)]
pub struct Network {
    parameters: Parameters,
    graph: Graph,
    routes: Routes,
    outage: Option<Outage>,
    globals: Globals,
    tables: Tables,
    /// A row for each copy of a packet that reaches its destination.
    deliveries: Table<(u32, u64, u16, Time)>,
    /// A row for each packet that is acknowledged in time.
    round_trips: Table<(u64, Time)>,
    /// The time from the sending of each copy of a packet to its arrival.
    pub delay: Accumulator<Summary>,
    /// The time from a packet's first sending to its acknowledgement, with any retransmissions.
    pub latency: Accumulator<Quantiles>,
}

/// The state of one node.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Node {
    /// When each of its links will have sent all that waits for it. First come is first served, so no queue is needed.
    busy_until: Vec<Time>,
    /// The numbers of its own packets that it still has a timer for.
    unacknowledged: BTreeSet<u64>,
    /// When a branch changed the link that fails, or else 0.
    branched_at: Time,
    counts: Results,
}

/// A packet, or its acknowledgement.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Packet {
    source: u32,
    destination: u32,
    number: u64,
    sent_at: Time,
    /// How many times it has been sent before.
    retries: u16,
    is_acknowledgement: bool,
}

/// What happens at a node.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// A host has a new packet to send.
    Offer,
    /// All of a packet has come in over a link.
    Arrive(Packet),
    /// The source's timer for a packet goes off. It does nothing if the packet has been acknowledged.
    Timeout(Packet),
    /// A branch has changed the link that fails.
    Branch,
}

/// What a run of the network finds.
///
/// Always, `offered == acknowledged + abandoned + unacknowledged`. The other counts are of single copies and of
/// acknowledgements: `sent == delivered + dropped + lost + in_transit`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// New packets.
    pub offered: u64,
    /// Those that were acknowledged in time.
    pub acknowledged: u64,
    /// Those whose last timer went off first.
    pub abandoned: u64,
    /// Those whose timer is still running.
    pub unacknowledged: u64,
    /// How often a packet was sent again.
    pub retransmissions: u64,
    /// All that entered the network.
    pub sent: u64,
    /// What reached its destination.
    pub delivered: u64,
    /// What met a full buffer.
    pub dropped: u64,
    /// What was on the link that failed, or had no route.
    pub lost: u64,
    /// What is in a buffer or on a link. It is signed because each node counts what left it, less what came in.
    pub in_transit: i64,
    /// How often a link was crossed.
    pub hops: u64,
}

impl Network {
    /// Builds the model, unless a parameter is out of range or the graph's file is bad.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters.check()?;
        let graph = match &parameters.graph {
            Some(path) => read_input(path, |text| {
                let parse = if json_file::is_json(path, text) { json_file::parse } else { csv_file::parse };
                parse(text, &parameters)
            })?,
            None => fat_tree::graph(&parameters),
        };
        let outage = Outage::new(&parameters, &graph)?;
        let routes = Routes::new(&graph, None)?;
        let mut globals = Globals::new();
        let (delay, latency) = (globals.summary("delay"), globals.quantiles("latency"));
        let mut tables = Tables::new();
        let deliveries = tables.add("deliveries", ["source", "number", "retries", "delay"]);
        let round_trips = tables.add("round_trips", ["number", "latency"]);
        Ok(Self {
            parameters,
            graph,
            routes,
            outage,
            globals,
            tables,
            deliveries,
            round_trips,
            delay,
            latency,
        })
    }

    fn await_offer(&self, cx: &mut Context<Self>) {
        let gap = cx.rng().exponential(1.0 / self.parameters.rate);
        if cx.now() + gap < self.parameters.duration {
            cx.send(cx.id(), gap, Event::Offer);
        }
    }

    fn offer(&self, node: &mut Node, cx: &mut Context<Self>) {
        let (source, number, hosts) = (cx.id() as u32, node.counts.offered, self.graph.hosts as u32);
        // Any host but this one.
        let destination = (source + cx.rng().range(1..hosts)) % hosts;
        node.counts.offered += 1;
        node.unacknowledged.insert(number);
        let packet =
            Packet { source, destination, number, sent_at: cx.now(), retries: 0, is_acknowledgement: false };
        self.transmit(node, packet, cx);
        self.await_offer(cx);
    }

    /// Sends one copy of a packet from its source, and starts its timer.
    fn transmit(&self, node: &mut Node, packet: Packet, cx: &mut Context<Self>) {
        node.counts.sent += 1;
        self.forward(node, packet, cx);
        cx.send(cx.id(), self.parameters.timeout, Event::Timeout(packet));
    }

    fn time_out(&self, node: &mut Node, packet: Packet, cx: &mut Context<Self>) {
        if !node.unacknowledged.contains(&packet.number) {
            return;
        }
        if packet.retries < self.parameters.retries {
            node.counts.retransmissions += 1;
            self.transmit(node, Packet { retries: packet.retries + 1, sent_at: cx.now(), ..packet }, cx);
        } else {
            node.counts.abandoned += 1;
            node.unacknowledged.remove(&packet.number);
        }
    }

    /// Queues a packet for the next link of its route. Its wait is known at once, so a hop is a single event.
    fn forward(&self, node: &mut Node, packet: Packet, cx: &mut Context<Self>) {
        let Parameters { packet_bytes, ack_bytes, buffer, .. } = self.parameters;
        let (here, now) = (cx.id(), cx.now());
        let routes = self
            .outage
            .as_ref()
            .and_then(|outage| outage.detours(now, node.branched_at))
            .unwrap_or(&self.routes);
        let Some(port) = routes.port(here, packet.destination as LpId) else {
            node.counts.lost += 1;
            return;
        };
        let link = &self.graph.links[here][port];
        let wait = (node.busy_until[port] - now).max(0.0);
        if wait > f64::from(buffer) * link.sending_time(packet_bytes) {
            node.counts.dropped += 1;
            return;
        }
        let bytes = if packet.is_acknowledgement { ack_bytes } else { packet_bytes };
        let sent_after = wait + link.sending_time(bytes);
        node.busy_until[port] = now + sent_after;
        let delay = sent_after + link.delay;
        if self.outage.as_ref().is_some_and(|outage| outage.hits([here, link.to], now..now + delay)) {
            node.counts.lost += 1;
        } else {
            node.counts.in_transit += 1;
            cx.send(link.to, delay, Event::Arrive(packet));
        }
    }

    /// Only a packet from before a branch can arrive over a link that is down, since its sender knew of no failure.
    fn was_on_failed_link(&self, cx: &Context<Self>) -> bool {
        self.outage.as_ref().is_some_and(|outage| outage.hits([cx.sender(), cx.id()], cx.now()..cx.now()))
    }

    fn deliver(&self, node: &mut Node, packet: Packet, cx: &mut Context<Self>) {
        let Packet { source, destination, number, sent_at, retries, is_acknowledgement } = packet;
        node.counts.delivered += 1;
        if !is_acknowledgement {
            cx.add(self.delay, cx.now() - sent_at);
            cx.record(self.deliveries, (source, number, retries, cx.now() - sent_at));
            node.counts.sent += 1;
            let reply =
                Packet { source: destination, destination: source, is_acknowledgement: true, ..packet };
            self.forward(node, reply, cx);
        } else if node.unacknowledged.remove(&number) {
            node.counts.acknowledged += 1;
            let latency = cx.now() - sent_at + f64::from(retries) * self.parameters.timeout;
            cx.add(self.latency, latency);
            cx.record(self.round_trips, (number, latency));
        }
    }
}

impl Model for Network {
    type State = Node;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.graph.links.len()
    }

    fn default_end(&self) -> Time {
        1000.0
    }

    fn main_measures(&self) -> &[(&str, &str)] {
        &[("latency.p99", "ms"), ("latency.mean", "ms"), ("dropped", "packets"), ("lost", "packets")]
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        let shortest = self.parameters.ack_bytes.min(self.parameters.packet_bytes);
        Lookahead::links(
            self.graph.links[lp].iter().map(|link| (link.to, link.sending_time(shortest) + link.delay)),
        )
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.globals)
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.tables)
    }

    fn init(&self, cx: &mut Context<Self>) -> Node {
        if cx.id() < self.graph.hosts {
            self.await_offer(cx);
        }
        let busy_until = vec![0.0; self.graph.links[cx.id()].len()];
        Node { busy_until, unacknowledged: BTreeSet::new(), branched_at: 0.0, counts: Results::default() }
    }

    fn branch_event(&self, _: LpId, branch: &Branch) -> Option<Event> {
        // A library caller need not name its parameters.
        let is_changed = branch.has_changed("--fail") || branch.changed.is_empty();
        (is_changed && self.outage.is_some()).then_some(Event::Branch)
    }

    fn handle(&self, node: &mut Node, event: &Event, cx: &mut Context<Self>) {
        match *event {
            Event::Offer => self.offer(node, cx),
            Event::Timeout(packet) => self.time_out(node, packet, cx),
            Event::Branch => node.branched_at = cx.now(),
            Event::Arrive(_) if self.was_on_failed_link(cx) => {
                node.counts.in_transit -= 1;
                node.counts.lost += 1;
            }
            Event::Arrive(packet) => {
                node.counts.in_transit -= 1;
                node.counts.hops += 1;
                if packet.destination as LpId == cx.id() {
                    self.deliver(node, packet, cx);
                } else {
                    self.forward(node, packet, cx);
                }
            }
        }
    }

    fn finish(&self, node: &Node, results: &mut Results, _: &mut FinishContext) {
        let Node { unacknowledged, counts, .. } = node;
        results.offered += counts.offered;
        results.acknowledged += counts.acknowledged;
        results.abandoned += counts.abandoned;
        results.unacknowledged += unacknowledged.len() as u64;
        results.retransmissions += counts.retransmissions;
        results.sent += counts.sent;
        results.delivered += counts.delivered;
        results.dropped += counts.dropped;
        results.lost += counts.lost;
        results.in_transit += counts.in_transit;
        results.hops += counts.hops;
    }
}
