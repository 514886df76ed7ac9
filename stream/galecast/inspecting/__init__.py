"""Commands that look at a deployment and change nothing: `galecast inspect` and `galecast doctor`."""
