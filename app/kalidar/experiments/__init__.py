"""The papers' numerical experiments, rerun with Kalidar's own estimators."""
