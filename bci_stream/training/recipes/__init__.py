"""One recipe a file: `deep_cnn.py` declares `RECIPE`, named `deep-cnn`. Shared parts start with `_`.

Listing recipes imports every file here, so each imports Keras or scikit-learn only inside a function.
"""
