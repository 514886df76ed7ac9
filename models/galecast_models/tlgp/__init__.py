"""The default forecaster: weather GP, local GP, blend and distribution."""
