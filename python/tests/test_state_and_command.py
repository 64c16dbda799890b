"""States pass between Python and the daemon, and the wheel's command is the whole program."""

import _thread
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.request import urlopen

import flowclust
import pytest
from conftest import PROGRAM, as_text, lines, program


@contextmanager
def daemon(state):
    with subprocess.Popen([PROGRAM, "serve", "--state", state, "--http", "0"], stderr=subprocess.PIPE) as process:
        try:
            log = b""
            while b"ready at epoch" not in log:
                log += process.stderr.readline() or pytest.fail(log.decode())
            yield re.search(r"http://\S+", log.decode())[0].rstrip("/")
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_state_is_served_by_the_daemon_and_the_reverse(edges, tmp_path):
    folder = tmp_path / "state"
    with flowclust.State(folder, inflation=3) as state:
        assert state.add_edges(edges) == 1
        first = state.clusters()
        with pytest.raises(RuntimeError, match="locked"):
            flowclust.State(folder)
    assert list(first) == as_text(flowclust.mcl(edges, inflation=3))
    with pytest.raises(ValueError, match="closed"):
        state.clusters()
    with daemon(folder) as address:
        assert lines(urlopen(f"{address}/v1/clusters?format=lines").read().decode()) == list(first)
        urlopen(f"{address}/v1/updates", b"+ x y 1\n")
    with flowclust.State(folder) as state:
        later = state.clusters()
    assert list(later) == as_text(flowclust.mcl([*edges, ("x", "y")], inflation=3))
    assert later.ids[0] == first.ids[0] and set(later.ids) == {*first.ids, max(first.ids) + 1}
    assert all(label in later[place] for label, place in zip(later.labels, later.membership, strict=True))
    with pytest.raises(ValueError, match="fixed when it is made"):
        flowclust.State(folder, "spici")


def test_every_kind_of_change(path, tmp_path):
    with flowclust.State(tmp_path / "state", history=0) as state:
        state.add_edges(path, threshold=0.6)
        assert list(state.clusters()) == lines(program("mcl", path, "--threshold", 0.6))
        state.remove_nodes(range(120))
        state.add_edges([("a", "b", 9), ("b", "c", 9), ("c", "d", 9), ("a", "c", 9), ("d", "e", 9), ("x", "y", 1)])
        state.set_weights([("c", "d", 0.1)])
        assert state.remove_edges([("y", "x")]) == 5
        last = state.clusters()
    assert list(last) == [["a", "b", "c"], ["d", "e"]]
    flowclust.evaluate(last, per_cluster=tmp_path / "scores")
    assert [int(row[0]) for row in lines((tmp_path / "scores").read_text())[1:]] == last.ids.tolist() != [1, 2]


def test_the_command_starts_processes_and_stands_in_for_mcl(path, tmp_path):
    expected = program("mcl", path)
    assert program("mcl", path, "--processes", 2) == expected
    assert subprocess.run([PROGRAM, "mcl", path, "-I", "99"], capture_output=True).returncode == 2
    program("compat", "install", tmp_path / "links")
    script = 'perl "$(command -v mcxdeblast)" --m9 --line-mode=abc - | mcl - --abc -o -; mcl --version'
    environment = {"PATH": f"{tmp_path / 'links'}:{os.environ['PATH']}"}
    hit = "a b 99 9 0 0 1 9 1 9 1e-9 50\n"
    run = subprocess.run(["sh", "-c", script], input=hit, env=environment, capture_output=True, text=True, check=True)
    assert run.stdout.startswith("a\tb\nmcl 22-282\nThis is flowclust")


def test_numpy_is_all_that_it_needs():
    script = "import sys, flowclust; assert 'numpy' not in sys.modules; flowclust.mcl([(1, 2)]); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "pandas", "polars", "sklearn", "networkx", "igraph", "matplotlib"}.intersection(imported)


def test_a_state_stays_where_it_was_opened(tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path)
    with flowclust.State("saved") as state:
        monkeypatch.chdir("other")
        state.add_edges([(node, node + 1) for node in range(1100)])
        state.clusters()
    assert (tmp_path / "saved" / "history.0").exists() and not os.listdir()


def test_a_state_reads_edges_as_a_fresh_run_does(tmp_path):
    edges = [(0, 1, 1), (1, 2, 1), (0, 2, 1), (3, 4, 1), (4, 5, 1), (3, 5, 1), (2, 3, 50), (3, 2, 0.01)]
    with flowclust.State(tmp_path / "state") as state:
        state.set_weights(edges)
        state.add_edges([(0.0, 1.0)])
        for label in ["", "a\tb", "a\nb"]:
            with pytest.raises(ValueError, match="a tab or a line break"):
                state.add_edges([(label, "x")])
        assert state.clusters() == as_text(flowclust.mcl(edges))


def test_a_forked_child_is_refused_and_leaves_the_state_alone(tmp_path):
    script = """if True:
        import os, sys, flowclust
        state = flowclust.State(sys.argv[1])
        if os.fork() == 0:
            try:
                state.clusters()
            except ValueError as error:
                print(error, flush=True)
            del state
            os._exit(0)
        assert os.wait()[1] == 0 and state.add_edges([(1, 2)]) == 1
    """
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "state"], capture_output=True, text=True, check=True)
    assert "only by the process that opened it" in run.stdout


def test_a_state_warns_of_a_file_and_ctrl_c_while_it_is_read_applies_nothing(tmp_path):
    (tmp_path / "hits.abc").write_text("a\tb\t1e-50\nb\tc\t1e-80\nc\td\t1e-20\n")
    os.mkfifo(tmp_path / "slow")
    with flowclust.State(tmp_path / "state") as state:
        with pytest.warns(UserWarning, match="E-values"):
            epoch = state.add_edges(tmp_path / "hits.abc")
        threading.Timer(0.2, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            state.add_edges(tmp_path / "slow")
        (tmp_path / "slow").write_text("x\ty\t1\n")
        assert state.add_edges([("p", "q")]) == epoch + 1
        assert "x" not in state.clusters().labels
