"""What the validation scripts share: options, running a table, and comparing it with the published one."""

import argparse
import re
import warnings
import zlib
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from covtest import CovtestWarning
from covtest.simulation import rejection_rate

KEYS = ["table", "setting", "errors"]


def parse_options(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--runs", type=int, help="runs in each cell; by default 2,000")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib workers")
    parser.add_argument("--quick", action="store_true", help="a few runs of one setting in each part")
    parser.add_argument("--only", default="", help="only the published settings that start so, as 'N=50 t9'")
    parser.add_argument("--out", type=Path, help="a folder for every cell as CSV, and for the plots")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {sorted(unknown)}")
    options.parts = options.parts or list(parts)
    options.runs = options.runs or (10 if options.quick else 2000)
    if options.quick:
        options.jobs = 1
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
    return options


def numbers(setting):
    return [float(text) if "." in text else int(text) for text in re.findall(r"\b\d[\d.]*", setting)]


def label(sizes):
    return "/".join(map(str, sizes))


class Averaged:
    """Stands in for a dict of tests: ``function(X, groups)`` returns shares by name, which are averaged."""

    def __init__(self, function):
        self.function = function

    def run(self, scenario, seed):
        warnings.simplefilter("ignore", CovtestWarning)
        return self.function(*scenario.sample(seed))


class Drawn:
    """Stands in for a scenario: ``draw(rng)`` returns the rows, and the other arguments of ``fit``."""

    def __init__(self, draw, *args, **kwargs):
        self.draw = partial(draw, *args, **kwargs)

    def sample(self, seed):
        return self.draw(rng=np.random.default_rng(seed))


def measure(tests, scenario, key, options):
    """Return each test's rejections in percent. The key fixes the seed, so a cell never depends on others."""
    seed = zlib.crc32(repr(key).encode())
    if isinstance(tests, Averaged):
        runs = Parallel(options.jobs)(delayed(tests.run)(scenario, [seed, run]) for run in range(options.runs))
        return (100 * pd.DataFrame(runs).mean()).to_dict()
    studies = rejection_rate(tests, scenario, options.runs, random_state=seed, n_jobs=options.jobs)
    return {name: 100 * study.rate for name, study in studies.items()}


def standard_errors_apart(ours, published, runs, published_runs, rounding):
    """Return the gap that is left after the paper's rounding, in standard errors of both simulations."""
    pooled = (ours * runs + published * published_runs) / (runs + published_runs)
    error = np.sqrt(pooled * (100 - pooled) * (1 / runs + 1 / published_runs))
    gap = ours - published
    return np.sign(gap) * np.maximum(abs(gap) - rounding, 0) / np.maximum(error, 1e-9)


def reproduce(paper, table, design, options, published_runs, rounding):
    """Run the settings that a table has published values for; ``design`` gives their tests and scenario."""
    published = pd.read_csv(Path(__file__).parent / "published" / f"{paper}.csv", dtype={"table": str})
    settings = published[published["table"] == table].set_index(KEYS)
    settings = settings[[f"{setting} {errors}".startswith(options.only) for _, setting, errors in settings.index]]
    if settings.empty:
        raise SystemExit(f"No setting of Table {table} starts with {options.only!r}.")
    cells = []
    for key, values in settings.head(1 if options.quick else None).iterrows():
        found = measure(*design(*key), key, options)
        cells += [(*key, method, rate, values.get(method, np.nan)) for method, rate in found.items()]
    frame = pd.DataFrame(cells, columns=[*KEYS, "method", "ours", "published"])
    frame["z"] = standard_errors_apart(frame["ours"], frame["published"], options.runs, published_runs, rounding)
    report(frame, f"{paper}_{table}", options)


def report(frame, name, options):
    """Print a table in Markdown, with any published value in brackets and a star past three errors."""
    if options.out:
        frame.to_csv(options.out / f"{name}.csv", index=False, float_format="%.2f")
    frame = frame.reindex(columns=[*KEYS[1:], "method", "ours", "published", "z"])
    frame["text"] = [
        f"{cell.ours:.1f}" + (f" ({cell.published:.3g})" if cell.published >= 0 else "") + "*" * (abs(cell.z) > 3)
        for cell in frame.itertuples()
    ]
    wide = frame.pivot_table("text", KEYS[1:], "method", "first", sort=False).fillna("").reset_index()
    print(f"\n## {name}, {options.runs} runs a cell\n")
    for row in [wide.columns, ["---"] * wide.shape[1], *wide.to_numpy()]:
        print("|", " | ".join(row), "|")
    if compared := frame["z"].count():
        print(f"\n{(frame['z'].abs() <= 3).sum()} of {compared} cells agree within three standard errors.")


def run_parts(description, parts):
    """Print a table for each part, a function that yields (setting, errors, tests, scenario)."""
    options = parse_options(description, parts)
    for part in options.parts:
        cells = []
        for setting, errors, tests, scenario in islice(parts[part](), 1 if options.quick else None):
            rates = measure(tests, scenario, (part, setting, errors), options)
            cells += [(part, setting, errors, *cell) for cell in rates.items()]
        report(pd.DataFrame(cells, columns=[*KEYS, "method", "ours"]), part, options)


def report_curve(curve, name, options):
    print(f"\n## {name}\n", curve.summary(max_rows=None), sep="\n")
    if options.out:
        curve.to_frame().to_csv(options.out / f"{name}.csv", index=False)
        curve.plot().figure.savefig(options.out / f"{name}.png", dpi=90)
