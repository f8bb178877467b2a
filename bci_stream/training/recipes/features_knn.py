from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipes._power_entropy import recipe


def build(classes: int, seed: int) -> Estimator:
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return make_pipeline(StandardScaler(), KNeighborsClassifier(3, weights="distance"))


RECIPE = recipe(
    name="features-knn",
    summary="Band powers and entropies; 3 nearest neighbours, by distance",
    learner=ScikitLearner(build, blind_to_balance=True),
)
