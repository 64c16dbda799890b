"""Python gets the program's clusters, from every kind of graph."""

import _thread
import doctest
import json
import signal
import threading
import time

import flowclust
import igraph
import networkx
import numpy as np
import pandas
import polars
import pytest
from conftest import as_text, lines, program
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.utils.estimator_checks import check_estimator


def dense(edges):
    matrix = np.zeros((120, 120))
    for a, b, weight in edges:
        matrix[a, b] = max(matrix[a, b], weight)
    return matrix


KINDS = {
    "tuples": iter,
    "dense": dense,
    "symmetric singles": lambda edges: np.maximum(dense(edges), dense(edges).T).astype(np.float32),
    "csr": lambda edges: sparse.csr_matrix(dense(edges)),
    "csc": lambda edges: sparse.csc_array(dense(edges)),
    "coo": lambda edges: sparse.coo_array(dense(edges)),
    "pandas": lambda edges: pandas.DataFrame(edges, columns=["a", "b", "score"]),
    "polars": lambda edges: polars.DataFrame(edges, schema=["a", "b", "score"], orient="row"),
    "networkx": lambda edges: networkx.MultiGraph([(a, b, {"weight": weight}) for a, b, weight in edges]),
    "igraph": lambda edges: igraph.Graph.TupleList(edges, weights=True),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_graph(kind, edges, path):
    clusters = flowclust.mcl(KINDS[kind](edges), inflation=2.5)
    assert as_text(clusters) == lines(program("mcl", path, "-I", 2.5))
    assert all(isinstance(label, int) for members in clusters for label in members)
    places = zip(clusters.labels, clusters.membership, strict=True)
    assert all(label in clusters[place] for label, place in places)


@pytest.mark.parametrize("name", ["mcl", "rmcl", "mlrmcl", "psmcl", "spici", "betweenness", "rrw", "leiden"])
def test_every_algorithm(name, edges, path):
    expected = json.loads(program(name, path, "--output-format", "json"))["clusters"]
    for graph in (edges, path, str(path)):
        clusters = getattr(flowclust, name)(graph, threads=2)
        assert as_text(clusters) == [each["members"] for each in expected]
        assert clusters.ids.tolist() == [each["id"] for each in expected]
        assert (clusters.scores is not None) == (name == "rrw")


def test_a_result_in_its_other_forms():
    matrix = np.array([[0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]])
    clusters = flowclust.mcl(matrix, labels=["z", ("x", 1), b"\xff", "a"])
    assert list(clusters) == [["a", "z", b"\xff"], [("x", 1)]] == clusters[:]
    assert (len(clusters), clusters[-1], clusters.membership.tolist()) == (2, [("x", 1)], [0, 1, 0, 0])
    assert clusters.to_pandas()["cluster"].tolist() == [1, 1, 1, 2]
    assert clusters.plot_sizes(Figure().subplots()).collections[0].get_offsets().tolist() == [[1, 1], [3, 1]]
    assert flowclust.spici(matrix).membership.tolist() == [0, -1, 0, 0]
    assert len(flowclust.mcl([])) == 0 == len(flowclust.mcl(np.zeros((0, 0))).membership)
    assert doctest.testmod(flowclust).failed == 0


def test_repeated_entries_of_a_sparse_matrix_are_summed():
    ends = ([0, 1, 1, 1, 2, 3], [1, 2, 2, 2, 3, 4])
    repeated = sparse.coo_array(([2, 1, 1, 1, 1, 3], ends), shape=(5, 5))
    assert list(flowclust.mcl(repeated)) == list(flowclust.mcl(repeated.toarray())) == [[0, 1, 2], [3, 4]]


@pytest.mark.parametrize("threads", [1, 2, 3, 20])
def test_repeats_loops_and_zeros_are_read_as_from_a_file_on_any_threads(threads, tmp_path):
    random = np.random.default_rng(threads)
    firsts = random.integers(0, 120, 3000)
    seconds, weights = (firsts + random.integers(-4, 5, 3000)) % 120, random.choice([0, 0, 0.1, 0.2, 1, 9], 3000)
    edges = [*zip(firsts.tolist(), seconds.tolist(), (weights**3).tolist(), strict=True), (200, 200, 1), (201, 5, 0)]
    (tmp_path / "graph.abc").write_text("".join(f"{a}\t{b}\t{weight}\n" for a, b, weight in edges))
    assert as_text(flowclust.mcl(edges, threads=threads)) == lines(program("mcl", tmp_path / "graph.abc"))
    assert list(flowclust.mcl(np.zeros((2, 2)), threads=threads)) == [[0], [1]]


@pytest.mark.parametrize("changed", [0, 0.02, 0.3, 1])
def test_a_sparse_matrix_gives_the_clusters_of_all_its_entries_however_symmetric(changed):
    random = np.random.default_rng(1)
    is_near = abs(np.subtract.outer(range(150), range(150))) < 5
    first, other = (random.choice([0, 0, 0, 0.001, 0.1, 1, 50], (150, 150)) * is_near for _ in range(2))
    matrix = np.where(random.random((150, 150)) < changed, other, np.triu(first) + np.triu(first, 1).T)
    shuffled = random.permutation(150)
    for each in (matrix, np.tril(matrix), np.triu(matrix), matrix[shuffled][:, shuffled], np.zeros((3, 3))):
        assert flowclust.mcl(sparse.csr_array(each)) == flowclust.mcl(each)
    assert len(flowclust.mcl(sparse.csr_array((0, 0)))) == 0


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_a_bad_weight_is_refused_on_either_side_of_the_diagonal(bad):
    for matrix in ([[0, 1], [bad, 0]], [[0, bad], [1, 0]], [[0, bad], [bad, 0]]):
        with pytest.raises(ValueError, match="weight"):
            flowclust.mcl(sparse.csr_array(np.array(matrix)))


def test_labels_of_every_type_are_ordered_by_their_bytes():
    labels = [-3, 10, 2**70, 3.0, True, "a", "a\0", "a long label", "a long lapel", "\xe9", b"\xf0", "\udcff"]
    assert list(flowclust.mcl(sparse.csr_array(np.ones((12, 12))), labels=labels[::-1])) == [labels]


def test_a_cut_that_cannot_be_had_is_told_of():
    with pytest.warns(UserWarning, match="no cut gives 9"):
        assert len(flowclust.betweenness([("a", "b"), ("b", "c")], clusters=9)) == 3


def test_a_file_is_read_with_the_flags_of_the_program(path):
    clusters = flowclust.mcl(path, threshold=0.6, no_loops=False, max_iterations=None)
    assert list(clusters) == lines(program("mcl", path, "--threshold", 0.6))
    assert clusters.labels[:3] == ["0", "1", "2"]
    with pytest.warns(UserWarning, match="did not converge"):
        flowclust.mcl(path, max_iterations=1)


@pytest.mark.parametrize(
    ("graph", "keywords", "error", "words"),
    [
        ([("a", "b")], {"inflation": 100}, ValueError, "inflation must be above 0 and at most 30"),
        ([("a", "b")], {"inflaton": 2}, ValueError, "--inflaton"),
        ([("a", "b")], {"density": 0.5}, ValueError, "not a setting of mcl"),
        ([("a", "b")], {"threshold": 1}, ValueError, "only to a file"),
        ([("a", "b")], {"processes": 2}, ValueError, "one process"),
        ([("a", "b", -1)], {}, ValueError, "weight -1"),
        ([("a", "b", float("nan"))], {}, ValueError, "NaN"),
        ([(1, "1")], {}, ValueError, "two nodes have the label 1"),
        (["ab"], {}, ValueError, "an edge is two nodes"),
        (np.ones((2, 3)), {}, ValueError, "square"),
        (np.ones((2, 2)), {"labels": "abc"}, ValueError, "3 labels for 2 rows"),
        (pandas.DataFrame({"a": ["x", None], "b": ["y", "z"]}), {}, ValueError, "missing"),
        (pandas.DataFrame(np.eye(3), index=[*"abc"], columns=[*"abc"]), {}, ValueError, "is a matrix"),
        (7, {}, TypeError, "not a graph"),
        ("no such file", {}, FileNotFoundError, "no such file"),
    ],
)
def test_errors_have_the_programs_words(graph, keywords, error, words):
    with pytest.raises(error, match=words):
        flowclust.mcl(graph, **keywords)


def test_other_threads_run_progress_is_shown_and_ctrl_c_stops_the_workers(capsys):
    ends = np.random.default_rng(1).integers(60_000, size=(2, 600_000))
    slow = sparse.coo_array((np.ones(600_000), tuple(ends)), shape=(60_000, 60_000))
    shown = []

    def interrupt_once_shown():
        while "cluster" not in "".join(shown):
            shown.append(capsys.readouterr().err)
            time.sleep(0.01)
        _thread.interrupt_main()

    # A shell's background job ignores the signal, and this run would then never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt_once_shown, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        flowclust.mcl(slow, inflation=1.1, progress=True)
    for _ in range(300):
        before = time.process_time()
        time.sleep(0.1)
        if time.process_time() - before < 0.01:
            return
    pytest.fail("the workers go on")


def test_scores_and_the_report_are_the_programs(edges, path, tmp_path):
    clusters, families = flowclust.mcl(edges), [range(first, first + 6) for first in range(0, 120, 6)]
    (tmp_path / "clusters").write_text(program("mcl", path))
    (tmp_path / "families").write_text("".join("\t".join(map(str, each)) + "\n" for each in families))
    files = [tmp_path / "clusters", "--graph", path, "--reference", tmp_path / "families"]
    expected = json.loads(program("evaluate", *files, "--json"))
    assert flowclust.evaluate(clusters, graph=edges, reference=families) == expected
    assert flowclust.evaluate(clusters, graph=path, reference=tmp_path / "families") == expected
    with pytest.raises(ValueError, match="--nonsense"):
        flowclust.evaluate(clusters, nonsense=1)
    marked = [("<script>a", "b c", 1.0)]
    page = flowclust.mcl(marked).report(tmp_path / "page.html", graph=marked)
    assert page == (tmp_path / "page.html").read_text() and "b c" in page and "<script>a" not in page


def test_the_estimator(edges):
    # That check gives coordinates, not similarities.
    check_estimator(flowclust.MarkovClustering(), expected_failed_checks={"check_clustering": "not precomputed"})
    labels = flowclust.MarkovClustering(3, n_jobs=1).fit_predict(dense(edges))
    assert labels.tolist() == flowclust.mcl(dense(edges), inflation=3).membership.tolist()


@pytest.mark.parametrize(
    "graph",
    [
        pandas.DataFrame({"weight": [0.5], "source": [1], "target": [2]}),
        pandas.DataFrame(np.ones((3, 3))),
        [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        [{"source": "a", "target": "b"}],
    ],
)
def test_what_would_be_misread_is_refused(graph):
    with pytest.raises(ValueError):
        flowclust.mcl(graph)


@pytest.mark.parametrize("reference", [["ab", "cd"], {"a": "family"}])
def test_a_label_is_not_taken_for_a_complex(reference):
    with pytest.raises(TypeError, match="list of labels"):
        flowclust.evaluate([["a", "b"]], reference=reference)
