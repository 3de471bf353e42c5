"""A figure is found on paper of any colour and light, and specks are dropped."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models.figures import LIMBS, depth_inside
from variants import SEEDS

from hessian_tools.core import HessianError
from hessian_tools.core.puppets.masks import figure_on_paper, without_specks

PLACES = np.dstack(np.meshgrid(*[np.linspace(-0.5, 0.5, 200)] * 2))
DEPTH = depth_inside(PLACES, LIMBS)
IS_LINE = (DEPTH > 0) & (DEPTH < 0.012)


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


@given(seed=SEEDS, contrast=st.floats(0.4, 0.9))
def test_an_outline_on_shaded_and_noisy_paper(seed, contrast):
    random = np.random.default_rng(seed)
    light = 0.7 + PLACES @ random.uniform(-0.15, 0.15, 2) - 0.3 * (PLACES**2).sum(axis=2)
    is_drawn = IS_LINE.copy()
    is_drawn[:, 100] = False  # The pen has left gaps.
    colors = (light * (1 - contrast * is_drawn))[:, :, None] * random.uniform(0.85, 1, 3)
    assert overlap(figure_on_paper(colors + random.normal(0, 0.008, colors.shape)), DEPTH > 0) > 0.95


@pytest.mark.parametrize(
    ("paper", "paint"), [((1, 1, 1), (1, 0.85, 0.7)), ((0, 0, 0), (0.9, 0.9, 0.9)), ((0, 1, 0), (0.8, 0.5, 0.4))]
)
def test_a_wide_shape_without_an_outline_on_a_plain_background(paper, paint):
    is_figure = (DEPTH > 0) | (np.abs(PLACES).max(axis=2) < 0.25)
    assert overlap(figure_on_paper(np.where(is_figure[:, :, None], paint, paper).astype(float)), is_figure) > 0.97


def test_blank_paper_is_refused():
    with pytest.raises(HessianError, match="No drawing"):
        figure_on_paper(np.random.default_rng(0).normal(0.8, 0.005, (50, 50, 3)))


def test_specks_go_but_never_the_largest_piece():
    mask = np.zeros((9, 9), dtype=bool)
    mask[:3, :3] = mask[5:7, 5:7] = mask[8, 0] = True
    assert [without_specks(mask, area).sum() for area in (0, 4, 5, 100)] == [14, 13, 9, 9]
