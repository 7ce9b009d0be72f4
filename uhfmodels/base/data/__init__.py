"""What a model is built from: its sample, its formula, its other arguments, and appended rows."""
