"""The paper's estimators, in which every player draws its own coalitions."""
