"""Pickles of each release open whole, and new ones name no private class."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

import covtest as ct
from covtest._storage import _format
from tests import stored
from tests.helpers import warnings_of

RELEASES = {1: "9b5690e", 2: "1e1dcc2", 3: "fdfba25"}


@pytest.mark.parametrize("commit", RELEASES.values())
def test_pickles_of_a_release(commit, tmp_path):
    archive = subprocess.run(["git", "archive", commit, "covtest"], capture_output=True, cwd=Path(__file__).parents[1])
    if archive.returncode:
        pytest.skip("This needs the git history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    subprocess.run(
        [sys.executable, stored.__file__, tmp_path / "old"], env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True
    )
    data = (tmp_path / "old").read_bytes()
    tests, expected, others = pickle.loads(data)
    for name, test in tests.items():
        for copy in (test, pickle.loads(pickle.dumps(test))):
            found = stored.numbers(name, copy)
            assert all(found[key] == pytest.approx(values) for key, values in expected[name].items()), name
    if commit != RELEASES[3]:
        assert "Hypothesis.ar1() tests" in warnings_of(tests["ar1"].contrasts)
        assert "CovCorTest's form" in str(tests["ar1"].summary())
        assert "homogeneity" not in tests or "Fit it anew." in warnings_of(tests["homogeneity"].pairwise)
    else:
        assert "Fit it anew." in warnings_of(tests["imputed"].means)
        leaving, drawn = others.pop("leaving")
        assert np.array_equal(leaving.sample(0)[0], drawn, equal_nan=True)
    scenario, summary = others.pop("scenario"), others.pop("summary")
    assert all(report.as_latex() for report in [summary, *(other.summary() for other in others.values())])
    assert "p-value" in str(others["terms"])
    assert ct.simulation.rejection_rate(ct.MANCOVA(), scenario.with_sizes((5, 6)), 2).n_failed == 0


class Watching(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("covtest") or (module, name) == ("covtest._storage._format", "restore")
        return super().find_class(module, name)


def test_new_pickles_name_one_private_function():
    tests = stored.fitted_tests()
    for other in stored.other_things(tests).values():
        assert repr(Watching(io.BytesIO(pickle.dumps(other))).load()) == repr(other)
    for name, test in tests.items():
        expected = stored.numbers(name, test)
        again = Watching(io.BytesIO(pickle.dumps(test))).load()
        assert str(again.summary()) == str(test.summary())
        assert all(values == pytest.approx(expected[key]) for key, values in stored.numbers(name, again).items())


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_format, "FORMAT", 99)
        data = pickle.dumps(ct.BoxMTest())
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        pickle.loads(data)
