"""The files that `plot` and `report` write, read by other programs, and what `show` says."""

import csv
import os
import re
import resource
import shutil
import signal
import subprocess
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from conftest import PROGRAM, ROOT
from PIL import Image
from pypdf import PdfReader

SVG = "{http://www.w3.org/2000/svg}"
LINE = 'habitat = { kind = "lattice", size = 40, range = 4 }\n'
SQUARE = 'habitat = { kind = "lattice", size = [8, 8], range = 2 }\n'
CHAIN = "web.chain = 3\nrates.total_colonization = 10\n"


@pytest.fixture
def svg(metaweb, tmp_path):
    """Draws one figure of out.h5."""

    def call(name, *options):
        metaweb("plot", "out.h5", "-o", "one.svg", "--figure", name, "--force", *options)
        return ElementTree.parse(tmp_path / "one.svg").getroot()

    return call


def texts(figure):
    return [node.text for node in figure.iter(SVG + "text")]


def test_a_figure_has_the_size_that_is_asked_for(run, metaweb, tmp_path):
    run(SQUARE + CHAIN + "[ode]")
    size = ["--figure", "ode_occupancy", "--width", 180, "--height", 70]
    metaweb("plot", "out.h5", "-o", "map.png", "--dpi", 254, *size)
    with Image.open(tmp_path / "map.png") as image:
        assert image.size == (1800, 700)
        assert image.info["dpi"] == pytest.approx((254, 254), abs=0.1)
    metaweb("plot", "out.h5", "-o", "map.pdf", "--bare", *size)
    (page,) = PdfReader(tmp_path / "map.pdf").pages
    sides = [side * 25.4 / 72 for side in (page.mediabox.width, page.mediabox.height)]
    assert sides == pytest.approx([180, 70], abs=0.02)
    assert "species 3" in page.extract_text() and "mean field" not in page.extract_text()


def test_maps_of_species_share_one_colour_bar_and_panels_one_legend(run, svg):
    run(SQUARE + CHAIN + '[ode]\n[scan]\n"rates.extinction" = [1, 2]\n"habitat.range" = [1, 2, 3]')
    maps = svg("case_0_ode_occupancy")
    assert len(list(maps.iter(SVG + "image"))) == 3 + 1
    assert texts(maps).count("occupancy") == 1
    words = texts(svg("scan_regional"))
    assert words.count("species 2") == 1 and words.count("colonization range") == 2


def test_each_stochastic_point_has_a_bar_of_its_standard_error(run, svg):
    data = run(LINE + CHAIN + "[gillespie]\ntime = 10\nreplicates = 3")
    figure = svg("chain_length")
    heights = np.array([float(dot.get("cy")) for dot in figure.iter(SVG + "circle")])
    slope, _ = np.polyfit(data.gillespie_chain_length[0], heights, 1)
    bars = max((path.get("d") for path in figure.iter(SVG + "path")), key=len)
    ends = np.array(re.findall(r"[\d.]+", bars), dtype=float).reshape(-1, 4)[:40]
    halves = (ends[:, 3] - ends[:, 1]) / 2 / slope
    assert halves == pytest.approx(data.gillespie_chain_length_se[0], rel=0.02, abs=1e-4)


def test_ponds_have_their_names_areas_and_link_strengths(run, svg, tmp_path):
    (tmp_path / "p.csv").write_text("name,x,y,area\nMill,0,0,4\nFar,900,300,1\nReed,200,0,2.25\n")
    habitat = '[habitat]\nkind = "points"\nfile = "p.csv"\nkernel = "exponential"\nrange = 400\n'
    run(CHAIN + habitat + "[ode]")
    figure = svg("chain_length")
    assert {"Mill", "Far", "Reed"} <= set(texts(figure))
    radii = np.array([float(disc.get("r")) for disc in figure.iter(SVG + "circle")])
    assert radii / radii[0] == pytest.approx([1, 0.75, 0.5], abs=0.01)
    widths = {float(path.get("stroke-width", 1)) for path in figure.iter(SVG + "path")}
    weights = np.exp(-(np.hypot([200, 700, 900], [0, 300, 300]) - 200) / 400)
    assert sorted(widths - {1}) == pytest.approx(sorted(3 * weights), abs=0.01)


