"""Building, fitting and exporting networks: the only user of TensorFlow."""
