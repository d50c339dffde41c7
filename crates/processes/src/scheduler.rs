//! One LP's processes and resources: who waits for what, and who may run. None of it is generic, or runs a model's code.

use std::collections::VecDeque;
use std::sync::Arc;

use rewarp::sharing::{Accumulator, Level, Summary};
use rewarp::{LpId, Time};
use serde::{Deserialize, Serialize};

use crate::condition::{Condition, Goal, Key, Status};
use crate::encoding;
use crate::ids::{Cause, Interrupt, ProcessId, Waiter};
use crate::queues::{Giver, Queues, Taker, Turn};
use crate::resources::Declaration;

/// The point of a handler's [notice](crate::ProcessContext::notify), whose frame is an event.
pub(crate) const NOTICE: u32 = 0;

const UNHEARD: &str = "a process was interrupted or pre-empted in a wait that is not `interruptible`";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    /// A checkpoint shares the processes that have not changed since.
    slots: Vec<Option<Arc<Record>>>,
    free: Vec<u32>,
    /// How many processes, waits and requests have been numbered.
    numbers: u64,
    pub resources: Vec<Queues>,
    pub ready: VecDeque<ProcessId>,
    /// The resources whose queues may be able to move. There are none between two calls.
    unsettled: Vec<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    number: u64,
    /// Where it resumes, and its variables.
    pub point: u32,
    pub frame: Vec<u8>,
    /// It has no nodes until the first wait, or while the process runs.
    pub condition: Condition,
    wait_number: u64,
    pub held: Vec<(u32, Key)>,
    /// Most processes have none.
    mail: Option<Box<Mail>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Mail {
    joiners: Vec<Waiter>,
    /// The messages and interrupts that have not been taken, each with the goal that takes it.
    inbox: VecDeque<(Goal, Box<[u8]>)>,
}

/// What a scheduler needs of the event that is running.
pub(crate) trait Clock {
    fn id(&self) -> LpId;

    fn now(&self) -> Time;

    fn lps(&self) -> usize;

    fn wake_after(&mut self, delay: Time, cause: Cause);

    fn wake_at(&mut self, time: Time, cause: Cause);

    fn add_value(&mut self, summary: Accumulator<Summary>, value: f64);

    fn add_change(&mut self, level: Accumulator<Level>, change: f64);
}

pub(crate) struct Scheduler<'a> {
    pub table: &'a mut Table,
    pub declarations: &'a [Declaration],
    pub clock: &'a mut dyn Clock,
}

impl Table {
    pub fn record(&mut self, slot: u32) -> &mut Record {
        Arc::make_mut(self.slots[slot as usize].as_mut().expect("only a live process is referred to"))
    }

    fn find(&self, slot: u32) -> Option<&Record> {
        self.slots.get(slot as usize)?.as_deref()
    }

    pub fn is_alive(&self, process: ProcessId) -> bool {
        self.find(process.slot).is_some_and(|record| record.number == process.number)
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    fn next_number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }
}