def test_an_animation_has_a_frame_for_each_snapshot(run, metaweb, tmp_path):
    run(SQUARE + CHAIN + "[gillespie]\nburn_in = 0\ntime = 3\nsnapshots = [0, 1, 2]")
    metaweb("plot", "out.h5", "-o", "film", "--format", "gif", "--dpi", 40)
    assert os.listdir(tmp_path / "film") == ["gillespie_animation.gif"]
    with Image.open(tmp_path / "film" / "gillespie_animation.gif") as film:
        frames = {film.seek(number) or film.convert("RGB").tobytes() for number in range(3)}
        assert film.n_frames == len(frames) == 3


def test_keys_are_drawn_by_how_they_vary(run, svg):
    study = 'habitat = { kind = "mixed", size = 2 }\n' + CHAIN + "[ode]\n"
    together = '"rates.extinction" = [1, 2, 3]\n"rates.top_down" = [0, 1, 2]'
    run(study + "[[scan.together]]\n" + together)
    assert "in step with top-down" in " ".join(texts(svg("scan_regional")))
    spans = '"rates.extinction" = { from = 1, to = 2 }\n"rates.top_down" = { from = 0, to = 1 }'
    run(study + "[scan.sample]\ncount = 32\n" + spans)
    cloud = svg("scan_regional")
    assert {"extinction rate e", "top-down extinction rate"} <= set(texts(cloud))
    assert len(list(cloud.iter(SVG + "circle"))) == 2 * 3 * 32


def test_the_report_shows_names_as_text_in_a_browser(run, metaweb, tmp_path):
    browser = shutil.which("chromium")
    if not browser:
        pytest.skip("Chromium is not installed")
    name = "</text></svg><img src=x onerror=alert(1)>&amp;"
    web = f'web.species = [{{ name = "{name}" }}]\nrates.total_colonization = 0.5\n'
    run(LINE + web + "[ode]\ntime = 2\nsnapshots = [1, 2]")
    metaweb("report", "out.h5", "-o", "report.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    page = (tmp_path / "report.html").as_uri()
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page]
    dom = subprocess.run(command, capture_output=True, check=True, text=True, timeout=120).stdout
    assert dom.count("<figure") == len(metaweb("plot", "out.h5", "--list").splitlines())
    assert dom.count("<img") == 1 and "<script" not in dom
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', dom))
    assert "lost: `&lt;/text&gt;&lt;/svg&gt;&lt;img src=x onerror=alert(1)&gt;&amp;amp;`" in dom


@pytest.mark.parametrize(
    "command",
    [
        "plot out.h5 -o kept --format svg",
        "export out.h5 ode_occupancy -o kept/table.csv",
        "report out.h5 -o kept/report.html",
    ],
)
def test_a_failed_write_replaces_nothing(run, metaweb, tmp_path, command):
    def files():
        return {path.name: path.read_bytes() for path in (tmp_path / "kept").iterdir()}

    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest // 2, largest // 2))

    (tmp_path / "kept").mkdir()
    run(LINE + CHAIN + "[ode]")
    metaweb(*command.split())
    before = files()
    largest = max(map(len, before.values()))
    run(LINE + CHAIN.replace("10", "12") + "[ode]")
    arguments = [PROGRAM, *command.split(), "--force"]
    ended = subprocess.run(
        arguments, cwd=tmp_path, preexec_fn=limit_files, capture_output=True, check=False
    )
    assert ended.returncode == 1 and b"cannot write" in ended.stderr
    assert files() == before


def test_show_counts_losses_under_names_that_export_accepts(run, metaweb):
    data = run(LINE + CHAIN.replace("10", "7") + "[ode]\n[gillespie]\ntime = 20\nreplicates = 12")
    _, outcome, table, _ = metaweb("show", "out.h5").decode().split("\n\n")
    losses = data.gillespie_extinction_time[0].notnull().sum("replicate").sel(species="3").item()
    assert losses > 0 and f"`3` in {losses} of 12 replicates" in outcome
    assert "3 of 3 species survive" in outcome
    for name in {line.split()[0] for line in f"{outcome}\n{table}".splitlines()}:
        assert metaweb("export", "out.h5", name).split(b"\n")[0].endswith(name.encode())


def test_control_characters_stay_off_the_terminal(run, metaweb, tmp_path):
    run(LINE + 'web.species = [{ name = "hare" }]\nrates.colonization = 0\n[ode]')
    with h5py.File(tmp_path / "out.h5", "r+") as archive:
        archive["species"][0] = "\x1b[2Jha\x9bre"
        archive.attrs["notes"] = archive.attrs["warnings"] = "\x1b]0;title\x07"
        archive.attrs["study"] += "# \x9b\n"
    for command in ["show out.h5", "show out.h5 --study", "export out.h5 ode_regional"]:
        assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", metaweb(*command.split()).decode())


