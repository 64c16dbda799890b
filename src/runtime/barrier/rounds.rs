//! A barrier that repeats: every member reports to its team's leader, and the leader answers all.
//!
//! A round can be under a millisecond long, and a timestamp for each would take a third of that time.
//! So the members stay in one operator, and only their packets go round the loop.

use std::time::{Duration, Instant};

use super::mailbox::{Mailbox, Packet};
use crate::runtime::exchange::exchange;
use crate::runtime::operator::Operator;
use crate::runtime::stream::EpochStream;
use crate::runtime::team::Team;
use crate::runtime::wire::Wire;

/// An answer mostly comes sooner than a parked thread could be woken, so a worker spins this long.
const SPIN: Duration = Duration::from_micros(500);

/// One worker's side of the rounds.
pub(crate) trait Member: 'static {
    type Report: Wire + Send;
    type Decision: Wire + Send + Clone;

    fn team(&self) -> Team;
    fn report(&mut self) -> Self::Report;
    /// Called on the leader, with every member's report.
    fn decide(&mut self, reports: Vec<Self::Report>) -> Self::Decision;
    /// Says whether another round follows. The whole team must agree.
    fn apply(&mut self, decision: Self::Decision) -> bool;
}

/// A report or a decision.
type Message<M> = (Option<Packet<<M as Member>::Report>>, Option<Packet<<M as Member>::Decision>>);

/// Gives back each member after its last round.
///
/// # Panics
/// As [`barrier`](super::barrier), if a worker is in two teams of several at once.
pub(crate) fn in_rounds<M: Member>(members: EpochStream<'_, M>) -> EpochStream<'_, M> {
    members.iterate::<Message<M>, M>(|members, messages| {
        let mut rounds = Rounds::new(members.scope().peers());
        let mut operator = Operator::new("Rounds", members.scope());
        let (mut members, mut messages) = (operator.input(members), operator.input(messages));
        let ((mut output, given), activator) = (operator.output(), operator.activator());
        let (mut current, mut last_sent) = (None, Instant::now());
        operator.build(move || {
            messages.for_each(|_, messages| messages.into_iter().for_each(|message| rounds.receive(message)));
            members.for_each(|time, members| {
                let (alone, in_teams): (Vec<M>, _) = members.into_iter().partition(|member| member.team().size == 1);
                output.give(&time, alone.into_iter().map(work_alone).map(Err).collect());
                for mut member in in_teams {
                    assert!(current.is_none(), "a worker is in two teams' rounds at once");
                    rounds.report(&mut member);
                    current = Some((time.retain_stamp(0), member));
                }
            });
            let Some((time, mut member)) = current.take() else { return };
            if !rounds.advance(&mut member) {
                return output.give(&time, vec![Err(member)]);
            }
            if !rounds.outbox.is_empty() {
                output.give(&time, rounds.outbox.drain(..).map(Ok).collect());
                last_sent = Instant::now();
                activator.activate();
            } else if last_sent.elapsed() < SPIN {
                std::thread::yield_now();
                activator.activate();
            }
            current = Some((time, member));
        });
        let (sent, done) = given.split(|message_or_member| message_or_member);
        (exchange(sent), done)
    })
}

fn work_alone<M: Member>(mut member: M) -> M {
    loop {
        let report = member.report();
        let decision = member.decide(vec![report]);
        if !member.apply(decision) {
            return member;
        }
    }
}

struct Rounds<M: Member> {
    reports: Mailbox<M::Report>,
    decisions: Mailbox<M::Decision>,
    outbox: Vec<(usize, Message<M>)>,
}

impl<M: Member> Rounds<M> {
    fn new(workers: usize) -> Self {
        Self { reports: Mailbox::new(workers), decisions: Mailbox::new(workers), outbox: Vec::new() }
    }

    fn receive(&mut self, (report, decision): Message<M>) {
        report.into_iter().for_each(|packet| self.reports.receive(packet));
        decision.into_iter().for_each(|packet| self.decisions.receive(packet));
    }

    fn report(&mut self, member: &mut M) {
        let team = member.team();
        self.outbox.push((team.leader, (Some(Packet::only(team.worker(), member.report())), None)));
    }

    /// Takes the member's next step, if its messages have come, and says whether it has more to take.
    /// The leader sends its decision to itself too, so that the others' copies leave before it starts to work.
    fn advance(&mut self, member: &mut M) -> bool {
        let team = member.team();
        let leader = team.leader..team.leader + 1;
        if team.leads() && self.reports.has_all_from(team.workers()) {
            let reports = self.reports.take_from(team.workers());
            let decision = member.decide(reports.into_iter().map(|(_, report)| report).collect());
            let packet = || Some(Packet::only(team.leader, decision.clone()));
            self.outbox.extend(team.workers().map(|worker| (worker, (None, packet()))));
        } else if self.decisions.has_all_from(leader.clone()) {
            if !self.decisions.take_from(leader).into_iter().all(|(_, decision)| member.apply(decision)) {
                return false;
            }
            self.report(member);
        }
        true
    }
}
