"""Samples finer than the step, and a historian's signals, gathered into one reading a step."""
