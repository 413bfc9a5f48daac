"""Estimators built on moment conditions: LIBMA and GMM."""
