"""Measure each warning: how often a test is wrong when it fires, and when none does.

Each run draws a design of its own. A test is wrong if it rejects a true H0 at the 5% level, or misses a plain
difference. Simultaneous 95% intervals are wrong if one misses. The part "real" counts the warnings of default fits to
whole real data sets instead.
"""

import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
from harness import parse_options
from joblib import Parallel, delayed
from sight import COURSES, MEASURES, real_groups

import covtest as ct
from covtest.simulation import Scenario, autoregressive, compound_symmetry, with_variances

RULES = {  # by a phrase of each
    "differ in shape": "shapes differ",
    "The smallest group has": "small groups",
    "more variables": "wide data",
    "rows per constraint": "few rows for the limit",
    "heavy tails": "heavy tails",
    "tails as heavy": "heavy tails",
    "visibly not normal": "heavy tails",
    "With a group under": "small groups",
    "The term rests on": "few rows for the limit",
    "to show its own variance": "tiny groups",
    "leverage near 1": "leverage near 1",
    "residuals are skewed": "skew that is not evened out",
    "common slopes": "unequal slopes",
    "far more than any": "a combination differs",
    "valid only near": "correlations far from zero",
    "depends on units": "units",
}
ERRORS = ["normal", "gamma", "lognormal", lambda rng, shape: (rng.binomial(4, 0.3, shape) - 1.2) / 0.84**0.5]
SMALLEST = [5, 8, 10, 15, 20, 30, 50, 100]


def pick(rng, options):
    return options[rng.integers(len(options))]


