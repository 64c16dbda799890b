"""Replays a `flowclust betweenness --removals` table in igraph: check_with_igraph.py TABLE STRIDE.

Checks every edge's initial betweenness and, at every STRIDE-th step, the removed edge's betweenness,
that no edge had a better claim, and the clusters and modularity that the removal leaves.
"""

import csv
import sys

import igraph

TOLERANCE: float = 1e-9


def main(table: str, stride: int) -> None:
    with open(table, newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    whole = igraph.Graph.TupleList((row["node1"], row["node2"]) for row in rows)
    weights = [float(row["weight"]) for row in rows]
    errors = [abs(float(row["initial_betweenness"]) / value - 1) for row, value in zip(rows, whole.edge_betweenness())]

    def after(steps: int) -> igraph.Graph:
        return igraph.Graph(whole.vcount(), whole.get_edgelist()[steps:])

    for step in range(0, len(rows), stride):
        row, values, pieces = rows[step], after(step).edge_betweenness(), after(step + 1).components()
        errors.append(abs(float(row["betweenness"]) / values[0] - 1))
        claims = [value / weight for value, weight in zip(values, weights[step:])]
        assert claims[0] >= max(claims) * (1 - TOLERANCE), row
        assert len(pieces) == int(row["clusters"]), row
        assert abs(whole.modularity(pieces.membership, weights) - float(row["modularity"])) <= TOLERANCE, row
    assert max(errors) <= TOLERANCE, max(errors)
    print(f"the largest relative error is {max(errors):.1e}")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