def test_an_archive_of_format_1_is_shown_exported_and_drawn(metaweb):
    archive = ROOT / "tests" / "fixtures" / "v1" / "complete.h5"
    shown = metaweb("show", archive).decode()
    assert "species survive" in shown
    for name in re.findall(r"^(\w+)\(case", shown, re.MULTILINE)[::6]:
        assert metaweb("export", archive, name).count(b"\n") > 1
    assert b"chain_length" in metaweb("plot", archive, "--list")
    metaweb("report", archive, "-o", "report.html")


def test_richness_has_figures_of_its_own_only_in_whole_webs(run, metaweb, svg):
    def names():
        return {
            line.split()[0] for line in metaweb("plot", "out.h5", "--list").decode().splitlines()
        }

    # Richness by level is only kept where a level has several species.
    study = SQUARE + CHAIN.replace("chain = 3", 'module = "competition"')
    run(study + "[ode]\n[centrality]")
    of_chains = names()
    run(study + 'web.rule = "any_prey"\n[ode]\n[centrality]')
    assert {"local_webs", "ode_level_richness", "ode_richness_fits"} <= names() - of_chains
    assert "species richness" in texts(svg("richness"))


def test_a_drawn_scan_tells_a_key_that_matters_from_one_that_does_not(run, metaweb, svg):
    # A lone species has the occupancy 1 - e / C, whatever its start.
    spans = (
        '"rates.extinction" = { from = 1, to = 5 }\n"start.occupancy" = { from = 0.2, to = 0.8 }'
    )
    model = CHAIN.replace("3", "1") + "[ode]\n[scan.sample]\ncount = 128\n"
    run('habitat = { kind = "mixed", size = 2 }\n' + model + spans)
    rows = csv.DictReader(metaweb("export", "out.h5", "sensitivity").decode().splitlines())
    effects = {row["key"]: row for row in rows if row["variable"] == "ode_regional"}
    assert float(effects["rates.extinction"]["share"]) == pytest.approx(1, abs=0.02)
    assert float(effects["rates.extinction"]["correlation"]) == pytest.approx(-1, abs=0.02)
    assert float(effects["start.occupancy"]["share"]) == pytest.approx(0, abs=0.02)
    assert re.search(rb"ode_alpha_diversity +rates.extinction [01]\.", metaweb("show", "out.h5"))
    assert "share of the variance" in texts(svg("scan_sensitivity"))


def test_importance_is_ranked_under_the_patches_own_ids(run, metaweb, svg, tmp_path):
    (tmp_path / "e.csv").write_text("source,target\nAsh,Hub\nElm,Hub\nOak,Hub\nOak,Elm\n")
    habitat = 'habitat = { kind = "edges", file = "e.csv" }\n'
    data = run(habitat + CHAIN.replace("3", "1") + "[ode]\n[importance]")
    ids = list(data.patch_id.values)
    ranked = [text for text in texts(svg("importance_ranking")) if text in ids]
    losses = [data.importance_removal[0, 0, ids.index(name)].item() for name in ranked]
    assert len(ranked) == 4 and losses == sorted(losses, reverse=True)
    assert b"matters most: Hub for `1`" in metaweb("show", "out.h5")


def test_the_isolated_control_stands_beside_each_biomass_result(run, svg):
    model = "[biomass]\ntime = 200\nassess = 50\nreplicates = 2\nseries = 50\nisolated = true\n"
    scan = '[scan]\n"biomass.dispersal" = [0.01, 0.1]'
    run('habitat.kind = "ten_patches"\nweb.chain = 3\n' + model + scan)
    of_case = ["biomass_series", "biomass_mean", "biomass_replicates", "biomass_diversity"]
    for name in ["scan_biomass", "scan_biomass_variability", *(f"case_0_{n}" for n in of_case)]:
        words = " ".join(texts(svg(name)))
        assert "isolated patches" in words and "with dispersal" in words, name


def test_an_archive_without_its_maps_is_still_drawn(run, metaweb):
    habitat = 'habitat = { kind = "geometric", size = 50, mean_degree = 8 }\n'
    run(habitat + CHAIN + '[ode]\n[centrality]\n[output]\nkeep = ["ode_chain_length"]')
    names = metaweb("plot", "out.h5", "--list")
    assert b"chain_length" in names and b"ode_occupancy" not in names
