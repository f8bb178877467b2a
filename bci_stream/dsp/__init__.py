"""Signal processing with no knowledge of models: causal filters, covariances and features."""
