"""The stability of the state that a web settles to, against simulations of the whole habitat."""

import numpy as np
import pytest
from conftest import ROOT

TWO_PATCHES = "habitat = { kind = 'mixed', size = 2 }\n"


def test_ten_niche_webs_get_a_verdict_on_their_survivors(run):
    archive = run("""
        habitat.kind = "ten_patches"
        web.niche = { species = 20, connectance = 0.15 }
        stability.model = "biomass"
        scan.seed = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    """)
    assert archive.stability_stable.isin([0, 1]).all() and archive.stability_growth.notnull().all()
    is_lost = archive.stability_mean_biomass == 0
    assert (archive.stability_invasion_rate.notnull() == is_lost).all()
    assert (archive.stability_survivors == 20 - is_lost.sum("species")).all()
    is_invaded = archive.stability_invasion_rate.max("species") > 1e-5
    assert (archive.stability_stable[is_invaded] == 0).all()
    # A cycle that a patch settles to holds on its own, with neutral twins too.
    is_cycle = (archive.stability_state == 1) & ~is_invaded
    assert is_cycle.any() and (archive.stability_growth[is_cycle, 0] == 0).all()


def test_a_lost_species_has_the_invasion_rate_of_the_closed_form(run):
    case = run(f"""{TWO_PATCHES}
        web.chain = 3
        biomass = {{ replicates = 0, capacity = 0.6, consumption = [4, 4, 1.2] }}
        stability.model = "biomass"
    """).isel(case=0)
    grazer = 0.65 / 6 * (1 - 1 / 3.6) * 100**0.25 / 0.88
    assert np.allclose(case.stability_steady_state, [1 / 6, grazer, 0], rtol=1e-9)
    rate = 0.88 * 1000**-0.25 * (1.2 * grazer / (0.5 + grazer) - 1)
    assert float(case.stability_invasion_rate[2]) == pytest.approx(rate, rel=1e-9)
    assert case.stability_stable == 1 and case.stability_state == 0


def test_floquet_exponents_predict_where_patches_fall_out_of_step(run):
    archive = run((ROOT / "configs" / "stability_cycle.toml").read_text())
    assert (archive.stability_state == 1).all() and (archive.stability_curve[:, 0] == 0).all()
    assert archive.stability_stable.values.tolist() == [0, 0, 1, 1]
    assert ((archive.biomass_clusters[:, 0] == 1) == archive.stability_stable).all()


@pytest.mark.parametrize("dispersal", [[0, 0.005, 0, 0], [0.2, 0, 0, 0], [0, 0, 0.001, 0]])
def test_two_patches_drift_apart_at_the_floquet_exponent(run, dispersal):
    study = f"""{TWO_PATCHES}
        web.diets = "1 12 3"
        stability = {{ model = "biomass", state = "settled", samples = 2 }}
        [biomass]
        dispersal = {dispersal}
        start = [1, 1.00000001]
        tolerance = 1e-12
        time = 6000
    """
    case = run(study + "replicates = 0").isel(case=0)
    times = 3000 + float(case.stability_period) * np.array([0, 20])
    course = run(study + f"replicates = 1\nsnapshots = {times.tolist()}").biomass_snapshot[0, 0]
    gaps = np.linalg.norm(np.diff(np.log(course.values), axis=2), axis=(1, 2))
    rate = np.log(gaps[1] / gaps[0]) / (times[1] - times[0])
    assert rate == pytest.approx(float(case.stability_growth[1]), rel=0.05)
