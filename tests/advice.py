"""Reading a file as a user would who does what a refusal says."""

import re

import numpy as np

import nsw_core as nsw


def following_advice(path, **options):
    """The instance, and the options that the one refusal, if any, asked for."""
    try:
        return nsw.read_instance(path, **options), {}
    except ValueError as error:
        if not (found := re.search(r"\. Set .*? \((\w+=.*?)\)(, or else|$)", str(error))):
            raise
    advice = eval(f"dict({found[1]})")
    return nsw.read_instance(path, **options | advice), advice


def totals(instance):
    table = instance.demands if instance.values is None else instance.values
    sums = np.asarray(table.sum(axis=0)).ravel().round(6).tolist()
    return dict(zip(instance.agents, sums, strict=True))
