"""Logistic regression, for the few weights that are not in trees."""

from mlscore.arrays import Array


def logistic_weights(terms: Array, right: Array) -> tuple[Array, float]:
    """A weight for each column of `terms`, and the intercept."""
    # Only training comes here, and sequencing should not wait for the import.
    from sklearn.linear_model import LogisticRegression  # noqa: PLC0415

    fitted = LogisticRegression(max_iter=300).fit(terms, right)
    return fitted.coef_[0], float(fitted.intercept_[0])
