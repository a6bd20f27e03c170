"""The papers' formulas, written literally and slowly: dense matrices, and one draw at a time."""

from itertools import combinations

import numpy as np
from scipy import linalg, stats
from scipy.spatial import distance


def centring(k):
    return np.eye(k) - 1 / k


def vech(matrix, diagonal=True):
    return matrix[np.triu_indices(len(matrix), 0 if diagonal else 1)]


def estimate(X, correlation):
    return vech(np.corrcoef(X.T), False) if correlation else vech(np.atleast_2d(np.cov(X.T)))


def influence(X, correlation):
    """Rows of vech(x x'), for correlations times the Jacobian of the map from covariances."""
    x = X - X.mean(axis=0)
    rows = np.array([vech(np.outer(row, row)) for row in x])
    rows -= rows.mean(axis=0)
    if not correlation:
        return rows
    S, entries = np.cov(X.T), list(zip(*np.triu_indices(X.shape[1]), strict=True))
    jacobian = np.zeros((len(entries) - len(S), len(entries)))
    for row, (j, k) in enumerate(combinations(range(len(S)), 2)):
        jacobian[row, entries.index((j, k))] = scale = (S[j, j] * S[k, k]) ** -0.5
        for m in (j, k):
            jacobian[row, entries.index((m, m))] = -S[j, k] * scale / (2 * S[m, m])
    return rows @ jacobian.T


def form(delta, C, samples, kind):
    V = C @ linalg.block_diag(*[np.cov(rows.T) / len(rows) for rows in samples]) @ C.T
    return delta @ delta / np.trace(V) if kind == "ats" else delta @ np.linalg.pinv(V, 1e-11, True) @ delta


def quadratic(groups, C, zeta=0.0, correlation=False, kind="ats", fisher_z=False):
    value = C @ np.concatenate([estimate(X, correlation) for X in groups])
    delta = np.arctanh(value) - np.arctanh(zeta) if fisher_z else value - zeta
    scaled = C / (1 - value**2)[:, None] if fisher_z else C
    return form(delta, scaled, [influence(X, correlation) for X in groups], kind)


def wild_draw(groups, C, weights, correlation, kind):
    parts = np.split(weights, np.cumsum([len(X) for X in groups])[:-1])
    samples = [influence(X, correlation) * w[:, None] for X, w in zip(groups, parts, strict=True)]
    return form(C @ np.concatenate([rows.mean(axis=0) for rows in samples]), C, samples, kind)


def parametric_draws(groups, f, jacobian, correlation, kind, count, rng):
    theta = np.concatenate([estimate(X, correlation) for X in groups])
    roots = [influence(X, correlation) / np.sqrt(len(X) - 1) for X in groups]
    roots = [np.linalg.qr(root, mode="r") for root in roots]
    for _ in range(count):
        samples = [rng.standard_normal((len(X), len(R))) @ R for X, R in zip(groups, roots, strict=True)]
        drawn = theta + np.concatenate([rows.mean(axis=0) for rows in samples])
        yield form(f(drawn) - f(theta), jacobian(drawn), samples, kind)


def taylor_errors(X, rng):
    """Return the errors of the correlations and of the variances."""
    n, d = X.shape
    u, w = stats.zscore(X, ddof=1), rng.standard_normal(n)
    E = (u.T * (w - w.mean())) @ u / np.sqrt(n * (n - 1))
    j, k = np.triu_indices(d, 1)
    r, a, b, e = np.corrcoef(X.T)[j, k], E[j, j], E[k, k], E[j, k]
    errors = e - r * (a + b) / 2 + r * a * b / 4 - e * (a + b) / 2 + 3 * r * (a**2 + b**2) / 8
    return errors, np.diag(E) * X.var(axis=0, ddof=1)


