"""Whether two duration models describe the same data, and one model on other rows."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.duration.burst.model import BurstACD
from uhfmodels.duration.model import ACD

DurationModel: TypeAlias = ACD | BurstACD
# Steps that are read from adjusted durations in two ways differ by less than this share.
_SAME_STEP = 0.05


def sample_of(model: DurationModel) -> Sample:
    return model._sample


def refuse_other_data(model: DurationModel, name: str, reference: DurationModel, reference_name: str) -> None:
    if model.nobs != reference.nobs:
        raise InputError(
            f"{name} has {model.nobs:,} durations and {reference_name} has {reference.nobs:,}. "
            "Likelihoods compare only on the same data: fit both to the same rows."
        )
    remedy = f"Likelihoods compare only on the same data: fit the durations of {reference_name}, in its unit."
    differs = ~np.isclose(model.endog, reference.endog, rtol=1e-12, atol=0)
    refuse_rows(np.asarray(differs), name, "different", remedy, sample_of(model).index)


def same_clock(model: DurationModel, reference: DurationModel) -> bool:
    """Whether both take the durations as exact, or as rounded in the same way."""
    if model.resolution is None or reference.resolution is None:
        return model.resolution is reference.resolution
    same_steps = np.median(np.abs(np.log(model.resolution / reference.resolution))) < _SAME_STEP
    return bool(same_steps) and model.ties == reference.ties


def with_steps_pinned(model: DurationModel) -> tuple[Specification, Sample]:
    """What rebuilds the model, with the clock's steps as data, so that fewer rows do not change them."""
    specification = model._specification()
    sample = sample_of(model)
    if model.resolution is None:
        return specification, sample
    options = {name: value for name, value in specification.options.items() if name != "resolution"}
    inputs = list(dict.fromkeys([*specification.inputs, "resolution"]))
    values = sample.values | {"resolution": np.broadcast_to(model.resolution, model.nobs)}
    return replace(specification, options=options, inputs=inputs), replace(sample, values=values)
