from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipes._power_entropy import recipe


def build(classes: int, seed: int) -> Estimator:
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline

    # For two classes, trying every feature at each split makes this the paper's regression forest.
    forest = RandomForestClassifier(
        150, max_depth=10, min_samples_split=5, max_features=None, class_weight="balanced", random_state=seed
    )
    return make_pipeline(forest)


RECIPE = recipe(
    name="features-forest",
    summary="Band powers and entropies; 150 trees of depth 10",
    learner=ScikitLearner(build),
)
