//! The messages that wait for a worker at a barrier.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use crate::runtime::team::Team;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// One worker's message to another, or word that it has none.
pub(super) struct Packet<M> {
    from: usize,
    message: Option<M>,
    /// Whether the sender has no more for this barrier.
    is_last: bool,
}

impl<M> Packet<M> {
    /// All that `from` has for one worker.
    pub fn only(from: usize, message: M) -> Self {
        Self { from, message: Some(message), is_last: true }
    }
}

/// Addresses this worker's messages, with at least one packet for each member of its team.
pub(super) fn packets<M>(team: Team, messages: Vec<(usize, M)>) -> Vec<(usize, Packet<M>)> {
    let (from, mut unsent) = (team.worker(), vec![0_usize; team.size]);
    messages.iter().for_each(|(to, _)| unsent[to - team.leader] += 1);
    let without_messages = team.workers().filter(|to| unsent[to - team.leader] == 0);
    let mut packets = Vec::from_iter(without_messages.map(|to| (to, Packet { from, message: None, is_last: true })));
    for (to, message) in messages {
        unsent[to - team.leader] -= 1;
        packets.push((to, Packet { from, message: Some(message), is_last: unsent[to - team.leader] == 0 }));
    }
    packets
}

/// A queue for each sender, so that one who is a barrier ahead is not mistaken for one who is late.
/// In a queue, `None` ends the messages for one barrier.
pub(super) struct Mailbox<M>(Vec<VecDeque<Option<M>>>);

impl<M> Mailbox<M> {
    pub fn new(workers: usize) -> Self {
        Self((0..workers).map(|_| VecDeque::new()).collect())
    }

    pub fn receive(&mut self, Packet { from, message, is_last }: Packet<M>) {
        self.0[from].extend(message.map(Some).into_iter().chain(is_last.then_some(None)));
    }

    pub fn has_all_from(&self, senders: Range<usize>) -> bool {
        self.0[senders].iter().all(|queue| queue.iter().any(Option::is_none))
    }

    /// One barrier's messages, each with its sender. All must have come.
    pub fn take_from(&mut self, senders: Range<usize>) -> Vec<(usize, M)> {
        let mut messages = Vec::new();
        for sender in senders {
            messages.extend(std::iter::from_fn(|| Some((sender, self.0[sender].pop_front()??))));
        }
        messages
    }
}

impl<M: Wire> Wire for Packet<M> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.from as u64)?;
        self.message.encode(out)?;
        out.number(self.is_last.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { from: input.narrow()?, message: Wire::decode(input)?, is_last: input.number()? != 0 })
    }
}
