"""Many recordings as labelled runs: folders, manifests and public data sets."""
