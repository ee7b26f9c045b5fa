"""The models and fits that users hold, which join each model to its results and studies."""
