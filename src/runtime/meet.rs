//! A rendezvous for a team of workers.
//!
//! Components go round a loop at their own pace, so a frontier cannot tell when one of them has
//! finished an iteration. Its team counts instead: each member tells each other that it has sent all.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{CapabilitySet, Operator};
use timely::progress::Timestamp;

use super::route;
use super::wire::{Decoder, Encoder, Malformed, Wire};

/// What one worker brings to a meeting.
pub(crate) struct Arrival<S, M> {
    /// Stays on this worker.
    pub state: S,
    /// The workers that meet, this one among them.
    pub team: Range<usize>,
    /// Messages, each with the member that it is for.
    pub mail: Vec<(usize, M)>,
}

/// A worker's state, and the messages for it, each with its sender.
pub(crate) type Met<S, M> = (S, Vec<(usize, M)>);

/// Gives back each arrival's state once every member of its team has arrived.
///
/// A worker attends one meeting of several workers at a time, and all attend them in the same order.
pub(crate) fn meet<'scope, T: Timestamp, S: 'static, M: Wire + Send + 'static>(
    arrivals: StreamVec<'scope, T, Arrival<S, M>>,
) -> StreamVec<'scope, T, Met<S, M>> {
    // In an inbox, `None` ends the sender's messages for one meeting.
    let mut inboxes: Vec<VecDeque<Option<M>>> = (0..arrivals.scope().peers()).map(|_| VecDeque::new()).collect();
    let (arrivals, letters) = post(arrivals);
    let mut waiting: Option<(CapabilitySet<T>, Arrival<S, M>)> = None;
    arrivals.binary::<_, CapacityContainerBuilder<_>, _, _, _, _>(route(letters), Pipeline, Pipeline, "Meet", |_, _| {
        move |arrivals, letters, output| {
            letters.for_each(|_, letters| {
                for Letter { from, message, is_last } in letters.drain(..) {
                    inboxes[from].extend(message.map(Some).into_iter().chain(is_last.then_some(None)));
                }
            });
            arrivals.for_each(|time, arrivals| {
                let mut alone = Vec::with_capacity(arrivals.len());
                for arrival in arrivals.drain(..) {
                    if arrival.team.len() == 1 {
                        alone.push((arrival.state, arrival.mail));
                    } else {
                        waiting = Some((time.retain_stamp(0), arrival));
                    }
                }
                output.session(&time).give_container(&mut alone);
            });
            let all_came =
                |team: &Range<usize>| inboxes[team.clone()].iter().all(|inbox| inbox.iter().any(Option::is_none));
            if let Some((time, Arrival { state, team, mut mail })) =
                waiting.take_if(|(_, arrival)| all_came(&arrival.team))
            {
                for member in team {
                    mail.extend(std::iter::from_fn(|| Some((member, inboxes[member].pop_front()??))));
                }
                output.session(&time).give_container(&mut vec![(state, mail)]);
            }
        }
    })
}

/// One worker's message to another, unless it has none for it.
struct Letter<M> {
    from: usize,
    message: Option<M>,
    /// Whether the sender has no more for this meeting.
    is_last: bool,
}

/// At least one letter for each member of the team.
fn letters<M>(from: usize, team: Range<usize>, mail: Vec<(usize, M)>) -> Vec<(usize, Letter<M>)> {
    let mut unsent = vec![0_usize; team.len()];
    mail.iter().for_each(|(to, _)| unsent[to - team.start] += 1);
    let without_mail = team.clone().filter(|to| unsent[to - team.start] == 0);
    let mut letters = Vec::from_iter(without_mail.map(|to| (to, Letter { from, message: None, is_last: true })));
    for (to, message) in mail {
        unsent[to - team.start] -= 1;
        letters.push((to, Letter { from, message: Some(message), is_last: unsent[to - team.start] == 0 }));
    }
    letters
}

type Posted<'scope, T, S, M> = (StreamVec<'scope, T, Arrival<S, M>>, StreamVec<'scope, T, (usize, Letter<M>)>);

/// Takes the mail out of arrivals and addresses it. A team of one keeps its mail.
fn post<'scope, T: Timestamp, S: 'static, M: 'static>(
    arrivals: StreamVec<'scope, T, Arrival<S, M>>,
) -> Posted<'scope, T, S, M> {
    let from = arrivals.scope().index();
    let mut builder = OperatorBuilder::new("Post".into(), arrivals.scope());
    let mut input = builder.new_input(arrivals, Pipeline);
    let ((mut kept, kept_stream), (mut sent, sent_stream)) = (builder.new_output(), builder.new_output());
    builder.build(move |_| {
        move |_| {
            let (mut kept, mut sent) = (kept.activate(), sent.activate());
            input.for_each(|time, arrivals| {
                for Arrival { team, mail, .. } in arrivals.iter_mut().filter(|arrival| arrival.team.len() > 1) {
                    sent.give(&time, &mut letters(from, team.clone(), std::mem::take(mail)));
                }
                kept.give(&time, arrivals);
            });
        }
    });
    (kept_stream, sent_stream)
}

impl<M: Wire> Wire for Letter<M> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.from as u64)?;
        out.records(self.message.as_slice())?;
        out.number(self.is_last.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { from: input.narrow()?, message: input.records()?.pop(), is_last: input.number()? != 0 })
    }
}
