"""A test at the end of a pipeline, and an assumption check in the middle of one."""

from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from covtest import AssumptionCheck, CovarianceTest

X, cultivar = load_wine(return_X_y=True, as_frame=True)

# The wines' measurements have very different units, so they are scaled first.
print(make_pipeline(StandardScaler(), CovarianceTest()).fit(X, cultivar)[-1].summary())

# Linear discriminant analysis assumes one covariance matrix for all classes.
model = make_pipeline(
    StandardScaler(), AssumptionCheck(CovarianceTest(), on_reject="raise"), LinearDiscriminantAnalysis()
)
try:
    model.fit(X, cultivar)
except ValueError as error:
    print(error)
    model = make_pipeline(StandardScaler(), QuadraticDiscriminantAnalysis()).fit(X, cultivar)
print(f"Using {model[-1]}")
