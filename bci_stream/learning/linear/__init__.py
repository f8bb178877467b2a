"""The tangent-space linear model, and fitting it to a person. It needs no TensorFlow."""
