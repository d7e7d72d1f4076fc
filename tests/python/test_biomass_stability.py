"""The stability of the state that a web settles to, against simulations of the whole habitat."""

import numpy as np
import pytest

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


