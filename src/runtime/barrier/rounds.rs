//! A barrier that repeats: a team adds up its members' counts, and all act on a decision made from the sums.
//!
//! Each process's leader adds its own workers' counts. The leaders then add one part each and share the sums, so no
//! process receives more as the team grows. Every leader makes the same decision, and tells its workers.
//!
//! A round can be under a millisecond long, and a timestamp for each would take a third of that time.
//! So the members stay in one operator, and only their packets go round the loop.

use std::time::{Duration, Instant};

use crate::runtime::exchange::exchange;
use crate::runtime::mailbox::{Mailbox, Packet};
use crate::runtime::operator::Operator;
use crate::runtime::stream::EpochStream;
use crate::runtime::team::Team;
use crate::runtime::wire::Wire;

/// An answer mostly comes sooner than a parked thread could be woken, so a worker spins this long.
const SPIN: Duration = Duration::from_micros(500);

/// So few leaders each add all the counts, which sends no more and saves a message's delay.
const FEW_PROCESSES: usize = 2;

/// One worker's side of the rounds.
pub(crate) trait Member: 'static {
    type Decision: Wire + Send + Clone;

    fn team(&self) -> Team;
    /// Every member must give equally many.
    fn count(&mut self) -> Vec<u64>;
    /// Called on one member in each process, with the sums of all members' counts.
    fn decide(&mut self, sums: &[u64]) -> Self::Decision;
    /// Says whether another round follows. The whole team must agree.
    fn apply(&mut self, decision: Self::Decision) -> bool;
}

/// Counts at some stage of being added, or a decision.
type Message<M> = (Option<(u64, Packet<Vec<u64>>)>, Option<Packet<<M as Member>::Decision>>);

/// The stages: one worker's counts, a part of one process's, and a part of the sums.
const OF_WORKER: usize = 0;
const OF_PROCESS: usize = 1;
const OF_TEAM: usize = 2;

/// Gives back each member after its last round. Each process has `threads` workers.
///
/// # Panics
/// As [`barrier`](super::barrier), if a worker is in two teams of several at once.
pub(crate) fn in_rounds<M: Member>(members: EpochStream<'_, M>, threads: usize) -> EpochStream<'_, M> {
    members.iterate::<Message<M>, M>(|members, messages| {
        let mut rounds = Rounds::new(members.scope().peers(), threads);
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
                    rounds.count(&mut member);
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
        let counts = member.count();
        let decision = member.decide(&counts);
        if !member.apply(decision) {
            return member;
        }
    }
}

struct Rounds<M: Member> {
    threads: usize,
    /// One for each stage. Workers send the first, and processes the others.
    counts: [Mailbox<Vec<u64>>; 3],
    decisions: Mailbox<M::Decision>,
    outbox: Vec<(usize, Message<M>)>,
}

impl<M: Member> Rounds<M> {
    fn new(workers: usize, threads: usize) -> Self {
        let counts = [workers, workers / threads, workers / threads].map(Mailbox::new);
        Self { threads, counts, decisions: Mailbox::new(workers), outbox: Vec::new() }
    }

    fn receive(&mut self, (counts, decision): Message<M>) {
        counts.into_iter().for_each(|(stage, packet)| self.counts[stage as usize].receive(packet));
        decision.into_iter().for_each(|packet| self.decisions.receive(packet));
    }

    fn local(&self, team: Team) -> Team {
        Team::of(team.worker(), team.size.min(self.threads))
    }

    fn send(&mut self, to: usize, stage: usize, from: usize, counts: Vec<u64>) {
        self.outbox.push((to, (Some((stage as u64, Packet::only(from, counts))), None)));
    }

    fn count(&mut self, member: &mut M) {
        let local = self.local(member.team());
        self.send(local.leader, OF_WORKER, local.worker(), member.count());
    }

    /// Takes the member's next step, if its messages have come, and says whether it has more to take.
    /// A leader sends its decision to itself too, so that the others' copies leave before it starts to work.
    fn advance(&mut self, member: &mut M) -> bool {
        let local = self.local(member.team());
        let leader = local.leader..local.leader + 1;
        if let Some(sums) = local.leads().then(|| self.add_up(member.team())).flatten() {
            let decision = member.decide(&sums);
            let packet = || Some(Packet::only(local.leader, decision.clone()));
            self.outbox.extend(local.workers().map(|worker| (worker, (None, packet()))));
        } else if self.decisions.has_all_from(leader.clone()) {
            if !self.decisions.take_from(leader).into_iter().all(|(_, decision)| member.apply(decision)) {
                return false;
            }
            self.count(member);
        }
        true
    }

    /// Takes a leader's next step in adding, and gives the sums once they are whole.
    fn add_up(&mut self, team: Team) -> Option<Vec<u64>> {
        let (local, threads) = (self.local(team), self.threads);
        let (process, processes) = (team.rank / local.size, team.size / local.size);
        if self.counts[OF_WORKER].has_all_from(local.workers()) {
            let sums = sum(self.counts[OF_WORKER].take_from(local.workers()));
            if processes == 1 {
                return Some(sums);
            }
            let part = |to: usize| match processes {
                ..=FEW_PROCESSES => &sums[..],
                _ => &sums[sums.len() * to / processes..sums.len() * (to + 1) / processes],
            };
            (0..processes).for_each(|to| self.send(to * threads, OF_PROCESS, process, part(to).to_vec()));
        } else if processes > 1 && self.counts[OF_PROCESS].has_all_from(0..processes) {
            let sums = sum(self.counts[OF_PROCESS].take_from(0..processes));
            if processes <= FEW_PROCESSES {
                return Some(sums);
            }
            (0..processes).for_each(|to| self.send(to * threads, OF_TEAM, process, sums.clone()));
        } else if processes > 1 && self.counts[OF_TEAM].has_all_from(0..processes) {
            return Some(self.counts[OF_TEAM].take_from(0..processes).into_iter().flat_map(|(_, part)| part).collect());
        }
        None
    }
}

fn sum(counts: Vec<(usize, Vec<u64>)>) -> Vec<u64> {
    let add = |a: Vec<u64>, b: Vec<u64>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
    counts.into_iter().map(|(_, counts)| counts).reduce(add).unwrap_or_default()
}
