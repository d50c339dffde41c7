//! One model for all tests. Its processes are in one block, as they must be, and each test starts those that it needs.

use rewarp::sharing::{Accumulator, Globals, Summary};
use rewarp::{Context, Error, Mode, Model, Report, Simulation, Time};
use rewarp_processes::*;
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

/// It runs in each LP's `init`.
pub type Setup = fn(&Lab, &mut ProcessContext<Lab>);

pub struct Lab {
    pub lps: usize,
    setup: Setup,
    pub resources: Resources,
    pub desk: Resource,
    pub shelf: Store<u32>,
    pub orders: Store<(ProcessId, u32)>,
    pub tank: Container,
    pub replies: Channel<u32>,
    /// By priority.
    pub sojourns: [Accumulator<Summary>; 2],
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notes {
    pub hash: u64,
    pub known: Vec<ProcessId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Event {
    Wake(Wake),
    /// A plain handler's use of the desk.
    Ask(Time),
    Granted(ProcessId, Time),
    Done(ProcessId),
}

impl From<Wake> for Event {
    fn from(wake: Wake) -> Self {
        Self::Wake(wake)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Discipline {
    InOrder,
    Priority,
    Preempt,
    Timeout,
}

pub fn lab(lps: usize, setup: Setup) -> Lab {
    let mut resources = Resources::new();
    Lab {
        desk: resources.counted("desk", 1),
        shelf: resources.store("shelf", 2),
        orders: resources.store("orders", usize::MAX),
        tank: resources.container("tank", 10.0, 4.0),
        replies: resources.channel(),
        sojourns: ["urgent", "other"].map(|name| resources.summary(name)),
        resources,
        lps,
        setup,
    }
}

impl Lab {
    /// The outcome, and what was printed.
    pub fn run(
        &self,
        set: impl FnOnce(Simulation<Self>) -> Simulation<Self>,
    ) -> (Result<Report<Self>, Error>, String) {
        let (_limit, mut output) = (time_limit(), Vec::new());
        let report = set(Simulation::new(self).mode(Mode::Serial).output(&mut output)).run();
        (report, String::from_utf8(output).unwrap())
    }

    /// What a run says, which must be the same serially, on threads and under the adversary.
    pub fn says(&self) -> String {
        let (report, said) = self.run(|run| run);
        report.unwrap();
        assert_eq!(self.run(|run| run.mode(Mode::Optimistic).threads(2)).1, said);
        assert_eq!(self.run(|run| run.mode(Mode::Optimistic).adversary(1).ranks(2)).1, said);
        said.trim_end().into()
    }
}

pub fn say(cx: &mut Context<Lab>, what: impl std::fmt::Display) {
    let now = cx.now();
    write!(cx, "{what}@{now} ");
}

impl Model for Lab {
    type State = Processes<Notes>;
    type Event = Event;
    type Results = ();

    fn lps(&self) -> usize {
        self.lps
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.resources)
    }

    fn init(&self, cx: &mut Context<Self>) -> Self::State {
        let mut lp = Processes::new(self, Notes::default(), [], cx);
        lp.act(self, cx, |_, cx| (self.setup)(self, cx));
        lp
    }

    fn handle(&self, lp: &mut Self::State, event: &Event, cx: &mut Context<Self>) {
        match *event {
            Event::Wake(ref wake) => lp.wake(self, wake, cx),
            Event::Ask(work) => {
                _ = lp.act(self, cx, |_, cx| cx.notify(self.desk.request(), |id| Event::Granted(id, work)))
            }
            Event::Granted(notice, work) => cx.send_after(cx.id(), |_| work, Event::Done(notice)),
            Event::Done(notice) => lp.act(self, cx, |_, cx| {
                let item = cx.attempt(self.shelf.get());
                say(cx, format_args!("handled{item:?}"));
                cx.cancel(notice);
            }),
        }
    }
}

type Cx<'a, 'c> = ProcessContext<'a, 'c, Lab>;

#[processes(self.resources)]
impl Lab {
    pub async fn user(
        &self,
        _: &mut Notes,
        cx: &mut Cx,
        id: usize,
        plan: (Time, Time, i32),
        how: Discipline,
    ) {
        let (arrival, work, priority) = plan;
        until(arrival).await;
        let priority = if matches!(how, Discipline::Priority | Discipline::Preempt) { priority } else { 0 };
        let request = self.desk.request().priority(priority).preempt(how == Discipline::Preempt);
        if request.timeout(if how == Discipline::Timeout { 4.25 } else { Time::INFINITY }).await.is_none() {
            return say(cx, format!("left{id}"));
        }
        match sleep(work).interruptible().await {
            Ok(()) => say(cx, format!("done{id}")),
            Err(lost) => say(cx, format!("lost{id}since{}", lost.held_since.unwrap())),
        }
    }

    pub async fn producer(&self, _: &mut Notes, cx: &mut Cx) {
        for item in 0..5 {
            sleep(1.0).await;
            self.shelf.put(item).await;
            say(cx, format!("put{item}"));
        }
    }

    pub async fn consumer(&self, _: &mut Notes, cx: &mut Cx) {
        for _ in 0..5 {
            sleep(3.25).await;
            let item = self.shelf.get().await;
            sleep(0.125).await;
            say(cx, format!("got{item}"));
        }
    }

    pub async fn pump(&self, _: &mut Notes, cx: &mut Cx, time: Time, amount: f64) {
        sleep(time).await;
        if amount > 0.0 {
            self.tank.put(amount).await
        } else {
            self.tank.get(-amount).await
        }
        sleep(amount.abs() / 64.0).await;
        say(cx, format!("moved{amount}"));
    }

    pub async fn child(&self, _: &mut Notes, cx: &mut Cx, delay: Time) {
        sleep(delay).await;
        say(cx, format!("child{delay}"));
    }

    pub async fn parent(&self, _: &mut Notes, cx: &mut Cx) {
        let children = [5.0, 2.0, 9.0].map(|delay| cx.start(Self::child(delay)));
        let (place, ()) = first(children.iter().copied().map(join)).await;
        say(cx, format!("first{place}"));
        join(children[0]).and(sleep(4.0)).await;
        say(cx, "both");
        assert_eq!(cx.now(), 6.0);
        let either = join(children[2]).or(sleep(1.0)).await;
        assert_eq!(either, Either::Right(()));
        say(cx, "either");
        all(children.iter().copied().map(join)).await;
        say(cx, "all");
        join(children[1]).await;
        say(cx, "ended");
    }

    pub async fn machine(&self, _: &mut Notes, cx: &mut Cx) {
        let mut due = 10.0;
        while let Err(Interrupt { code, .. }) = until(due).interruptible().await {
            say(cx, format!("broke{code}"));
            sleep(1.5).await;
            due += 1.5;
        }
        say(cx, "made");
    }

    pub async fn breaker(&self, _: &mut Notes, cx: &mut Cx, machine: ProcessId) {
        for code in 1..=4 {
            sleep(4.0).await;
            cx.interrupt(machine, code);
        }
    }

    pub async fn server(&self, _: &mut Notes, cx: &mut Cx) {
        loop {
            let (client, number) = self.orders.get().await;
            sleep(f64::from(number)).await;
            cx.tell(client, 1.0, self.replies, number * number);
        }
    }

    pub async fn client(&self, _: &mut Notes, cx: &mut Cx) {
        for number in 2..4 {
            cx.deliver(1, 1.0, self.orders, (cx.process(), number));
            sleep(0.25).await;
        }
        sleep(4.0).await;
        for _ in 0..2 {
            let square = self.replies.receive().await;
            say(cx, format!("square{square}"));
        }
    }

    pub async fn shifts(&self, _: &mut Notes, cx: &mut Cx) {
        for capacity in [3.0, 0.0, 1.0] {
            sleep(2.4375).await;
            cx.set_capacity(self.desk, capacity);
        }
    }

    /// It takes the desk and two items, and then gives up on the fuel.
    pub async fn hoarder(&self, _: &mut Notes, cx: &mut Cx) {
        all([7, 8].map(|item| self.shelf.put(item))).await;
        let things = self.desk.request().and(self.shelf.get().and(self.shelf.get())).and(self.tank.get(3.0));
        let has_all = things.and(self.tank.get(3.0)).timeout(2.0).await.is_some();
        let left = (has_all, cx.level(self.desk), cx.level(self.tank), cx.attempt(self.shelf.get()));
        say(cx, format!("{left:?}"));
    }

    pub async fn canceller(&self, _: &mut Notes, cx: &mut Cx) {
        let consumer = cx.start(Self::consumer());
        sleep(4.0).await;
        self.shelf.put(7).await;
        cx.cancel(consumer);
        (1..3).for_each(|number| cx.tell(cx.process(), 1.0, self.replies, number));
        sleep(2.0).await;
        let polled = (cx.attempt(self.shelf.get()), cx.attempt(self.replies.receive()));
        let both = self.replies.receive().and(sleep(9.0)).timeout(1.0).and(self.replies.receive()).await;
        #[cfg(not(test))]
        unreachable!();
        say(cx, format!("{polled:?}{both:?}"));
    }

    pub async fn spinner(&self, _: &mut Notes, _: &mut Cx) {
        loop {
            until(0.0).await;
        }
    }

    pub async fn source(&self, _: &mut Notes, cx: &mut Cx, priority: usize, rate: f64, preempts: bool) {
        loop {
            sleep(cx.rng().exponential(1.0 / rate)).await;
            cx.start(Self::job(priority, preempts));
        }
    }

    async fn job(&self, _: &mut Notes, cx: &mut Cx, priority: usize, preempts: bool) {
        let (came, mut work) = (cx.now(), cx.rng().exponential(1.0));
        loop {
            self.desk.request().priority(priority as i32).since(came).preempt(preempts).await;
            let Err(lost) = sleep(work).interruptible().await else { break };
            work = (work - (cx.now() - lost.held_since.unwrap())).max(0.0);
        }
        let sojourn = cx.now() - came;
        cx.add(self.sojourns[priority], sojourn);
    }

    /// Every form of control that may hold a wait. `syntax.rs` has it as an ordinary function.
    pub async fn syntax(&self, _: &mut Notes, cx: &mut Cx, mut limit: u32) {
        const STEP: u32 = 3;
        let (mut trail, label) = (Vec::new(), String::from("trail"));
        'outer: for round in 0..limit {
            let mut inner = round;
            let found = loop {
                inner += first([sleep(2.0), sleep(1.0)]).await.0 as u32;
                match inner % 5 {
                    0 if round.is_multiple_of(2) => continue 'outer,
                    1 | 4 => break Some(inner),
                    small @ 2 => trail.push(small * 100),
                    _ if inner > 12 => break 'outer,
                    _ => {
                        let inner = 0;
                        trail.push(inner);
                    }
                }
            };
            let Some(found) = found.filter(|found| found % 3 > 0) else { continue };
            let found = if found > 5 { found + all([sleep(1.0)]).await.len() as u32 } else { found };
            trail.push(found * STEP);
        }
        while limit > 0 {
            let moved = vec![limit];
            sleep(0.0).await;
            trail.extend(moved);
            limit /= 2;
        }
        write!(cx, "{label}{trail:?}");
    }

    /// Does so many things at random, and mixes all that it sees into its LP's hash.
    pub async fn wanderer(&self, notes: &mut Notes, cx: &mut Cx, steps: u32) {
        notes.known.push(cx.process());
        for step in 0..steps {
            let (delay, other) =
                (f64::from(cx.rng().range(0..6_u8)) / 2.0, notes.known[cx.rng().range(0..notes.known.len())]);
            let (lp, priority, preempts) = (cx.random_lp(), cx.rng().range(0..3), cx.rng().chance(0.5));
            let request = self.desk.request().priority(priority).preempt(preempts);
            let seen = match cx.rng().range(0..14_u8) {
                0 | 1 => request.timeout(delay).interruptible().await.map(|got| u64::from(got.is_some())),
                2 => self.shelf.put(step).timeout(delay).interruptible().await.map(|_| 2),
                3 => {
                    self.shelf.get().timeout(delay).interruptible().await.map(|item| item.unwrap_or(3).into())
                }
                4 => self.tank.get(delay).and(request).timeout(3.0).interruptible().await.map(|_| 4),
                5 => self.tank.put(delay).or(sleep(1.0)).interruptible().await.map(|_| 5),
                6 => first([other, other].map(join)).timeout(delay).interruptible().await.map(|_| 6),
                7 => self.replies.receive().or(self.orders.get()).timeout(delay).interruptible().await.map(
                    |got| {
                        if let Some(Either::Right((client, number))) = got {
                            cx.tell(client, delay, self.replies, number);
                        }
                        u64::from(matches!(got, Some(Either::Left(_))))
                    },
                ),
                action => {
                    match action {
                        8 => cx.deliver(lp, delay, self.orders, (cx.process(), step)),
                        9 => cx.start_on(lp, delay, Self::wanderer(steps / 3)),
                        10 if other != cx.process() && preempts && priority == 0 => _ = cx.cancel(other),
                        10 => _ = cx.interrupt(other, step.into()),
                        11 => cx.set_capacity(self.desk, f64::from(priority + 1)),
                        12 => cx.send(lp, delay, Event::Ask(delay)),
                        _ => _ = cx.release(self.desk),
                    }
                    sleep(delay).interruptible().await.map(|()| action.into())
                }
            };
            let seen = seen.unwrap_or_else(|interrupt| 100 + interrupt.code);
            notes.hash =
                (notes.hash ^ seen ^ cx.now().to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(9);
        }
    }
}
