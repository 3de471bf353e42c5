"""Recognise the bones that steer a rig and carry no flesh: roots, IK targets, poles and end markers."""

import re

import numpy as np

from ..arrays import Mask, group_any
from .flesh import STATIONS, Flesh, Soundings
from .holds import runs_along
from .skeleton import Segments, Skeleton, offsets_from

HELPER_WORDS = re.compile(
    r"\b(root|master|ik|pole|target|tgt|ctrl|ctl|mch|org|helper|socket|attach|dummy|locator)\b"
    r"|control|orient|track|slot\b|lookat"
)
END_WORDS = re.compile(r"\b(end|nub)( [lr]| left| right)?$")
ALONE = 1.2
"""In depths of a station. Another bone that is further off than this lies in other flesh."""


def has_helper_name(name: str, is_leaf: bool) -> bool:
    """Whether a bone is named as helpers are. Words are parted by case, digits and punctuation."""
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
    return bool(HELPER_WORDS.search(words) or (is_leaf and END_WORDS.search(words)))


def find_helpers(flesh: Flesh, skeleton: Skeleton, segments: Segments, soundings: Soundings) -> Mask:
    """(bones,) true for the deform bones that should get no weight. It is never all of them.

    A bone that is alone in some flesh is no helper, as where a foot is skinned to its IK bone. Of the others a suspect
    is one, and so is a bone in the air that hangs from none that carries flesh.
    """
    count = len(skeleton.parents)
    is_bone = ~segments.is_link
    is_inside = soundings.enclosure.max(axis=0) > 0.5
    starts_inside = is_inside[:, STATIONS <= 0.5].any(axis=1)
    is_on_sheet = runs_along(segments, soundings) > 0.5
    has_flesh = group_any(is_bone & (starts_inside | is_on_sheet), segments.bone, count)
    is_trusted = has_flesh & ~skeleton.suspects
    if not is_trusted.any():
        best = has_flesh if has_flesh.any() else skeleton.deforms & ~skeleton.suspects
        return np.asarray(skeleton.deforms & skeleton.suspects & ~best & best.any())

    rivals = segments.take(is_trusted[segments.bone] & (is_bone | is_inside.all(axis=1)))
    places = flesh.stations(segments).reshape(-1, 3)
    offsets = offsets_from(places, flesh.flattened(rivals.starts), flesh.flattened(rivals.ends))
    to_rivals = offsets.distances.min(axis=1).reshape(is_inside.shape)
    is_alone = is_inside & (to_rivals > ALONE * soundings.depths)
    # A name is evidence too, so a suspect must start in the flesh and be alone at its middle.
    is_cleared = is_inside[:, 0] & is_alone[:, len(STATIONS) // 2]
    is_of_use = is_alone.any(axis=1) | _enters_by_an_opening(flesh, segments, is_inside[:, -1] & ~starts_inside)
    is_needed_here = np.where(skeleton.suspects[segments.bone], is_cleared, is_of_use)
    is_needed = group_any(is_bone & is_needed_here, segments.bone, count)
    hangs_from_flesh = (skeleton.lineage() & (is_trusted | is_needed)).any(axis=1)
    return np.asarray(skeleton.deforms & np.where(skeleton.suspects, ~is_needed, ~hangs_from_flesh))


def _enters_by_an_opening(flesh: Flesh, segments: Segments, ends_inside: Mask) -> Mask:
    """(segments,) those that get inside without piercing skin: a shin in a boot, but no root that ends in hips."""
    places = flesh.stations(segments)[ends_inside]
    hits = [caster(places[:, 0], places[:, -1]) for caster in flesh.casters]
    result = ends_inside.copy()
    result[ends_inside] = np.isinf(hits).all(axis=0)
    return result
