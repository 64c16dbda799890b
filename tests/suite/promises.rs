//! What programs rely on, besides the flags: the library's items, and the keys of the JSON that scores are in.
//! A release may add to these tests, and never takes from them.

use std::fmt::Debug;

use flowclust::{
    Algorithm, Betweenness, Cluster, Clustering, Engine, Error, Graph, GraphBuilder, Leiden, Mcl, Mlrmcl, Objective,
    Overlap, Psmcl, Rmcl, RmclRules, Rrw, Spici, SpiciRules, State, Ties, Updates,
};

use crate::scores::json_of;
use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

/// A private field could take these traits away without a word.
const _: fn() = || {
    fn crosses_threads<T: Debug + Send + Sync + 'static>() {}
    fn is_a_value<T: Clone + Debug + Default + Send + Sync + 'static>() {}
    crosses_threads::<(Algorithm, Cluster, Error, GraphBuilder, State)>();
    is_a_value::<(Clustering, Engine, Graph, Updates, Overlap, Ties, SpiciRules)>();
    is_a_value::<(Betweenness, Mcl, Mlrmcl, Psmcl, Rmcl, Rrw, Spici)>();
    is_a_value::<(Leiden, Objective, RmclRules)>();
};

#[test]
fn the_library_runs_every_algorithm_as_the_program_does() {
    let mut builder = GraphBuilder::new();
    for words in TRIANGLES.lines().map(|line| Vec::from_iter(line.split(' '))) {
        builder.add_edge(words[0], words[1], words[2].parse().unwrap()).unwrap();
    }
    assert!(matches!(builder.add_edge("a", "z", -1.0), Err(Error::Weight(_))));
    let (graph, scratch) = (builder.build(), Scratch::new());
    assert_eq!((graph.node_count(), graph.edge_count()), (6, 7));

    let (mut mcl, mut spici, mut rrw) = (Mcl::with_inflation(3.0), Spici::default(), Rrw::default());
    (mcl.overlap, mcl.ties, spici.rules, rrw.min_size) = (Overlap::Keep, Ties::InputOrder, SpiciRules::Program, 2);
    let (mut leiden, mut stable) = (Leiden::default(), Psmcl::default());
    (leiden.objective, leiden.resolution, stable.rules) = (Objective::Modularity, Some(0.5), RmclRules::Stable);
    for (algorithm, flags) in [
        (Algorithm::Leiden(leiden), "leiden --objective modularity --resolution 0.5"),
        (Algorithm::Psmcl(stable), "psmcl --rules stable"),
        (Algorithm::Mcl(mcl), "mcl -I 3 --overlap keep --ties input-order"),
        (Algorithm::Rmcl(Rmcl::default()), "rmcl"),
        (Algorithm::Mlrmcl(Mlrmcl::default()), "mlrmcl"),
        (Algorithm::Psmcl(Psmcl::default()), "psmcl"),
        (Algorithm::Spici(spici), "spici --rules program"),
        (Algorithm::Betweenness(Betweenness::default()), "betweenness"),
        (Algorithm::Rrw(rrw), "rrw --min-size 2"),
    ] {
        let clustering = Engine::new().threads(1).cluster(&graph, &algorithm).unwrap();
        let lines = clustering.iter().map(|members| String::from_utf8(Vec::from_iter(members).join(&b'\t')).unwrap());
        let printed = scratch.write("graph", TRIANGLES).run(&format!("{flags} graph")).success();
        assert!(!clustering.is_empty() && lines.eq(printed.lines()), "{flags}");
    }
}

/// A command, a place in its JSON, and the keys there.
const KEYS: [(&str, &[(&str, &str)]); 5] = [
    (
        "evaluate clusters --graph graph --reference clusters --annotations terms --fdr 1",
        &[
            (
                "",
                "clusters nodes overlapping_nodes singletons largest median_size modal_size fragmented_nodes \
                 fragmentation size_distribution graph_nodes graph_edges unclustered_nodes average_ncut modularity \
                 coverage density weighted_density reference_sets reference_nodes shared_nodes sensitivity ppv \
                 accuracy psmcl_ppv psmcl_accuracy separation precision recall f_measure annotated_nodes jaccard pr \
                 semantic_density enrichment_tests enriched_clusters enrichment warnings",
            ),
            ("/size_distribution/0", "size clusters nodes"),
            ("/enrichment/0", "cluster term aspect hits annotated term_size population p_value q_value description"),
        ],
    ),
    (
        "compare clusters terms",
        &[
            (
                "",
                "clusters_a clusters_b identical nodes nodes_only_a nodes_only_b f_score f_score_reverse split_join \
                 split_join_a split_join_b adjusted_rand_index nmi warnings differences",
            ),
            ("/differences/0", "side cluster size closest closest_size shared not_in_closest"),
        ],
    ),
    (
        "sweep graph -I 2",
        &[("", "setting fixed runs"), ("/runs/0", "inflation clusters modularity split_join adjusted_rand_index nmi")],
    ),
    (
        "robustness graph --add 0 --reference clusters",
        &[
            ("", "settings seed trials levels"),
            (
                "/levels/0",
                "add remove clusters identical f_score split_join adjusted_rand_index nmi accuracy separation",
            ),
        ],
    ),
    (
        "inspect graph",
        &[
            (
                "",
                "format detected nodes edges edges_read edges_dropped weights largest_degree isolated_nodes \
                 components largest_component memory_forecast_bytes warnings \
                 forecast_inflation scratch_forecast_bytes time_forecast_seconds",
            ),
            ("/weights", "min mean max"),
        ],
    ),
];

#[test]
fn json_keeps_its_keys() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("clusters", TRIANGLE_CLUSTERS).write("terms", "a\tx\nb\tx\nd\ty\ne\ty\n");
    for (command, places) in KEYS {
        let json = json_of(scratch.run(&format!("{command} --json")));
        for (place, key) in places.iter().flat_map(|(place, keys)| keys.split(' ').map(move |key| (place, key))) {
            assert!(json.pointer(&format!("{place}/{key}")).is_some(), "{command}: {place}/{key}");
        }
    }
}
