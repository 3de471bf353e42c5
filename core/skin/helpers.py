"""Recognise the bones that steer a rig and carry no flesh: roots, IK targets, poles and end markers."""

import re

import numpy as np

from ..arrays import Array, group_any, lengths
from .flesh import Flesh
from .skeleton import Segments, Skeleton, distances_to

HELPER_WORDS = re.compile(
    r"\b(root|master|ik|pole|target|tgt|ctrl|ctl|mch|org|helper|socket|attach|dummy|locator)\b"
    r"|control|orient|track|slot\b|lookat"
)
END_WORDS = re.compile(r"\b(end|nub)( [lr]| left| right)?$")


def has_helper_name(name: str, is_leaf: bool) -> bool:
    """Whether a bone is named as helpers are. Words are parted by case, digits and punctuation."""
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
    return bool(HELPER_WORDS.search(words) or (is_leaf and END_WORDS.search(words)))


def find_helpers(skeleton: Skeleton, segments: Segments, flesh: Flesh) -> Array:
    """(bones,) true for the deform bones that should get no weight. It is never all of them.

    A suspect is one unless it is the only bone in its part of the body, as where a foot is skinned to its IK
    bone. Any other is one if it lies in the air, and hangs from no bone that carries flesh.
    """
    count, own, bone = len(skeleton.parents), ~segments.is_link, segments.bone
    girths, places = flesh.girths(segments).min(axis=0), flesh.stations(segments)
    gaps, pieces = flesh.nearest_piece(places)
    inside = np.isfinite(girths)
    # A bone may also run along a sheet, which encloses nothing.
    on_sheet = (gaps.max(axis=1) < 0.35 * lengths(segments.ends - segments.starts)) & (
        pieces[:, 1:] == pieces[:, 1:2]
    ).all(axis=1)
    has_flesh = group_any(own & (inside[:, :2].any(axis=1) | on_sheet), bone, count)
    sound = has_flesh & ~skeleton.suspects
    if not sound.any():
        sound = has_flesh if has_flesh.any() else skeleton.deforms & ~skeleton.suspects
        return np.asarray(skeleton.deforms & skeleton.suspects & ~sound & sound.any())

    others = sound[bone] & (own | inside.all(axis=1))
    nearest = distances_to(
        places.reshape(-1, 3), *(flesh.flattened(p[others]) for p in (segments.starts, segments.ends))
    )[0]
    alone = (nearest.min(axis=1).reshape(-1, 3) > 1.2 * girths)[:, 1] & inside[:, :2].all(axis=1)
    # Of several suspects in one such place, all stay: nothing tells them apart.
    needed = group_any(own & alone, bone, count)
    hangs_from_flesh = (skeleton.lineage() & (sound | needed)).any(axis=1)
    return np.asarray(skeleton.deforms & np.where(skeleton.suspects, ~needed, ~hangs_from_flesh))
