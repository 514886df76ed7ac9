"""The last stages: a centre blended from many guesses, and the distribution around it."""
