"""What a result is shown with: baselines, explanations and the figure."""
