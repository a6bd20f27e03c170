"""Do two species of iris have the same covariance matrix, and the same correlations?"""

from sklearn.datasets import load_iris

from covtest import CorrelationTest, CovarianceTest

iris = load_iris(as_frame=True)
X, species = iris.data[50:], iris.target_names[iris.target[50:]]

print(CovarianceTest().fit(X, species).summary())
print()
print(CorrelationTest(resampler="jackknife").fit(X, species).summary())
