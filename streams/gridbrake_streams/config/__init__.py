"""The settings file that `serve`, `simulate`, `pmu` and `watch` share."""