def jackknife(groups, C):
    """Return the jackknife ATS and its two degrees of freedom."""
    F = []
    for X, block in zip(groups, np.split(C, len(groups), axis=1), strict=True):
        n, left_out = len(X), np.array([estimate(np.delete(X, k, 0), True) for k in range(len(X))])
        F.append(-(n - 1) * (left_out - left_out.mean(axis=0)) @ block.T / np.sqrt(n * (n - 1)))
    u, q = [], C.shape[1] // len(groups)
    for rows in F:
        n, G = len(rows), rows @ rows.T
        bracket = (n - 1) * (n - 2) * np.sum(G**2) + np.trace(G) ** 2 - n * (n - 1) * np.sum(np.diag(G) ** 2)
        u.append(max((n - 1) / (n * (n - 2) * (n - 3)) * bracket, np.trace(G) ** 2 / min(q, np.linalg.matrix_rank(C))))
    T, delta = sum(np.sum(rows**2) for rows in F), C @ np.concatenate([estimate(X, True) for X in groups])
    f1 = max(1, T**2 / (sum(u) + 2 * sum(np.sum((A @ B.T) ** 2) for A, B in combinations(F, 2))))
    return delta @ delta / T, f1, T**2 / sum(ui / (len(X) - 1) for ui, X in zip(u, groups, strict=True))


class Mancova:
    def __init__(self, codes, Z, projector, cov_type="HC4"):
        self.cells, self.c = np.eye(codes.max() + 1)[codes], Z.shape[1]
        self.X, self.projector = np.column_stack([self.cells, Z - Z.mean(axis=0)]), projector
        self.solve = np.linalg.pinv(self.X)
        self.h = h = np.diag(self.X @ self.solve)
        powers = {"HC0": 0, "HC1": 0, "HC2": 1, "HC3": 2, "HC4": np.minimum(4, h / h.mean())}
        self.w = (1 - h) ** -powers[cov_type] * (len(h) / (len(h) - self.X.shape[1]) if cov_type == "HC1" else 1)

    def residuals(self, Y):
        return Y - self.X @ self.solve @ Y

    def covariances(self, Y):
        u = self.residuals(Y)
        return [(u.T * self.w * cell) @ u / (cell.sum() - self.c - 1) for cell in self.cells.T]

    def sandwich(self, Y):
        A = np.kron(self.solve[: self.cells.shape[1]], np.eye(Y.shape[1]))
        return (
            A @ linalg.block_diag(*[w * np.outer(u, u) for w, u in zip(self.w, self.residuals(Y), strict=True)]) @ A.T
        )

    def diagonal(self, Y):
        return np.diag(
            np.concatenate([np.diag(S) / n for S, n in zip(self.covariances(Y), self.cells.sum(0), strict=True)])
        )

    def statistic(self, Y, kind):
        T = np.kron(self.projector, np.eye(Y.shape[1]))
        m = T @ (self.solve @ Y)[: self.cells.shape[1]].ravel()
        middle = self.diagonal(Y) if kind == "mancats" else self.sandwich(Y)
        return m @ np.linalg.pinv(T @ middle @ T, 1e-11, True) @ m

    def wild(self, Y, weights, kind):
        return self.statistic(self.residuals(Y) * (weights / np.sqrt(1 - self.h))[:, None], kind)

    def parametric(self, Y, kind, rng):
        sizes, zero = self.cells.sum(axis=0).astype(int), np.zeros(Y.shape[1])
        draws = [rng.multivariate_normal(zero, S, n) for S, n in zip(self.covariances(Y), sizes, strict=True)]
        return self.statistic(np.concatenate(draws), kind)