/// Processes.
impl Scheduler<'_> {
    pub fn create(&mut self, point: u32, frame: Vec<u8>) -> ProcessId {
        let (number, table) = (self.table.next_number(), &mut *self.table);
        let slot = table.free.pop().unwrap_or_else(|| {
            table.slots.push(None);
            table.slots.len() as u32 - 1
        });
        table.slots[slot as usize] = Some(Arc::new(Record { number, point, frame, ..Record::default() }));
        ProcessId { lp: self.clock.id(), number, slot }
    }

    pub fn start(&mut self, point: u32, frame: Vec<u8>) -> ProcessId {
        let process = self.create(point, frame);
        self.table.ready.push_back(process);
        process
    }

    /// Ends a process that is not running. What it has been given and has not seen yet goes back.
    pub fn cancel(&mut self, slot: u32) {
        if !self.table.record(slot).condition.nodes.is_empty() {
            self.withdraw(Waiter { slot, node: 0 });
        }
        self.end(slot);
    }

    /// Ends one that waits for nothing, and releases what it holds.
    pub fn end(&mut self, slot: u32) {
        let Some(record) = self.table.slots[slot as usize].take() else { return };
        self.table.free.push(slot);
        for (resource, key) in &record.held {
            self.unsettle(*resource).release(key);
        }
        for &joiner in record.mail.iter().flat_map(|mail| &mail.joiners) {
            // One wait may join the same process twice, and be over after the first.
            if self.is_waiting(joiner) {
                self.complete(joiner, Box::default());
            }
        }
        self.settle();
    }

    /// Whether a process of this LP has not ended.
    pub fn is_alive(&self, process: ProcessId) -> bool {
        assert!(
            process.lp == self.clock.id(),
            "it named a process of LP {}, which only messages can reach",
            process.lp
        );
        self.table.is_alive(process)
    }

    fn id(&self, slot: u32) -> ProcessId {
        ProcessId {
            lp: self.clock.id(),
            number: self.table.find(slot).map_or(0, |record| record.number),
            slot,
        }
    }

    /// Hands a process a message or an interrupt, which is kept until a wait has that goal.
    pub fn deliver(&mut self, slot: u32, goal: Goal, data: Box<[u8]>) {
        let record = self.table.record(slot);
        let is_asleep = !record.condition.nodes.is_empty() && !record.condition.is_met();
        match record.condition.find_open(goal) {
            Some(node) => self.complete(Waiter { slot, node }, data),
            None if is_asleep && goal == Goal::Interrupt => panic!("{UNHEARD}"),
            None => record.mail.get_or_insert_default().inbox.push_back((goal, data)),
        }
    }
}

