"""This kernel is local Forward against another background than the model's own, which may differ from span to span.

Only match states score against the background: insertions and flanks emit it, whatever it is. So a new background
multiplies each residue's match odds by the old frequency over the new one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local.rows import SCALE, SEVERAL_HITS, final_nats, flanks_for, forward_row, start_forward
from phmm.kernels.local.tables import LocalTables, tables_of
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import LANES
from phmm.simd.jit import kernel
from phmm.simd.vector import Grid, Vectors, aligned_empty, carve


class _Workspace(NamedTuple):
    odds: Grid  # (stripes,): those of the residue in hand
    row: Grid  # (stripes, state)
    kept: Grid  # (field,)


def forward_against(
    local: LocalTables,
    models: NDArray[np.int64],
    spans: Spans,
    is_one_hit: NDArray[np.bool_],
    seen_as: NDArray[np.uint8],
    factors: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Each span's nats, with no null model taken off.

    `factors` is (spans, codes). A residue takes the factor of its code in `seen_as`, which may be a masked copy.
    """
    stripes = max(local.most_stripes, 1)
    workspace = _Workspace(
        Vectors(aligned_empty((stripes, LANES), np.float32)),
        Vectors(aligned_empty((stripes, 2, LANES), np.float32), fixed=True),
        Vectors(np.empty((SCALE + 1, 1), np.float32)),
    )
    nats = np.empty(len(models))
    _forward(local, models, spans, is_one_hit, seen_as, factors.astype(np.float32), workspace, nats)
    return nats


@kernel
def _forward(
    local: LocalTables,
    models: NDArray[np.int64],
    spans: Spans,
    is_one_hit: NDArray[np.bool_],
    seen_as: NDArray[np.uint8],
    factors: NDArray[np.float32],
    workspace: _Workspace,
    nats: NDArray[np.float64],
) -> None:
    for index, model in enumerate(models):
        tables = tables_of(local, model)
        stripes = len(tables.nodes)
        flanks = flanks_for(tables, spans.lengths[index], 0.0 if is_one_hit[index] else SEVERAL_HITS)
        odds = carve(workspace.odds, 0, 1, stripes)[0]
        row = carve(workspace.row, 0, 1, stripes)[0]
        outer = start_forward(flanks, row, workspace.kept)
        scaled = 0.0
        for at in range(spans.starts[index], spans.stops[index]):
            given, factor = tables.match[spans.residues[at]], factors[index, seen_as[at]]
            for q in range(stripes):
                odds[q] = given[q] * factor
            outer, more = forward_row(tables, flanks, odds, row, outer, workspace.kept, row, 0)
            scaled += more
        nats[index] = scaled + final_nats(flanks, outer)
