//! Well-formed messages that do not fit the graph must end the run with a cause, and never be misread.

use super::components::least_connected;
use super::degrees::Degrees;
use super::directory::{Homes, NodeDirectory};
use super::nodes::move_nodes;
use super::parcel::{Edges, Parcel};
use super::ranks::rank;
use super::read::HomeNodes;
use super::ship::{Destination, ship};
use super::table::Shape;
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::graph::{Lists, Network, Threads};
use crate::runtime::peers::run_on_loopback;
use crate::runtime::wire::Wire;
use crate::runtime::{Communicator, Context, communicate};

type Steps<'a> = &'a (dyn Fn(&mut Communicator<'_>) -> Result<()> + Sync);

/// Process 0 takes the `right` steps, and process 1 the `wrong` ones.
fn assert_refused(cause: &str, right: Steps<'_>, wrong: Steps<'_>) {
    let contexts = (0..2).map(|process| Context::new(1, 2, process)).collect();
    let mut runs =
        run_on_loopback(contexts, |address| address, |context| communicate(context, [right, wrong][context.process]));
    let error = runs.remove(0).unwrap_err();
    assert!(matches!(&error, Error::Peer(text) if text.contains(cause)), "{error}");
}

fn send<T: Wire + Clone>(comm: &mut Communicator<'_>, message: T) -> Result<()> {
    comm.all_gather(message).map(drop)
}

fn homes() -> Homes {
    Homes::new(vec![0, 2, 4], 0)
}

#[test]
fn a_look_up_refuses_other_nodes_and_too_few_or_many_values() {
    let directory = |comm: &mut Communicator<'_>| NodeDirectory::new(comm, &homes(), &[2, 3]);
    assert_refused("nodes", &|comm| directory(comm).map(drop), &|comm| send(comm, vec![2u32]));
    for count in [1, 3] {
        let wrong =
            |comm: &mut Communicator<'_>| send(comm, vec![0u32, 1]).and_then(|()| send(comm, vec![7u32; count]));
        assert_refused("values", &|comm| directory(comm)?.fetch(comm, |_| 7u32).map(drop), &wrong);
        assert_refused("values", &|comm| directory(comm)?.report(comm, |_| 7u32, |_, _| ()), &wrong);
    }
}

#[test]
fn ranking_refuses_lengths_that_are_not_the_labels() {
    assert_refused("labels", &|comm| rank(comm, Lists::default()).map(drop), &|comm| {
        send(comm, (Lists::<u8>::default(), 1u64))?;
        send(comm, (vec![3u32], vec![b'a']))
    });
}

#[test]
fn ranking_refuses_samples_of_no_weight_labels_out_of_order_and_ranks_from_elsewhere() {
    let keys = || Lists::from_iter([*b"a", *b"b"]);
    let right = |comm: &mut Communicator<'_>| rank(comm, keys()).map(drop);
    assert_refused("samples", &right, &|comm| send(comm, (keys(), 0u64)));
    for labels in [*b"ba", *b"aa"] {
        assert_refused("labels", &right, &|comm| {
            send(comm, (Lists::<u8>::default(), 1u64))?;
            send(comm, (vec![1u32, 1], labels.to_vec()))
        });
    }
    // Each process is the home of one key.
    for rank in [0u32, 2] {
        assert_refused("ranks", &right, &|comm| {
            send(comm, (Lists::<u8>::default(), 1u64))?;
            send(comm, (Vec::<u32>::new(), Vec::<u8>::new()))?;
            send(comm, 1u64)?;
            send(comm, vec![rank])
        });
    }
}

#[test]
fn each_row_must_get_one_node_from_that_node_s_home() {
    let right = |comm: &mut Communicator<'_>| {
        let nodes = HomeNodes { homes: homes(), labels: Lists::default(), arrival: vec![0; 2], label_hashes: None };
        let destinations = [0, 1].map(|name| Destination { process: 0, name });
        move_nodes(comm, &nodes, &destinations, &[Shape { first: 0, size: 4, names: 0..4, is_mirrored: false }])
            .map(drop)
    };
    let wrong: [(&[[u32; 2]], usize, usize); 7] = [
        (&[[2, 2]], 1, 0),
        (&[[2, 2], [4, 3]], 2, 0),
        (&[[2, 2], [2, 3]], 2, 0),
        (&[[2, 2], [3, 4]], 2, 0),
        (&[[3, 2], [2, 3]], 2, 0),
        (&[[2, 2], [3, 3]], 1, 0),
        (&[[2, 2], [3, 3]], 2, 2),
    ];
    for (nodes, arrivals, hashes) in wrong {
        assert_refused("nodes", &right, &|comm| {
            send(comm, (nodes.to_vec(), (vec![0u64; arrivals], vec![0u64; hashes])))
        });
    }
}

#[test]
fn components_refuse_a_link_that_is_not_at_home_or_leads_up() {
    for link in [[2u32, 0], [0, 1]] {
        let right = |comm: &mut Communicator<'_>| least_connected(comm, &homes(), Vec::new()).map(drop);
        assert_refused("links", &right, &|comm| send(comm, (vec![link], 1u64)));
    }
}

#[test]
fn shipping_refuses_edges_that_are_not_as_announced() {
    let right = |comm: &mut Communicator<'_>| {
        let (shape, threads) = (Shape { first: 0, size: 4, names: 0..2, is_mirrored: true }, Threads::new(1));
        ship(comm, (Network::default(), Degrees { as_row: vec![], as_target: vec![] }), &[], &[shape], &threads)
            .map(drop)
    };
    for count in [[2u32, 1], [0, 4]] {
        assert_refused("counts of edges", &right, &|comm| send(comm, vec![count]));
    }
    for (other, weight) in [(4, 1.0), (0, 1.0), (3, 0.0), (3, f64::INFINITY)] {
        assert_refused("edges that do not fit", &right, &|comm| {
            send(comm, vec![[0u32, 1]])?;
            let edges = Edges { runs: vec![[0, 1]], others: vec![other], weights: Weights(vec![weight]) };
            comm.all_to_all_flagged(vec![Parcel(vec![edges]), Parcel::default()], false, || ()).map(drop)
        });
    }
    // The row that is announced is the common end, or the other one.
    for [name, other] in [[0, 3], [3, 0]] {
        for (in_run, count, cause) in [(1, 1, "than it announced"), (3, 3, "than it announced"), (3, 2, "in number")] {
            assert_refused(cause, &right, &|comm| {
                send(comm, vec![[0u32, 2]])?;
                let edges = Edges {
                    runs: vec![[name, in_run]],
                    others: vec![other; count],
                    weights: Weights(vec![1.0; count]),
                };
                comm.all_to_all_flagged(vec![Parcel(vec![edges]), Parcel::default()], false, || ()).map(drop)
            });
        }
    }
}
