"""Patch importance, against destroying each patch by hand."""

import shutil
from pathlib import Path

import numpy
import pytest
from numpy.testing import assert_allclose

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
STUDY = """
habitat = { kind = "geometric", size = 20, mean_degree = 6 }
rates = { total_colonization = 12, top_down = 0.2 }
ode = {}
"""


def by_hand(run, web, lists):
    return run(STUDY + web + f"destruction.patches = [0]\nscan.destruction.patches = {lists}")


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
def test_removal_and_the_greedy_choices_agree_with_brute_force(run, rule):
    web = f"web = {{ module = 'omnivory', rule = '{rule}' }}\n"
    lost = [0, 5, 9]
    archive = run(
        STUDY + web + f"destruction.patches = {lost}\n"
        "importance = { species = 'O', protect = 2, restore = 1 }"
    ).isel(case=0)
    without = by_hand(run, web, [sorted({*lost, patch}) for patch in range(20)]).ode_regional
    losses = archive.ode_regional.values - without.values
    assert_allclose(archive.importance_removal, losses.T, atol=1e-9)
    assert archive.importance_rank_correlation[3] > 0.9

    first = losses[:, 3].argmax()
    then = by_hand(run, web, [sorted({*lost, int(first), patch}) for patch in range(20)])
    assert archive.importance_protect_order[first] == 1
    left = then.ode_regional[:, 3].values.copy()
    left[[*lost, first]] = numpy.inf
    assert archive.importance_protect_order[int(left.argmin())] == 2
    assert archive.importance_protect_regional[2] == pytest.approx(left.min())

    back = by_hand(run, web, [[5, 9], [0, 9], [0, 5]]).ode_regional[:, 3].values
    assert archive.importance_restore_order[lost[back.argmax()]] == 1


def test_a_sample_checks_the_first_order_importance(run):
    archive = run(
        "habitat = { kind = 'geometric', size = 600, mean_degree = 15 }\nweb.chain = 2\n"
        "rates.total_colonization = 8\node = {}\nimportance.removal = 30"
    ).isel(case=0)
    assert (archive.importance_removal.count("patch") == 30).all()
    assert abs(archive.importance_adjoint / archive.importance_removal - 1).median() < 0.05


def test_the_bodie_patches_are_ranked_under_their_ids(metaweb, run, tmp_path, public_data):
    target = tmp_path / "patch_coordinates.txt"
    shutil.copy(public_data / "patches" / "bodie_patch_coordinates.txt", target)
    head, *rows = target.read_text().strip().splitlines()
    target.write_text("\n".join([f"id\t{head}", *(f"dump{n}\t{r}" for n, r in enumerate(rows, 1))]))
    archive = run((CONFIGS / "bodie" / "importance.toml").read_text()).isel(case=0, species=0)
    table = metaweb("export", "out.h5", "importance_removal").decode().splitlines()
    best = max(table[1:], key=lambda line: float(line.split(",")[-1]))
    assert f"dump{numpy.nanargmin(archive.importance_protect_order.values) + 1}," in best
