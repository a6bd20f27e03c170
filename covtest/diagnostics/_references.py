"""What to cite for each method."""

from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.problems._homogeneity import HomogeneityProblem
from covtest.problems._matrices import MatrixProblem
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.linear._classical import ClassicalStatistic, UnivariateF
from covtest.statistics.linear._cluster_statistics import ClusterTerm
from covtest.statistics.linear._incomplete_statistics import JackknifeTerm, MixedWald
from covtest.statistics.linear._pooled import PooledSum

COVARIANCES = (
    "Sattler, Bathke and Pauly (2022). Testing hypotheses about covariance matrices in general MANOVA designs. "
    "Journal of Statistical Planning and Inference 219, 134-146. doi:10.1016/j.jspi.2021.12.001"
)
CORRELATIONS = (
    "Sattler and Pauly (2024). Testing hypotheses about correlation matrices in general MANOVA designs. "
    "TEST 33, 496-516. doi:10.1007/s11749-023-00906-6"
)
STRUCTURES = (
    "Sattler and Dobler (2026). Testing for patterns and structures in covariance and correlation matrices. "
    "Journal of Multivariate Analysis 211, 105517. doi:10.1016/j.jmva.2025.105517"
)
COVCORTEST = (
    "Sattler and Jedhoff (2025). Testing hypotheses regarding covariance and correlation matrices with the R package "
    "CovCorTest. arXiv:2507.03406"
)
ZIMMERMANN = (
    "Zimmermann, Pauly and Bathke (2019). Multivariate analysis of covariance when standard assumptions are violated. "
    "arXiv:1902.10195"
)
COSINES = "Wu, Weng, Wang, Wang and Liu (2018). Test of covariance and correlation matrices. arXiv:1812.01172"
MIXED_MODEL = (
    "Mallinckrodt, Lane, Schnell, Peng and Mancuso (2008). Recommendations for the primary analysis of continuous "
    "endpoints in longitudinal clinical trials. Drug Information Journal 42, 303-319."
)
CONDITIONAL_MEAN_IMPUTATION = (
    "Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett (2022). Standard and reference-based conditional mean "
    "imputation. Pharmaceutical Statistics 21, 1246-1257. doi:10.1002/pst.2234"
)
SHIPLEY = (
    "Shipley (2000). A permutation procedure for testing the equality of pattern hypotheses across groups involving "
    "correlation or covariance matrices. Statistics and Computing 10, 253-257. doi:10.1023/A:1008943611855"
)
MILLER = "Miller (1968). Jackknifing variances. Annals of Mathematical Statistics 39, 567-582."
WINKLER = (
    "Winkler, Ridgway, Webster, Smith and Nichols (2014). Permutation inference for the general linear model. "
    "NeuroImage 92, 381-397."
)
OLSSON = (
    "Olsson (1979). Maximum likelihood estimation of the polychoric correlation coefficient. Psychometrika 44, 443-460."
)
OLKIN_SIOTANI = (
    "Olkin and Siotani (1976). Asymptotic distribution of functions of a correlation matrix. In Essays in Probability "
    "and Statistics, 235-251. Shinko Tsusho."
)
HOLM = (
    "Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics 6, 65-70."
)
SIMULTANEOUS_INFERENCE = (
    "Hothorn, Bretz and Westfall (2008). Simultaneous inference in general parametric models. Biometrical Journal 50, "
    "346-363."
)
BELL_MCCAFFREY = (
    "Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with multi-stage samples. "
    "Survey Methodology 28, 169-181."
)
WILD_CLUSTERS = (
    "Cameron, Gelbach and Miller (2008). Bootstrap-based improvements for inference with clustered errors. Review of "
    "Economics and Statistics 90, 414-427."
)
MAX_T = (
    "Westfall and Young (1993). Resampling-based multiple testing: Examples and methods for p-value adjustment. Wiley."
)
FALSE_DISCOVERIES = (
    "Benjamini and Hochberg (1995). Controlling the false discovery rate: A practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society, Series B 57, 289-300."
)
CLASSICAL_SOURCES = {
    "Box's M test": "Box (1949). A general distribution theory for a class of likelihood criteria. "
    "Biometrika 36, 317-346.",
    "Mauchly's test": "Mauchly (1940). Significance test for sphericity of a normal n-variate distribution. "
    "The Annals of Mathematical Statistics 11, 204-209.",
    "Bartlett's test": "Bartlett (1951). The effect of standardization on a chi square approximation in factor "
    "analysis. Biometrika 38, 337-344.",
    "Jennrich's test": "Jennrich (1970). An asymptotic chi square test for the equality of two correlation matrices. "
    "Journal of the American Statistical Association 65, 904-912.",
    "Steiger's test": "Steiger (1980). Testing pattern hypotheses on correlation matrices: Alternative statistics "
    "and some empirical results. Multivariate Behavioral Research 15, 335-352.",
}

_OWN = "covtest's manual, for {}, which is its own and unpublished."
OWN_ROWS = _OWN.format("the choice of the rows that are permuted")


def matrix_references(problem: MatrixProblem, scheme: str | None) -> tuple[str, ...]:
    found = [COVARIANCES if problem.has_variances else CORRELATIONS]
    unstructured = {"linear", "given_matrix", "given_trace", "identity", "uncorrelated", "equal_correlations"}
    if problem.hypothesis.name not in BETWEEN_GROUPS | unstructured:
        found.append(STRUCTURES)
    if problem.matrix == "polychoric":
        found.append(OLSSON)
    if problem.sample.sampling.assumes_normality and not problem.has_variances:
        found.append(OLKIN_SIOTANI)
    if problem.is_whitened:
        found.append(_OWN.format("the whitening"))
    if scheme == "permutations":
        found.append(SHIPLEY)
    if scheme == "jackknife":
        found.append(_OWN.format("the test by the jackknife"))
    return tuple(found)


def homogeneity_references(problem: HomogeneityProblem, is_permuted: bool) -> tuple[str, ...]:
    """Permutations of subjects' rows, of clusters and of residuals have a source of their own."""
    is_plain = problem.sample.sampling.has_independent_groups and not problem.sample.adjusted_for
    of_permutations = [MILLER] * problem.variances + [SHIPLEY] * problem.correlations + [WINKLER] * (not is_plain)
    return *of_permutations * is_permuted, MAX_T, FALSE_DISCOVERIES, _OWN.format("the homogeneity test")


def mean_references(test_outcome: TestOutcome, is_published: bool) -> tuple[str, ...]:
    """Cite nothing for a textbook F."""
    if isinstance(test_outcome.statistic, MixedWald):
        return (MIXED_MODEL,)
    if isinstance(test_outcome.statistic, JackknifeTerm):
        return CONDITIONAL_MEAN_IMPUTATION, _OWN.format("the test with missing values")
    if isinstance(test_outcome.statistic, ClusterTerm):
        wild = [WILD_CLUSTERS] * (test_outcome.scheme == "multipliers")
        return ZIMMERMANN, BELL_MCCAFFREY, *wild, _OWN.format("the extension to clusters")
    if isinstance(test_outcome.statistic, ClassicalStatistic | UnivariateF):
        return ()
    is_published = is_published and not isinstance(test_outcome.statistic, PooledSum)
    return (ZIMMERMANN,) if is_published else (ZIMMERMANN, _OWN.format("the extension to any term"))