def sizes(rng, counts, smallest=SMALLEST):
    """Return equal groups, or some that are up to three times the smallest."""
    least, ratio, count = pick(rng, smallest), pick(rng, [1, 1.5, 3]), pick(rng, counts)
    return [least] * (count // 2) + [round(least * ratio)] * (count - count // 2)


def equal_matrices(rng, widths=(2, 3, 5, 8), counts=(2, 2, 3, 4), smallest=SMALLEST, mixed=False):
    """Return groups with one matrix. If `mixed`, the first group's errors are of a kind that is drawn apart."""
    V, errors = autoregressive(pick(rng, widths), pick(rng, [0.2, 0.6])), pick(rng, ERRORS)
    first, *others = sizes(rng, counts, smallest)
    kinds = [pick(rng, ERRORS) if mixed and rng.random() < 0.5 else errors] + [errors] * len(others)
    return {"X": [Scenario([n], V, errors=e).sample(rng)[0] for n, e in zip([first, *others], kinds, strict=True)]}


def equal_means(rng, count=4, covariate=True, smallest=(2, 3, 4, 6, 8, 12, 20, 50)):
    """Return crossed groups, of which the smaller may vary more or less, and a covariate that may be skewed."""
    cells, d = sizes(rng, [count], smallest), pick(rng, [2, 3, 5])
    V = with_variances(autoregressive(d, 0.6), np.linspace(1, 3, d))
    factors = {"a": list("pq"), "b": list("kl")} if count == 4 else {"a": list("pq")}
    matrices = [pick(rng, [0.25, 1, 1, 4, 9]) * V] * (count // 2) + [V] * (count // 2)
    X, groups = Scenario(cells, matrices, factors=factors, errors=pick(rng, ERRORS)).sample(rng)
    if not covariate:
        return {"X": X, "groups": groups}
    x = pick(rng, [rng.normal, rng.normal, rng.lognormal])(size=len(X))
    spread = np.abs(x) ** pick(rng, [0, 0, 1]) + 0.1
    return {"X": X * spread[:, None], "groups": groups, "covariates": pd.DataFrame({"x": x})}


def scaled_matrices(rng):
    """Return two groups, of which the first may have three times the covariances, and the true differences."""
    V, factor = autoregressive(pick(rng, [2, 3, 5]), 0.6), pick(rng, [1, 3])
    X, groups = Scenario(sizes(rng, [2]), [factor * V, V], errors=pick(rng, ERRORS)).sample(rng)
    return {"X": X, "groups": groups, "truth": (factor - 1) * V[np.triu_indices(len(V))]}


def plain_slope(rng):
    """Return outcomes that rise by two SDs with each SD of a covariate, one of whose values may lie far out."""
    x = np.append(rng.normal(size=pick(rng, [15, 30])), pick(rng, [0, 10, 30]))[:, None]
    return {"X": 2 * x + rng.normal(size=(len(x), 3)), "covariates": pd.DataFrame({"x": x[:, 0]})}


def plain_variance(rng):
    """Return groups in which one variable's SD differs threefold, beside another that may have larger units."""
    units, n = [pick(rng, [1, 2, 30, 1000]), 1, 1], pick(rng, [30, 50])
    return {"X": [rng.normal(size=(n, 3)) * units * [1, sd, 1] for sd in (1, 3)]}


def plain_combination(rng):
    """Return groups that lie 2.5 SDs apart in the difference of two outcomes, which may be strongly correlated."""
    r = pick(rng, [0.2, 0.5, 0.95, 0.99])
    means = np.outer([0, 1], [1, -1, 0]) * 1.25 * np.sqrt(2 - 2 * r)
    return dict(zip(["X", "groups"], Scenario([15, 15], compound_symmetry(3, r), means).sample(rng), strict=True))


def model(term, design, resampler):
    return ct.MANCOVA(ct.Hypothesis.term(term), design=design, resampler=resampler)


WILD, PERMUTED = ct.WildBootstrap(199), ct.Permutation(199)
TWO, WIDE = partial(equal_means, count=2), partial(equal_matrices, widths=(2, 3, 5, 8, 30))
STUDIES = {  # a name that ends in "intervals" judges contrasts(), and one that starts with "plain" has H0 false
    "homogeneity": (ct.HomogeneityTest(resampler=PERMUTED), partial(equal_matrices, mixed=True)),
    "covariance": (ct.CovarianceTest(), WIDE),
    "covariance, wild": (ct.CovarianceTest(resampler=WILD), equal_matrices),
    "covariance, permuted": (ct.CovarianceTest(resampler=PERMUTED), equal_matrices),
    "covariance, Wald": (
        ct.CovarianceTest(statistic="wald", resampler="asymptotic"),
        partial(equal_matrices, widths=(2, 3, 5), smallest=[20, 50, 100, 300]),
    ),
    "correlation": (ct.CorrelationTest(resampler=ct.TaylorMonteCarlo(199)), WIDE),
    "correlation, bootstrap": (ct.CorrelationTest(resampler="parametric"), equal_matrices),
    "combined": (
        ct.CombinedTest(resampler=ct.TaylorMonteCarlo(2999)),
        partial(equal_matrices, widths=(2, 3, 5), counts=(2, 2, 3), smallest=[10, 20, 30, 50, 100, 200]),
    ),
    "cosine": (ct.CosineTest(resampler=PERMUTED), WIDE),
    "Box": (ct.BoxMTest(), partial(equal_matrices, smallest=SMALLEST[2:])),
    "Steiger": (ct.SteigerTest(), partial(equal_matrices, widths=(5, 8), smallest=SMALLEST[2:])),
    "covariance intervals": (ct.CovarianceTest(), scaled_matrices),
    "correlation intervals": (ct.CorrelationTest(resampler="asymptotic"), equal_matrices),
    "means": (model("a", None, ct.ParametricBootstrap(199)), TWO),
    "means, limit": (model("a", None, "asymptotic"), TWO),
    "means, Wald's limit": (
        ct.MANCOVA(statistic="wald", resampler="asymptotic"),
        partial(equal_means, covariate=False),
    ),
    "additive factor": (model("a", "a + b + x", WILD), equal_means),
    "slope": (model("x", "a + x", WILD), TWO),
    "equal slopes": (model("a:x", "a * x", WILD), TWO),
    "repeated": (ct.RepeatedMeasures("a:time", resampler=WILD), partial(equal_means, covariate=False)),
    "mean intervals": (model("a", None, "asymptotic"), TWO),
    "repeated intervals": (ct.RepeatedMeasures("a:time", resampler="asymptotic"), partial(TWO, covariate=False)),
    "plain slope": (model("x", "x", WILD), plain_slope),
    "plain variance": (ct.CovarianceTest(), plain_variance),
    "plain combination": (ct.MANCOVA(resampler=ct.ParametricBootstrap(199)), plain_combination),
}


def warned(call):
    """Return what a call does, and the rules that fire in it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.CovtestWarning)
        found = call()
    return found, {rule for warning in caught for phrase, rule in RULES.items() if phrase in str(warning.message)}


def run(name, number):
    """Return whether the result is wrong and the rules that fire, or None if the data are refused."""
    (test, draw), rng = STUDIES[name], np.random.default_rng([zlib.crc32(name.encode()), number])
    test.set_params(**({"random_state": number} if "random_state" in test.get_params() else {}))
    data = draw(rng)
    truth = data.pop("truth", 0)
    try:
        _, rules = warned(lambda: test.fit(**data))
        if not name.endswith("intervals"):
            return (test.pvalue_ <= 0.05) != name.startswith("plain"), rules
        table, rules = warned(lambda: test.contrasts(n_resamples=499))
    except ValueError:
        return None
    return ((table["lower"] > truth) | (table["upper"] < truth)).any(), rules


def report_rules(options):
    print(f"\n## rules, {options.runs} runs a test\n\n| test | warning | fires | wrong then | wrong without any |")
    print("| --- | --- | --: | --: | --: |")
    for name in (name for name in STUDIES if name.startswith(options.only)):
        found = Parallel(options.jobs)(delayed(run)(name, number) for number in range(options.runs))
        found = [one for one in found if one is not None]
        quiet = [wrong for wrong, rules in found if not rules]
        otherwise = f"{100 * np.mean(quiet):.1f}" if quiet else ""
        for rule in sorted({rule for _, rules in found for rule in rules}) or ["none"]:
            fired = [wrong for wrong, rules in found if rule in rules]
            then = f"{100 * np.mean(fired):.1f}" if fired else ""
            print(f"| {name} | {rule} | {100 * len(fired) / len(found):.1f} | {then} | {otherwise} |", flush=True)


MORE = {
    "skulls": ("HSAUR/skulls", "epoch", "mb bh bl nh"),
    "children": ("heplots/Rohwer", "SES", "SAT PPVT Raven"),
    "plastic": ("heplots/Plastic", "rate", "tear gloss opacity"),
    "cats": ("MASS/cats", "Sex", "Bwt Hwt"),
    "students": ("MASS/survey", "Sex", "Wr.Hnd NW.Hnd Pulse Height"),
    "schools": ("openintro/hsb2", "prog", "read write math science socst"),
    "cognition": ("heplots/NeuroCog", "Dx", "Speed Attention Memory Verbal Visual ProbSolv"),
    "social cognition": ("heplots/SocialCog", "Dx", "MgeEmotions ToM ExtBias PersBias"),
    "jury": ("heplots/MockJury", "Attr", "phyattr happy independent sophisticated"),
    "personality": ("psych/bfi", "gender", "A1 A2 A3 A4 A5"),
    "cars": ("datasets/mtcars", "am", "mpg wt qsec drat"),
    "reading": ("carData/Baumann", "group", "post.test.1 post.test.2 post.test.3"),
    "occupations": ("carData/Prestige", "type", "education prestige women"),
}


def report_real(options):
    print("\n## real\n\n| test | data sets | that warn | of what |\n| --- | --: | --: | --- |")
    kinds = [ct.HomogeneityTest, ct.CovarianceTest, ct.CorrelationTest, ct.CombinedTest, ct.CosineTest, ct.MANCOVA]
    for kind, sets in [*((kind, MEASURES | MORE) for kind in kinds), (ct.RepeatedMeasures, COURSES)]:
        sources = list(sets.values())[-1 if options.quick else 0 :]
        fired = [warned(partial(kind(random_state=0).fit, real_groups(*source)))[1] for source in sources]
        counts = pd.Series([rule for rules in fired for rule in rules]).value_counts()
        reasons = ", ".join(f"{rule} ({count})" for rule, count in counts.items())
        print(f"| {kind.__name__} | {len(fired)} | {sum(map(bool, fired))} | {reasons} |")


if __name__ == "__main__":
    parts = {"rules": report_rules, "real": report_real}
    options = parse_options(__doc__, parts)
    for part in options.parts:
        parts[part](options)
