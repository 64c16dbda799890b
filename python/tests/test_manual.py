"""Runs the examples of the package's page."""

import os
import re
from pathlib import Path

PROJECT = Path(os.environ.get("FLOWCLUST_PROJECT", Path(__file__).parents[2]))


def test_the_examples_work(tmp_path, monkeypatch):
    (tmp_path / "pipelines").symlink_to(PROJECT / "pipelines")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (PROJECT / "docs" / "python.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
