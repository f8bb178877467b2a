"""Training data: cue-locked crops, splits and augmentation."""
