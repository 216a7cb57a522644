"""A user's model, whose keyword arguments are its flags."""

from pegsc.models import newsvendor


def problem(cost=10.0, limit=150):
    return newsvendor(cost=cost, limit=limit)