def contrast_rows(X, kind):
    """Reflect the vector of ones onto the row of median length, and keep the other rows."""
    X = stats.rankdata(X, axis=0) if kind == "spearman" else X
    X = X - X.mean(axis=0) if kind == "covariance" else stats.zscore(X, ddof=1)
    row = np.argsort(np.linalg.norm(X, axis=1))[len(X) // 2]
    v = np.eye(len(X))[row] + len(X) ** -0.5
    return np.delete(X - 2 * np.outer(v, v @ X) / (v @ v), row, axis=0)


def pseudo_values(X):
    """Kendall's jackknife pseudo-values, shrunk by the unbiased over the jackknife variance of the linearised tau."""
    n, tau, (j, k) = len(X), vech(matrix(X, "kendall"), False), np.triu_indices(X.shape[1], 1)
    left_out = np.array([vech(matrix(np.delete(X, i, 0), "kendall"), False) for i in range(n)])
    z = np.sign(X[:, None] - X)
    z /= np.sqrt(np.sum(z**2, axis=(0, 1)) / (n * (n - 1)))
    kernel = z[..., j] * z[..., k] - tau * (z[..., j] ** 2 + z[..., k] ** 2) / 2
    row_sums = np.sum(kernel.sum(axis=1) ** 2)
    unbiased = (4 * row_sums - 2 * np.sum(kernel**2)) / (n * (n - 1) * (n - 2) * (n - 3))
    shrinkage = np.sqrt(max(unbiased / (4 * row_sums / (n * (n - 1) * (n - 2) ** 2)), 0.25))
    return tau - shrinkage * (n - 1) * (left_out - left_out.mean(axis=0))


def matrix(X, kind):
    if kind == "means":
        return distance.squareform(X.mean(axis=0) - 1) + 1
    if kind in {"scatter", "cosines"}:
        unit = X / (np.linalg.norm(X, axis=0) if kind == "cosines" else 1)
        return unit.T @ unit
    if kind == "kendall":
        signs = np.sign(X[:, None] - X).reshape(-1, X.shape[1])
        return signs.T @ signs / np.sqrt(np.outer(*[np.sum(signs**2, axis=0)] * 2))
    return (
        np.cov(X.T) if kind == "covariance" else np.corrcoef((stats.rankdata(X, axis=0) if kind == "spearman" else X).T)
    )


MAPPINGS = {
    "vech": vech,
    "off-diagonal": lambda M: vech(M, False),
    "frobenius": np.ravel,
    "cholesky": lambda M: np.linalg.cholesky(M).ravel(),
    "eigen": np.linalg.eigvalsh,
}


def cosine(A, B, mapping):
    a, b = MAPPINGS[mapping](A), MAPPINGS[mapping](B)
    return a @ b / np.sqrt((a @ a) * (b @ b))


def largest_distance(groups, kind, mapping):
    return max(1 - cosine(A, B, mapping) for A, B in combinations([matrix(X, kind) for X in groups], 2))


def jackknifed(rows, ridge):
    """Return log variances and Fisher's z with their moderated jackknife variances, leaving out one row at a time."""

    def estimates(X):
        scatter = (X - X.mean(axis=0)).T @ (X - X.mean(axis=0)) + ridge
        return np.log(np.diag(scatter)), vech(scatter / np.sqrt(np.outer(*[np.diag(scatter)] * 2)), False)

    n, (logs, r) = len(rows), estimates(rows)
    spreads = [
        (n - 1) * np.var(part, axis=0)
        for part in zip(*(estimates(np.delete(rows, i, 0)) for i in range(n)), strict=True)
    ]
    variances = (n * spreads[0] + 5 * 2 / n) / (n + 5), (n * spreads[1] / (1 - r**2) ** 2 + 5 / n) / (n + 5)
    return (logs - np.log(n - 1), variances[0]), (np.arctanh(r), variances[1])


def ridge_target(table):
    Z = stats.zscore(table, ddof=1)
    target = np.eye(Z.shape[1])
    for j, k in zip(*np.triu_indices(len(target), 1), strict=True):
        x, y, r = Z[:, j], Z[:, k], np.corrcoef(Z[:, j], Z[:, k])[0, 1] * (1 - 1e-6)
        of_r = np.mean((x * y - r * (x**2 + y**2) / 2) ** 2) / (1 - r**2) ** 2
        of_ratio = np.mean((x**2 - y**2) ** 2) / 4 / (1 - r**2)
        target[j, k] = target[k, j] = np.sign(r) * max(1 - (1 - abs(r)) * max(of_r * of_ratio / 2, 1) ** 4, 0)
    return target


def permuted_squares(table, sizes, order, kind, rerank=False):
    """Return Q for the variances (kind 0) or the correlations (1) of an aligned table, with its rows in this order."""
    sizes, table = np.array(sizes), table / table.std(axis=0, ddof=1)
    parts, target = np.split(table[order], sizes.cumsum()[:-1]), ridge_target(table)
    if rerank:
        spread = np.sqrt((sizes.sum() - 1) / (sizes.sum() - len(sizes)))
        parts = [spread * stats.zscore(stats.rankdata(part.round(10), axis=0), ddof=1) for part in parts]
    found = [jackknifed(part, target * (len(part) - 1) / (sizes.min() - 1))[kind] for part in parts]
    t, v = np.swapaxes(found, 0, 1)
    return np.sum((t - np.average(t, axis=0, weights=1 / v)) ** 2 / v, axis=0)


def about_medians(groups):
    return np.concatenate([X - np.median(X, axis=0) for X in groups])


def homogeneity_squares(groups, order):
    """Return Q for the variances and then the correlations."""
    tables = about_medians(groups), np.concatenate([stats.zscore(X, ddof=1) for X in groups])
    return np.concatenate([permuted_squares(t, list(map(len, groups)), order, kind) for kind, t in enumerate(tables)])


def spearman_squares(groups, order):
    table = np.concatenate([stats.zscore(stats.rankdata(X, axis=0), ddof=1) for X in groups])
    return permuted_squares(table, list(map(len, groups)), order, 1, rerank=True)


def component_scores(groups):
    centred = np.concatenate([X - X.mean(axis=0) for X in groups])
    values, vectors = np.linalg.eigh(np.corrcoef(centred.T))
    leading = vectors[:, ::-1][:, : min(len(centred) // 4, 20, np.sum(values > 1e-9))]
    return [X / centred.std(axis=0) @ leading for X in groups]


def component_sum(groups, order):
    table = about_medians(component_scores(groups))
    return sum(permuted_squares(table, list(map(len, groups)), order, kind).sum() for kind in (0, 1))


def limit_squares(groups):
    """Return Q for the variances and then the correlations, with the delta method's variances."""
    t, v = [], []
    for X in groups:
        r, squares = estimate(X, True), stats.zscore(X, ddof=1) ** 2
        t.append(np.r_[np.log(X.var(axis=0, ddof=1)), np.arctanh(r)])
        v.append(np.c_[squares, influence(X, True) / (1 - r**2)].var(axis=0, ddof=1) / len(X))
    return np.sum((t - np.average(t, axis=0, weights=np.reciprocal(v))) ** 2 / np.array(v), axis=0)


class Term:
    """The test of L B K' = 0 in the regression of Y, of shape (rows, outcomes, occasions), on X, with HC4 weights."""

    def __init__(self, X, L, K=None):
        self.X, self.A, self.K = X, L @ np.linalg.pinv(X), np.ones((1, 1)) if K is None else K
        self.hat = X @ np.linalg.pinv(X)
        h = np.diag(self.hat)
        self.w = (1 - h) ** -np.minimum(4, h / h.mean())
        reduced = X @ linalg.null_space(L)
        self.null_hat = reduced @ np.linalg.pinv(reduced)

    def statistic(self, Y, kind):
        A, parts = self.A, [Y[:, j] @ self.K.T for j in range(Y.shape[1])]
        if kind == "ats":
            spreads = [np.sum(self.w * np.sum(A**2, axis=0) * np.sum((Z - self.hat @ Z) ** 2, axis=1)) for Z in parts]
            return sum(np.sum((A @ Z) ** 2) / spread for Z, spread in zip(parts, spreads, strict=True))
        total = 0
        for Z in parts if kind == "mancats" else [np.hstack(parts)]:
            rows, value = np.array([np.kron(a, u) for a, u in zip(A.T, Z - self.hat @ Z, strict=True)]), (A @ Z).ravel()
            total += value @ np.linalg.solve(rows.T * self.w @ rows, value)
        return total

    def wild(self, Y, weights, kind):
        residuals = Y - np.tensordot(self.null_hat, Y, 1)
        return self.statistic(residuals * (weights / np.sqrt(1 - np.diag(self.null_hat)))[:, None, None], kind)


def through_ranks(table, j, k):
    """Return what each row does to a correlation by moving the ranks above it in column j, in a cubic relation."""
    t = np.concatenate([(2 * stats.rankdata(part) - 1) / len(part) - 1 for part in np.split(table[:, j], 2)])
    rest = table[:, k] - np.corrcoef(table.T)[j, k] * table[:, j]
    square, cube = 5 * np.mean(rest * (3 * t**2 - 1) / 2), 7 * np.mean(rest * (5 * t**3 - 3 * t) / 2)
    return (square * (t - t**3) / 2 - cube * (5 * t**4 - 6 * t**2 + 1) / 8) / t.std()


def swapped_squares(first, second, swapped, kind, is_scaled, is_ranks=False):
    """Return the Q of two aligned occasions: the variances' (kind 0) or the correlations' (1)."""
    n, table = len(first), stats.zscore(np.vstack([first, second]), ddof=1)
    j, k = np.triu_indices(table.shape[1], 1)
    r = np.corrcoef(table.T)[j, k]
    u = table[:, j] * table[:, k] - r * (table[:, j] ** 2 + table[:, k] ** 2) / 2 if kind else table**2
    u = u if kind else u - u.mean(axis=0)
    share, target = np.sum((u[:n] - u[n:]) ** 2, axis=0) / np.sum(u**2, axis=0), ridge_target(table)
    level, change = (table[:n] + table[n:]) / 2, (table[:n] - table[n:]) / 2
    if 0 < swapped.sum() < n:
        change /= np.sqrt(1 - np.clip(level**2 / np.sum(level**2, axis=0) - (0 if is_scaled else 4 / n), 0, 0.9))
    elif is_ranks:
        v = u + np.transpose(
            [through_ranks(table, a, b) + through_ranks(table, b, a) for a, b in zip(j, k, strict=True)]
        )
        share = np.maximum(share, np.sum((v[:n] - v[n:]) ** 2, axis=0) / np.sum(u**2, axis=0))
    parts = [level + sign * np.where(swapped, -1, 1)[:, None] * change for sign in (1, -1)]
    (a, v), (b, w) = (jackknifed(part, target)[kind] for part in parts)
    return (a - b) ** 2 / (v + w) / share


def near_medians(occasions):
    rows = np.array([X - X.mean(axis=0) for X in occasions])
    reach, medians = 3 * stats.sem(rows - rows.mean(axis=0), axis=1), np.median(rows, axis=1)
    return rows - np.clip(medians - medians.mean(axis=0), -reach, reach)[:, None]


def paired_squares(occasions, swapped, matrix):
    """Return Q for each entry, and for covariances its sum over the components."""

    def over_pairs(tables, *options):
        return 2 / len(tables) * sum(swapped_squares(a, b, swapped, *options) for a, b in combinations(tables, 2))

    is_ranks = matrix == "spearman"
    scores = [stats.zscore(stats.rankdata(X, axis=0) if is_ranks else X, ddof=1) for X in occasions]
    correlations = over_pairs(scores, 1, True, is_ranks)
    if matrix != "covariance":
        return np.r_[correlations, 0]
    components = sum(over_pairs(near_medians(component_scores(occasions)), kind, False).sum() for kind in (0, 1))
    return np.r_[over_pairs(near_medians(occasions), 0, False), correlations, components]
