"""The linear model, and fitting it to a cap or a person. It needs no TensorFlow."""