/// Waits.
impl Scheduler<'_> {
    pub fn begin_wait(&mut self, slot: u32, condition: Condition) {
        let record = self.table.record(slot);
        let is_interrupted =
            record.mail.iter().flat_map(|mail| &mail.inbox).any(|item| item.0 == Goal::Interrupt);
        assert!(!is_interrupted || condition.find_open(Goal::Interrupt).is_some(), "{UNHEARD}");
        self.arm_all(slot, condition);
    }

    fn arm_all(&mut self, slot: u32, condition: Condition) {
        let (nodes, number, record) =
            (condition.subtree(0), self.table.next_number(), self.table.record(slot));
        (record.wait_number, record.condition) = (number, condition);
        for node in nodes {
            self.arm(Waiter { slot, node }, number);
            self.settle();
        }
    }

    /// Gives a wait's outcome if it needs no waiting, and else withdraws it. It is made by the running process, or by a handler.
    pub fn attempt(&mut self, running: Option<u32>, condition: Condition) -> Option<Condition> {
        let slot = running.unwrap_or_else(|| self.create(NOTICE, Vec::new()).slot);
        self.arm_all(slot, condition);
        let is_met = self.table.record(slot).condition.is_met();
        if !is_met {
            self.withdraw(Waiter { slot, node: 0 });
        }
        let (condition, process) = (std::mem::take(&mut self.table.record(slot).condition), self.id(slot));
        self.table.ready.retain(|&ready| ready != process);
        if running.is_none() {
            self.end(slot)
        } else {
            self.settle()
        }
        is_met.then_some(condition)
    }

    /// Starts to wait for one part, unless an earlier one has made that needless.
    fn arm(&mut self, waiter: Waiter, number: u64) {
        let (now, request) = (self.clock.now(), self.table.next_number());
        let record = self.table.record(waiter.slot);
        let node = &mut record.condition.nodes[waiter.node as usize];
        if node.status != Status::New {
            return;
        }
        node.status = Status::Waiting;
        if let Goal::Take { key, .. } | Goal::Give { key, .. } = &mut node.goal {
            *key = Key {
                since: if key.since == Key::USUAL.since { now.to_bits() } else { key.since },
                number: request,
                ..*key
            };
        }
        match node.goal {
            Goal::Group(0) => self.complete(waiter, Box::default()),
            Goal::Until(time) if time <= now => self.complete(waiter, Box::default()),
            Goal::Group(_) | Goal::Sleep(Time::INFINITY) | Goal::Until(Time::INFINITY) => {}
            Goal::Sleep(delay) => self.clock.wake_after(delay, Cause::Timer(waiter, number)),
            Goal::Until(time) => self.clock.wake_at(time, Cause::Timer(waiter, number)),
            Goal::Take { resource, key, amount, preempts } => {
                let taker = Taker {
                    waiter,
                    amount,
                    asked_at: now,
                    preempts,
                    can_be_preempted: record.point != NOTICE,
                };
                self.unsettle(resource).takers.insert(key, taker);
            }
            Goal::Give { resource, key, amount } => {
                let giver = Giver { waiter: Some(waiter), amount, item: std::mem::take(&mut node.data) };
                self.unsettle(resource).givers.insert(key, giver);
            }
            Goal::Join(other) => match self.is_alive(other) {
                true => self.table.record(other.slot).mail.get_or_insert_default().joiners.push(waiter),
                false => self.complete(waiter, Box::default()),
            },
            goal @ (Goal::Receive(_) | Goal::Interrupt) => {
                let inbox = record.mail.as_mut().map(|mail| &mut mail.inbox);
                let kept =
                    inbox.and_then(|inbox| inbox.remove(inbox.iter().position(|item| item.0 == goal)?));
                kept.into_iter().for_each(|(_, data)| self.complete(waiter, data));
            }
        }
    }

    pub fn on_timer(&mut self, waiter: Waiter, number: u64) {
        if self.table.find(waiter.slot).is_some_and(|record| record.wait_number == number)
            && self.is_waiting(waiter)
        {
            self.complete(waiter, Box::default());
            self.settle();
        }
    }

    fn is_waiting(&self, Waiter { slot, node }: Waiter) -> bool {
        let node = self.table.find(slot).and_then(|record| record.condition.nodes.get(node as usize));
        node.is_some_and(|node| node.status == Status::Waiting)
    }

    /// Marks a part as done, and with it each group that needs no more.
    fn complete(&mut self, Waiter { slot, node }: Waiter, data: Box<[u8]>) {
        let nodes = &mut self.table.record(slot).condition.nodes;
        let own = &mut nodes[node as usize];
        (own.status, own.data) = (Status::Done, data);
        let parent = own.parent;
        if node == 0 {
            return self.table.ready.push_back(self.id(slot));
        }
        let (group, mut child) = (&mut nodes[parent as usize], parent + 1);
        let (Goal::Group(needed), end) = (&mut group.goal, group.end) else {
            unreachable!("only groups have children")
        };
        *needed -= 1;
        if *needed > 0 {
            return;
        }
        while child < end {
            let sibling = &self.table.record(slot).condition.nodes[child as usize];
            let (has_lost, node) =
                (sibling.status != Status::Done, std::mem::replace(&mut child, sibling.end));
            if has_lost {
                self.withdraw(Waiter { slot, node });
            }
        }
        self.complete(Waiter { slot, node: parent }, Box::default());
        self.offer_inbox(slot);
    }

    /// A message that one part of a wait has given back may be what another still waits for.
    fn offer_inbox(&mut self, slot: u32) {
        let Record { mail: Some(mail), condition, .. } = self.table.record(slot) else { return };
        let wanted = mail
            .inbox
            .iter()
            .enumerate()
            .find_map(|(place, item)| Some((place, condition.find_open(item.0)?)));
        if let Some((node, (_, data))) =
            wanted.and_then(|(place, node)| Some((node, mail.inbox.remove(place)?)))
        {
            self.complete(Waiter { slot, node }, data);
            self.offer_inbox(slot);
        }
    }

    /// Stops waiting for a subtree, and gives back what it has taken. The last goes first, so items regain their order.
    fn withdraw(&mut self, Waiter { slot, node }: Waiter) {
        for node in self.table.record(slot).condition.subtree(node).rev() {
            let record = self.table.record(slot);
            let own = &mut record.condition.nodes[node as usize];
            let (goal, data) = (own.goal, std::mem::take(&mut own.data));
            match (goal, std::mem::replace(&mut own.status, Status::Withdrawn)) {
                (Goal::Take { resource, key, .. }, Status::Waiting) => {
                    _ = self.unsettle(resource).takers.remove(&key)
                }
                (Goal::Give { resource, key, .. }, Status::Waiting) => {
                    _ = self.unsettle(resource).givers.remove(&key)
                }
                (Goal::Take { resource, key, amount, .. }, Status::Done) => {
                    let was_held = record.held.extract_if(.., |held| held.1 == key).count() > 0;
                    match self.unsettle(resource) {
                        queues if was_held => queues.release(&key),
                        queues if !queues.is_counted() => queues.put_back(amount, data),
                        _ => {}
                    }
                }
                (Goal::Receive(_) | Goal::Interrupt, Status::Done) => {
                    record.mail.get_or_insert_default().inbox.push_front((goal, data));
                }
                (Goal::Join(other), Status::Waiting) if self.table.is_alive(other) => {
                    let joiners = &mut self.table.record(other.slot).mail.get_or_insert_default().joiners;
                    joiners.retain(|&joiner| joiner != Waiter { slot, node });
                }
                _ => {}
            }
        }
    }
}

