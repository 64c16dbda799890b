//! A barrier at which the workers of a team exchange messages.
//!
//! Components go round a loop at their own pace, so a frontier cannot tell when one of them has finished an
//! iteration. Its team counts instead: each member marks its last message to each other member.

mod rounds;
#[cfg(test)]
mod tests;

use timely::dataflow::operators::CapabilitySet;
use timely::progress::Timestamp;

pub(crate) use rounds::{Member, in_rounds};

use super::exchange::{InProcess, exchange};
use super::mailbox::{Mailbox, Packet, packets};
use super::operator::{Operator, Stream};
use super::team::Team;
use super::wire::Wire;

/// What one worker brings to a barrier.
pub(crate) struct Arrival<S, M> {
    /// Stays on this worker.
    pub state: S,
    pub team: Team,
    /// Each with the member that it is for.
    pub messages: Vec<(usize, M)>,
}

impl<S, M: Clone> Arrival<S, InProcess<M>> {
    /// Brings every member of a team within one process a copy of `message`, if there is one.
    pub fn sharing(team: Team, message: Option<M>, state: S) -> Self {
        let copies = message.into_iter().flat_map(|message| std::iter::repeat_n(InProcess(message), team.size));
        Self { state, team, messages: team.workers().zip(copies).collect() }
    }
}

/// A worker's state, and the messages for it, each with its sender.
pub(crate) type Released<S, M> = (S, Vec<(usize, M)>);

/// Gives back each arrival's state once every member of its team has arrived.
///
/// # Panics
/// If a worker arrives with a team of several while it still waits for another. `partition` admits one team's part
/// at a time, and in the same order on every worker, so that this cannot happen.
pub(crate) fn barrier<'scope, T: Timestamp, S: 'static, M: Wire + Send + 'static>(
    arrivals: Stream<'scope, T, Arrival<S, M>>,
) -> Stream<'scope, T, Released<S, M>> {
    let mut mailbox = Mailbox::new(arrivals.scope().peers());
    let mut operator = Operator::new("Barrier", arrivals.scope());
    let (arrivals, packets) = address(arrivals);
    let (mut arrivals, mut packets) = (operator.input(arrivals), operator.input(exchange(packets)));
    let (mut output, released) = operator.output();
    let mut waiting: Option<(CapabilitySet<T>, S, Team)> = None;
    operator.build(move || {
        packets.for_each(|_, packets| packets.into_iter().for_each(|packet| mailbox.receive(packet)));
        arrivals.for_each(|time, arrivals| {
            let mut alone = Vec::with_capacity(arrivals.len());
            for Arrival { state, team, messages } in arrivals {
                if team.size == 1 {
                    alone.push((state, messages));
                } else {
                    assert!(waiting.is_none(), "a worker is at one barrier twice");
                    waiting = Some((time.retain_stamp(0), state, team));
                }
            }
            output.give(&time, alone);
        });
        if let Some((time, state, team)) = waiting.take_if(|(.., team)| mailbox.has_all_from(team.workers())) {
            output.give(&time, vec![(state, mailbox.take_from(team.workers()))]);
        }
    });
    released
}

type Addressed<'scope, T, S, M> = (Stream<'scope, T, Arrival<S, M>>, Stream<'scope, T, (usize, Packet<M>)>);

/// Takes the messages out of arrivals and addresses them. A team of one keeps its own.
fn address<'scope, T: Timestamp, S: 'static, M: 'static>(
    arrivals: Stream<'scope, T, Arrival<S, M>>,
) -> Addressed<'scope, T, S, M> {
    let mut operator = Operator::new("Address", arrivals.scope());
    let mut input = operator.input(arrivals);
    let ((mut kept, kept_stream), (mut sent, sent_stream)) = (operator.output(), operator.output());
    operator.build(move || {
        input.for_each(|time, mut arrivals| {
            for Arrival { team, messages, .. } in arrivals.iter_mut().filter(|arrival| arrival.team.size > 1) {
                sent.give(&time, packets(*team, std::mem::take(messages)));
            }
            kept.give(&time, arrivals);
        });
    });
    (kept_stream, sent_stream)
}
