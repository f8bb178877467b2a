"""Training recipes into models, and importing networks that were trained elsewhere."""
