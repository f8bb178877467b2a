"""The learners behind the recipes that are not networks: CSP and scikit-learn's."""
