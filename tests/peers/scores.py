"""Scores by other libraries and by plain definitions, as JSON under flowclust's keys.

Usage: scores.py graph|reference|annotations|compare|graphml FILE...
Each function imports what it needs, since some of these libraries take seconds to load.
"""

import gzip
import json
import math
import sys
from collections import defaultdict
from itertools import combinations
from statistics import fmean, median
from typing import Any

Scores = dict[str, Any]


def rows(path: str) -> list[list[str]]:
    with (gzip.open if path.endswith(".gz") else open)(path, "rt") as file:
        return [line.strip().split("\t") for line in file]


def sets(path: str) -> list[set[str]]:
    return [set(row) for row in rows(path)]


def numbers(clusters: list[set[str]], nodes: list[str]) -> list[int]:
    """Each node's cluster; a node in none is alone in a new one."""
    homes = {node: number for number, cluster in enumerate(clusters) for node in cluster}
    return [homes.get(node, len(clusters) + position) for position, node in enumerate(nodes)]


def graph(cluster_file: str, graph_file: str) -> Scores:
    import igraph
    import networkx

    clusters, network = sets(cluster_file), networkx.Graph()
    network.add_weighted_edges_from((row[0], row[1], float(row[2]) if row[2:] else 1.0) for row in rows(graph_file))
    insides = [network.subgraph(cluster) for cluster in clusters if len(cluster) > 1]
    return {
        "clusters": len(clusters),
        "median_size": median(map(len, clusters)),
        "modularity": igraph.Graph.from_networkx(network).modularity(numbers(clusters, list(network)), "weight"),
        "average_ncut": fmean(
            networkx.cut_size(network, cluster, weight="weight") / networkx.volume(network, cluster, "weight")
            for cluster in clusters
        ),
        "density": fmean(map(networkx.density, insides)),
        "weighted_density": fmean(inside.size("weight") / math.comb(len(inside), 2) for inside in insides),
        "coverage": sum(inside.size("weight") for inside in insides) / network.size("weight"),
    }


def reference(cluster_file: str, reference_file: str) -> Scores:
    import numpy

    clusters, complexes = sets(cluster_file), sets(reference_file)
    table = numpy.array([[len(known & cluster) for cluster in clusters] for known in complexes])
    cluster_sizes, complex_sizes = (numpy.array([len(each) for each in side]) for side in (clusters, complexes))
    sensitivity, best = table.max(1).sum() / complex_sizes.sum(), table.max(0).sum()
    separations = table**2 / numpy.outer(table.sum(1), table.sum(0)).clip(1)
    matches = table**2 / numpy.outer(complex_sizes, cluster_sizes) >= 0.25
    return {
        "sensitivity": sensitivity,
        "accuracy": math.sqrt(sensitivity * best / table.sum()),
        "psmcl_accuracy": math.sqrt(sensitivity * best / cluster_sizes.sum()),
        "separation": math.sqrt(separations.sum(0).mean() * separations.sum(1).mean()),
        "precision": matches.any(0).mean(),
        "recall": matches.any(1).mean(),
    }


def semantic_density(cluster: set[str], terms: dict[str, set[str]], annotated: set[str]) -> float:
    def least_log(*genes: str) -> float:
        common = [term for term in terms.values() if term.issuperset(genes)]
        return min((math.log(len(term) / len(annotated)) for term in common), default=0)

    own = {gene: least_log(gene) for gene in cluster & annotated}
    return fmean([2 * least_log(a, b) / (own[a] + own[b]) for a, b in combinations(own, 2)] or [0])


def annotations(cluster_file: str, graph_file: str, slim_file: str) -> Scores:
    from scipy import stats

    clusters, nodes = sets(cluster_file), {node for row in rows(graph_file) for node in row[:2]}
    aspects: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for orf, _, aspect, term, _ in rows(slim_file)[1:]:
        aspects[aspect][term].add(orf)
    measures = {
        "jaccard": lambda cluster: max(len(cluster & term) / len(cluster | term) for term in specific.values()),
        "pr": lambda cluster: max(len(cluster & term) ** 2 / len(cluster) / len(term) for term in specific.values()),
        "semantic_density": lambda cluster: semantic_density(cluster, terms, annotated),
    }
    scores: Scores = {}
    tests = {}
    for letter, name in [("P", "biological_process"), ("C", "cellular_component"), ("F", "molecular_function")]:
        terms = aspects[letter]
        annotated = set().union(*terms.values())
        specific = {term: genes for term, genes in terms.items() if len(genes) <= 1000}
        for key, measure in measures.items():
            scores[f"{key}_{name}"] = sum(len(each) * measure(each) for each in clusters if len(each) > 1) / len(nodes)
        population = len(nodes & annotated)
        for term, genes in specific.items():
            marked = len(genes & nodes)
            for number, cluster in enumerate(clusters, 1):
                if marked > 1 and (drawn := len(cluster & annotated)) > 1:
                    tests[f"{number} {term}"] = (len(cluster & genes) - 1, population, marked, drawn)
    p_values = stats.hypergeom.sf(*zip(*tests.values()))
    results = zip(tests, p_values, stats.false_discovery_control(p_values))
    findings = {test: {"p_value": p, "q_value": q} for test, p, q in results if q <= 0.05}
    return scores | {"enrichment_tests": len(tests), "enrichment": findings}


def compare(first_file: str, second_file: str) -> Scores:
    from sklearn import metrics

    first, second = sets(first_file), sets(second_file)
    nodes = sorted(set().union(*first, *second))
    labels = numbers(first, nodes), numbers(second, nodes)
    table = metrics.cluster.contingency_matrix(*labels, sparse=True)
    best = sum(len(a) * max(2 * len(a & b) / (len(a) + len(b)) for b in second) for a in first)
    return {
        "adjusted_rand_index": metrics.adjusted_rand_score(*labels),
        "nmi": metrics.normalized_mutual_info_score(*labels),
        "split_join": int(2 * len(nodes) - table.max(0).sum() - table.max(1).sum()),
        "identical": sum(cluster in second for cluster in first),
        "f_score": best / sum(map(len, first)),
    }


def graphml(path: str) -> Scores:
    import igraph
    import networkx

    one, other = igraph.Graph.Read_GraphML(path), networkx.read_graphml(path)
    return {
        "igraph": [one.vs["name"], one.vs["cluster"], one.es["weight"], one.es["inside"]],
        "networkx": [[value for _, value in other.nodes(key)] for key in ("label", "cluster")]
        + [[value for _, _, value in other.edges(data=key)] for key in ("weight", "inside")],
    }


if __name__ == "__main__":
    command = {each.__name__: each for each in (graph, reference, annotations, compare, graphml)}[sys.argv[1]]
    json.dump(command(*sys.argv[2:]), sys.stdout)
