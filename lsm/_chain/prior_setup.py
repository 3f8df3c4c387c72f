"""From a model's parts to the `Prior` that the kernels read."""

from typing import Any

import numpy as np

from lsm._chain.prior import BLOCK, Prior
from lsm._likelihood.packing import Packing, Placed
from lsm._model.blocks import PERSISTENCE_SHAPE
from lsm._model.dynamics import gaps
from lsm._model.geometries import Symmetry
from lsm._model.model import COORDINATE_SD, first_variance, path_steps, symmetry_of
from lsm._model.variances import HalfNormal, InverseGamma, Variance


def prior_of(packing: Packing) -> Prior:
    network, model, offsets = packing.network, packing.model, packing.offsets
    step_lengths = path_steps(model, network.times)
    step_var = model.step_var if len(step_lengths) else 1.0  # no steps to learn from
    shapes, scales = zip(
        *map(_inverse_gamma, [first_variance(model), step_var, model.dispersion]), strict=True
    )
    rows = [row for placed in packing.blocks.values() for row in _rows(packing, placed)]
    rows += [
        _row(
            offsets.n_intercepts,
            offsets.dispersions,
            model.distance_coefficient_sd**2,
            logarithms=not packing.signed,
        ),
        _row(offsets.coordinate_sds, offsets.block_sds, COORDINATE_SD.sd**2),
    ]
    blocks = [
        tuple(row[name] for name in BLOCK.names or ()) for row in rows if row["stop"] > row["start"]
    ]
    return Prior(
        n_nodes=len(network.nodes),
        offsets=offsets,
        blocks=np.array(blocks, BLOCK),
        gaps=gaps(network.times),
        step_lengths=step_lengths,
        shape=shapes,
        scale=scales,
        clusters=model.clusters or 0,
        cluster_mean_var=model.cluster_mean_var,
        concentration=model.cluster_concentration,
        persistence_shape=PERSISTENCE_SHAPE,
        labels=packing.kept_hyper,
        translates=Symmetry.TRANSLATION in symmetry_of(model),
        log_jacobian=float(np.log(packing.predictor.standardization.sd).sum()),
        extended=bool(model.clusters or offsets.stored > offsets.n_intercepts) or None,
    )


def _inverse_gamma(variance: Variance) -> tuple[float, float]:
    return (variance.shape, variance.scale) if isinstance(variance, InverseGamma) else (0.0, 0.0)


def _row(start: int, stop: int, variance: Variance, **others: Any) -> dict[str, Any]:
    shape, scale = _inverse_gamma(variance)
    fixed = variance if isinstance(variance, float) else 1.0
    row = {name: -1 if name.endswith("_at") else 0 for name in BLOCK.names or ()}
    return row | dict(start=start, stop=stop, variance=fixed, shape=shape, scale=scale) | others


def _rows(packing: Packing, placed: Placed) -> list[dict[str, Any]]:
    """A block, and its standard deviation if that is in `theta`."""
    block = placed.block
    own = _row(
        placed.span.start,
        placed.span.stop,
        block.variance,
        variance_at=placed.variance_at,
        persistence_at=placed.persistence_at,
        mean_at=packing.blocks[block.mean].span.start if block.mean else -1,
        sd_at=placed.sd_at,
        pooled=block.pooled,
        uses=len(block.ends) * (placed in packing.roles),
    )
    if isinstance(block.variance, HalfNormal):
        return [own, _row(placed.sd_at, placed.sd_at + 1, block.variance.sd**2)]
    return [own]
