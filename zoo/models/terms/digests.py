"""What stated terms amount to, as a few bytes: equal for terms that an engine could not tell apart."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from zoo.models.arrays import Values
from zoo.models.terms.blocks import Term
from zoo.models.terms.folding import Folded


def _parts(terms: Iterable[Term], blocks: Iterable[Folded], values: Values) -> Iterator[object]:
    for block in blocks:
        yield from (block.term, block.flat, block.column, block.design, *block.at(values))
        if (field := block.field) is not None:
            yield from (field.structure, field.sums, field.means, field.diagonal)
    for term in terms:
        yield from (term.name, *term.fixed, *term.fixed.values(), term.unknown)
        for readout in term.readouts:
            legend = vars(readout.legend)
            yield from (legend | {"labels": legend["labels"].to_dict("list")}, *readout.weights)
            yield from (*readout.fixed, *readout.fixed.values())


def digest(terms: Iterable[Term], blocks: Iterable[Folded], values: Values) -> bytes:
    """The blocks' functions are known by what they give at these values."""
    found = hashlib.sha256()
    for part in _parts(terms, blocks, values):
        if isinstance(part, sp.sparray):
            matrix = sp.csr_array(part)
            arrays = [np.array(matrix.shape), matrix.indptr, matrix.indices, matrix.data]
        else:
            arrays = [np.asarray(part if hasattr(part, "shape") else repr(part))]
        for array in arrays:
            found.update(repr((array.dtype, array.shape)).encode() + array.tobytes())
    return found.digest()