/// Resources.
impl Scheduler<'_> {
    /// For a caller that changes a resource, and then [settles](Self::settle).
    pub fn unsettle(&mut self, resource: u32) -> &mut Queues {
        self.table.unsettled.push(resource);
        self.table
            .resources
            .get_mut(resource as usize)
            .expect("name the model's resources in `#[processes(...)]`")
    }

    pub fn release(&mut self, slot: u32, resource: u32) -> bool {
        let held = &mut self.table.record(slot).held;
        let Some(place) = held.iter().rposition(|held| held.0 == resource) else { return false };
        let (_, key) = held.remove(place);
        self.unsettle(resource).release(&key);
        self.settle();
        true
    }

    /// An item from another LP waits for room as any other does.
    pub fn add_item(&mut self, store: u32, item: Box<[u8]>) {
        let key = Key { since: self.clock.now().to_bits(), number: self.table.next_number(), ..Key::USUAL };
        self.unsettle(store).givers.insert(key, Giver { waiter: None, amount: 1.0, item });
        self.settle();
    }

    /// Serves all that can be, and reports the outcome.
    pub fn settle(&mut self) {
        while let Some(resource) = self.table.unsettled.pop() {
            let now = self.clock.now();
            while let Some(turn) = self.table.resources[resource as usize].next_turn(now) {
                self.take_turn(resource, turn);
            }
            self.report(resource as usize);
        }
    }

    fn take_turn(&mut self, resource: u32, turn: Turn) {
        match turn {
            Turn::Taken(key, Taker { waiter, asked_at, .. }, item) => {
                self.clock.add_value(self.declarations[resource as usize].wait, self.clock.now() - asked_at);
                if self.table.resources[resource as usize].is_counted() {
                    self.table.record(waiter.slot).held.push((resource, key));
                }
                self.complete(waiter, item);
            }
            Turn::Given(waiter) => {
                waiter.into_iter().for_each(|waiter| self.complete(waiter, Box::default()))
            }
            Turn::Preempted { key, slot, held_since, by } => {
                self.table.record(slot).held.retain(|held| held.1 != key);
                let by = self.table.find(by).filter(|record| record.point != NOTICE).map(|_| self.id(by));
                let interrupt = Interrupt { by, code: 0, held_since: Some(held_since) };
                self.deliver(slot, Goal::Interrupt, encoding::encode(&interrupt).into());
            }
        }
    }

    fn report(&mut self, resource: usize) {
        let (queues, declaration) = (&mut self.table.resources[resource], &self.declarations[resource]);
        let [queue, utilisation, level] = queues.figures();
        let new = [queue, utilisation / self.clock.lps() as f64, level];
        let old = std::mem::replace(&mut queues.reported, new);
        let levels = [Some(declaration.queue), Some(declaration.utilisation), declaration.level];
        for ((level, old), new) in levels.into_iter().zip(old).zip(new) {
            // Accumulators add exactly, so two changes leave no error where their difference would be rounded.
            let changes = if (new - old) + old == new && new - (new - old) == old {
                [new - old, 0.0]
            } else {
                [-old, new]
            };
            for (level, change) in level.into_iter().cycle().zip(changes).filter(|(_, change)| *change != 0.0)
            {
                self.clock.add_change(level, change);
            }
        }
    }
}
