"""The public Python functions, which the commands of the same names call."""
