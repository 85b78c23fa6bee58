"""What a curious coordinator learns of an area's network, even if its equivalent is withheld.

While no line binds, a cut's slope in the angles is μ = ±B·λ, where λ is its slope in the exports
and B is the network reduced to its boundary buses. B is symmetric, so any two such cuts obey
λ·μ' = λ'·μ. That tells them from the others, and enough of them fix B.
"""

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.market import EquivalentReply
from shared.tolerances import AUDIT_ROUNDING, WEAKEST_LINK
from tieline.audit.curious import MOST_CUTS, distinct_rows, distinct_values
from tieline.audit.transcript import MOST_CURVATURES, Transcript, angles_and_exports

MOST_STARTS = 100


def susceptances(equivalent: EquivalentReply) -> Vector:
    """Of the equivalent line between each two boundary buses that have one, in per unit."""
    same_part = np.equal.outer(equivalent.parts, equivalent.parts)
    centring = np.eye(len(same_part)) - same_part / same_part.sum(axis=0)
    matrix = np.linalg.pinv(centring @ equivalent.reactances @ centring, 1e-10)
    return _links(np.triu(matrix, 1))


def guess_susceptances(transcript: Transcript) -> Vector:
    """Each row of a curvature is a change of the slope, and obeys the same law."""
    found = [susceptances(each) for each in transcript.equivalents]
    if transcript.answers and len(transcript.states[0]):
        found += _from_slopes(np.array([answer.piece.slope for answer in transcript.answers]))
        for (curvature,) in transcript.curvatures[-MOST_CURVATURES:]:
            found += _from_slopes(curvature / max(np.abs(curvature).max(), AUDIT_ROUNDING))
    return distinct_values(found)


def _from_slopes(slopes: Matrix) -> list[Vector]:
    by_angle, by_export = _uneven_slopes(slopes)
    crossed = by_export @ by_angle.T
    sizes = np.linalg.norm(by_angle, axis=1)
    agree = np.abs(crossed - crossed.T) <= AUDIT_ROUNDING * np.add.outer(sizes, sizes)
    starts = np.argsort(-agree.sum(axis=0), kind="stable")[:MOST_STARTS].tolist()
    groups = {tuple(_agreeing_group(agree, start)) for start in starts}
    return [_fixed_links(by_angle[list(group)], by_export[list(group)]) for group in groups]


def _uneven_slopes(slopes: Matrix) -> tuple[Matrix, Matrix]:
    """μ and λ, with λ of mean zero and length one. Equal prices at all buses say nothing of B."""
    by_angle, by_export = angles_and_exports(slopes[distinct_rows(slopes)[:MOST_CUTS]])
    by_export = by_export - by_export.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(by_export, axis=1)
    uneven = lengths > 1e-3
    return by_angle[uneven] / lengths[uneven, None], by_export[uneven] / lengths[uneven, None]


def _agreeing_group(agree: np.ndarray, start: int) -> list[int]:
    group, candidates = [], agree[start].copy()
    for cut in np.argsort(-agree[candidates].sum(axis=0), kind="stable").tolist():
        if candidates[cut]:
            group.append(cut)
            candidates &= agree[cut]
    return group


def _fixed_links(by_angle: Matrix, by_export: Matrix) -> Vector:
    """The entries of those rows of B that the cuts leave no doubt about."""
    count = by_export.shape[1]
    inverse = np.linalg.pinv(by_export, 1e-6)
    doubt = np.eye(count) - 1 / count - inverse @ by_export
    matrix = (inverse @ by_angle) * (1 - np.eye(count))
    return _links(matrix[np.abs(doubt).max(axis=1) < 1e-6])


def _links(entries: Matrix) -> Vector:
    sizes = np.abs(entries).ravel()
    return sizes[sizes > max(WEAKEST_LINK * sizes.max(initial=0.0), 1e-4)]
