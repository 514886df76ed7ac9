"""From the model's prediction to the forecast that is published."""
