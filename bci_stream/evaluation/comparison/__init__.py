"""Trains and scores many recipes on the same folds, on local cores or a cluster."""
