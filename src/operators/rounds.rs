//! A loop in which every worker of a team reports to its leader, and the leader answers all.
//!
//! Rounds can be under a millisecond long. So the team counts its messages and sends them all at
//! one timestamp: tracking a frontier through each round would take a third of that time.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{ConnectLoop, Enter, Leave, LoopVariable, OkErr, Operator};

use super::assign::Team;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{EpochStream, route};

/// An answer mostly comes sooner than a parked thread could be woken, so a worker stays awake this long.
const STAY_AWAKE: Duration = Duration::from_micros(500);

/// One worker's side of the rounds.
pub(crate) trait Member: 'static {
    type Report: Wire + Send;
    type Order: Wire + Send + Clone;

    fn team(&self) -> Team;
    fn report(&mut self) -> Self::Report;
    /// Called on the leader, with every worker's report.
    fn decide(&mut self, reports: Vec<Self::Report>) -> Self::Order;
    /// Says whether another round follows. The whole team must agree.
    fn obey(&mut self, order: Self::Order) -> bool;
}

/// Gives back each member after its last round.
///
/// A worker is in one team of several workers at a time, and all join them in the same order.
pub(crate) fn in_rounds<M: Member>(members: EpochStream<'_, M>) -> EpochStream<'_, M> {
    let scope = members.scope();
    scope.iterative::<u32, _, _>(|inner| {
        let (feedback, letters) = inner.loop_variable::<Vec<Letter<M>>>(1);
        let members = members.enter(inner);
        let given = members.binary::<_, CapacityContainerBuilder<Vec<_>>, _, _, _, _>(
            letters,
            Pipeline,
            Pipeline,
            "Rounds",
            |_, info| {
                let (activator, mut post) = (inner.activator_for(info.address), Post::new(scope.peers()));
                let (mut current, mut last_sent) = (None, Instant::now());
                move |members, letters, output| {
                    letters.for_each(|_, letters| letters.drain(..).for_each(|letter| post.receive(letter)));
                    members.for_each(|time, members| {
                        for mut member in members.drain(..) {
                            if member.team().size == 1 {
                                work_alone(&mut member);
                                output.session(&time).give(Err(member));
                            } else {
                                post.report(&mut member);
                                current = Some((time.retain_stamp(0), member));
                            }
                        }
                    });
                    let Some((time, mut member)) = current.take() else { return };
                    if !post.advance(&mut member) {
                        return output.session(&time).give(Err(member));
                    }
                    if !post.outbox.is_empty() {
                        output.session(&time).give_iterator(post.outbox.drain(..).map(Ok));
                        last_sent = Instant::now();
                        activator.activate();
                    } else if last_sent.elapsed() < STAY_AWAKE {
                        std::thread::yield_now();
                        activator.activate();
                    }
                    current = Some((time, member));
                }
            },
        );
        let (sent, done) = given.ok_err(|letter_or_member| letter_or_member);
        route(sent).connect_loop(feedback);
        done.leave(scope)
    })
}

fn work_alone(member: &mut impl Member) {
    loop {
        let report = member.report();
        let order = member.decide(vec![report]);
        if !member.obey(order) {
            return;
        }
    }
}

/// A worker's mail. It is kept by sender, since a worker of a later team may write early.
struct Post<M: Member> {
    reports: Vec<VecDeque<M::Report>>,
    orders: Vec<VecDeque<M::Order>>,
    outbox: Vec<(usize, Letter<M>)>,
}

impl<M: Member> Post<M> {
    fn new(workers: usize) -> Self {
        let (reports, orders) = (0..workers).map(|_| (VecDeque::new(), VecDeque::new())).unzip();
        Self { reports, orders, outbox: Vec::new() }
    }

    fn receive(&mut self, letter: Letter<M>) {
        self.reports[letter.from].extend(letter.report);
        self.orders[letter.from].extend(letter.order);
    }

    fn report(&mut self, member: &mut M) {
        let Team { leader, rank, .. } = member.team();
        self.outbox.push((leader, Letter { from: leader + rank, report: Some(member.report()), order: None }));
    }

    /// Takes the member's next step, if its mail has come, and says whether it has more to take.
    /// The leader's own order comes by mail too, so the others' are sent before it starts to work.
    fn advance(&mut self, member: &mut M) -> bool {
        let team = member.team();
        let reports = &mut self.reports[team.workers()];
        if team.leads() && reports.iter().all(|reports| !reports.is_empty()) {
            let order = member.decide(reports.iter_mut().filter_map(VecDeque::pop_front).collect());
            let letter = || Letter { from: team.leader, report: None, order: Some(order.clone()) };
            self.outbox.extend(team.workers().map(|worker| (worker, letter())));
        } else if let Some(order) = self.orders[team.leader].pop_front() {
            if !member.obey(order) {
                return false;
            }
            self.report(member);
        }
        true
    }
}

struct Letter<M: Member> {
    from: usize,
    report: Option<M::Report>,
    order: Option<M::Order>,
}

impl<M: Member> Wire for Letter<M> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.from as u64)?;
        out.records(self.report.as_slice())?;
        out.records(self.order.as_slice())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { from: input.narrow()?, report: input.records()?.pop(), order: input.records()?.pop() })
    }
}
