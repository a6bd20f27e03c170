"""From a global rejection to the groups and the entries behind it."""

from sklearn.datasets import load_iris

from covtest import BoxMTest, CombinedTest, CovarianceTest, compare

iris = load_iris(as_frame=True)
X, species = iris.data.rename(columns=lambda name: name.removesuffix(" (cm)")), iris.target_names[iris.target]

test = CovarianceTest(random_state=0).fit(X, species)
print(compare({"robust": test, "Box": BoxMTest().fit(X, species)}), end="\n\n")

print("Which groups?", test.pairwise(), sep="\n", end="\n\n")
print("Which entries?", test.contrasts().summary(max_rows=8), sep="\n", end="\n\n")

combined = CombinedTest(control="versicolor", random_state=0).fit(X, species)
print("Variances or correlations?", combined.summary(), sep="\n")
