"""Automatic weights on MakeHuman's body, against its author's weights, Blender's, and anatomy."""

import numpy as np
import pytest
import scenes
from checks import close
from models.humans import Human
from models.makehuman import MakeHuman

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def human():
    return Human(MakeHuman.find() or pytest.skip("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder"))


def test_on_a_game_rig_no_region_is_behind_blenders_and_eyes_and_teeth_are_the_heads(human):
    armature = human.add_game_rig()
    for bone, column in zip(human.files.bones, human.authored.T, strict=True):
        armature.data.bones[bone].use_deform = bool(column.any())
    blenders = human.overlaps(human.add_weighted(armature, by_blender=True))
    parts = [human.add(name) for name in ("helper-l-eye", "helper-lower-teeth")]
    body = human.add_weighted(armature, *parts)
    for region, overlap in human.overlaps(body).items():
        assert overlap > blenders[region] - 0.02, region
    for part in parts:
        close(scenes.weights_of(part, ["head"]), 1, 0.02)


def test_on_rigifys_bones_the_forehead_is_not_the_eyelids_or_the_jaws(human):
    body = human.add_weighted(human.add_metarig())
    names = body.vertex_groups.keys()
    weights = scenes.weights_of(body)
    is_forehead = scenes.stored(body)[:, 2] > 1.59
    for start in ("lid", "jaw", "chin", "lip"):
        total = weights[:, np.char.startswith(names, start)].sum(axis=1)
        assert total.max() > 0.5, start
        assert total[is_forehead].max() < 0.02, start
