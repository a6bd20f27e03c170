"""Do two species of iris have the same covariance matrix, and if not, where do they differ?"""

from sklearn.datasets import load_iris

from covtest import HomogeneityTest

iris = load_iris(as_frame=True)
X, species = iris.data[50:].rename(columns=lambda name: name.removesuffix(" (cm)")), iris.target_names[iris.target[50:]]

test = HomogeneityTest(random_state=0).fit(X, species)
print(test.summary())
