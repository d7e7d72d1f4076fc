"""Exported tables against the archive, and exported rasters against GDAL."""

import csv
import io
import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp
from conftest import PROGRAM

MODEL = "[web]\nchain = 2\n[rates]\ntotal_colonization = 8\n[ode]\n"
LINE = '[habitat]\nkind = "lattice"\nsize = 30\nrange = 3\n'


def table(metaweb, variable: str, *options: str) -> list[dict[str, str]]:
    text = metaweb("export", "out.h5", variable, *options).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_rows_are_the_archive_without_its_padding(run, metaweb) -> None:
    scan = '[scan]\n"habitat.size" = [20, 30]\n"web.module" = ["omnivory", "competition"]\n'
    data = run(LINE + MODEL.replace("chain = 2", "") + scan)
    rows = table(metaweb, "ode_occupancy")
    assert list(rows[0]) == [
        "case",
        "habitat_size",
        "web_module",
        "species",
        "patch",
        "ode_occupancy",
    ]
    wanted = data.ode_occupancy.to_series().dropna()
    assert len(rows) == (20 + 30) * (4 + 2)
    got = [
        ((int(r["case"]), r["species"], int(r["patch"])), float(r["ode_occupancy"])) for r in rows
    ]
    assert got == list(wanted.items())
    assert (rows[-1]["habitat_size"], rows[-1]["web_module"]) == ("30", "competition")
    assert len(table(metaweb, "diet")) == 2 * (4 * 4 + 2 * 2)
    assert len(table(metaweb, "diet", "--case", "1")) == 2 * 2


def test_a_survivor_has_a_row_and_a_missing_replicate_has_none(run, metaweb) -> None:
    scan = '[scan]\n"gillespie.replicates" = [1, 3]\n"web.chain" = [1, 9]\n'
    run(LINE + MODEL + "[gillespie]\ntime = 50\n" + scan)
    rows = table(metaweb, "gillespie_extinction_time")
    assert len(rows) == (1 + 3) * (1 + 9)
    for species, survives in [("1", True), ("9", False)]:
        times = [float(r["gillespie_extinction_time"]) for r in rows if r["species"] == species]
        assert {math.isnan(time) for time in times} == {survives}
    events = [int(row["gillespie_events"]) for row in table(metaweb, "gillespie_events")]
    assert len(events) == 2 * (1 + 3) and min(events) > 0


def test_a_shard_exports_its_own_cases(run, metaweb) -> None:
    data = run(LINE + MODEL + '[scan]\n"habitat.range" = [1, 2, 3, 4, 5]\n', "--shard", "1/2")
    cases = [int(row["case"]) for row in table(metaweb, "patch_count")]
    assert cases == list(np.flatnonzero(data.case_complete)) and 0 < len(cases) < 5


def test_names_stay_text(run, metaweb, tmp_path: Path) -> None:
    names = ["=1+1", "+a", "-b", "@c", 'd, "e"', "é;f"]
    (tmp_path / "edges.csv").write_text("source,target\n=A1,-x\n-x,plain\n")
    web = "".join(f"[[web.species]]\nname = {json.dumps(name)}\n" for name in names)
    run(f'[habitat]\nkind = "edges"\nfile = "edges.csv"\n{web}[rates]\ncolonization = 3\n[ode]')
    rows = table(metaweb, "ode_occupancy")
    assert [row["species"] for row in rows[::3]] == ["'=1+1", "'+a", "'-b", "'@c", *names[4:]]
    assert [row["patch_id"] for row in rows[:3]] == ["'=A1", "'-x", "plain"]


def test_a_closed_pipe_is_no_error(run, tmp_path: Path) -> None:
    run(LINE.replace("30", "50000") + MODEL)
    command = [PROGRAM, "export", tmp_path / "out.h5", "ode_occupancy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as export:
        assert export.stdout and export.stderr
        assert export.stdout.readline() == b"case,species,patch,ode_occupancy\n"
        export.stdout.close()
        assert (export.stderr.read(), export.wait()) == (b"", 0)


def test_a_raster_lands_on_its_source(run, metaweb, tmp_path: Path) -> None:
    cover = np.random.default_rng(1).integers(1, 4, (12, 17), dtype="uint8")
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400_000, 0, -30, 5_600_000)}
    with rasterio.open(
        tmp_path / "cover.tif", "w", "GTiff", 17, 12, 1, dtype="uint8", **place
    ) as file:
        file.write(cover, 1)
    habitat = '[habitat]\nkind = "raster"\nfile = "cover.tif"\nrange = 2\n'
    data = run(habitat + MODEL + '[scan]\n"habitat.classes" = [[1, 2, 3], [1, 2]]\n')
    metaweb("export", "out.h5", "ode_occupancy", "--raster", "out.tif", "--case", "1")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.crs, file.transform) == (place["crs"], place["transform"])
        assert file.descriptions == ("1", "2")
        bands = file.read()
    assert np.isnan(bands[:, cover == 3]).all()
    assert np.array_equal(bands[:, cover < 3], data.ode_occupancy[1].dropna("patch"))


def test_an_outline_lands_at_its_longitude_and_latitude(run, metaweb, tmp_path: Path) -> None:
    ring = [[20, 50], [30, 50], [20, 58], [20, 50]]
    (tmp_path / "land.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    data = run('[habitat]\nkind = "polygon"\nfile = "land.json"\nsize = 400\nrange = 3\n' + MODEL)
    metaweb("export", "out.h5", "ode_chain_length", "--raster", "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        band = file.read(1)
        rows, columns = np.nonzero(~np.isnan(band))
        places = rasterio.warp.transform(file.crs, "EPSG:4326", *file.xy(rows, columns))
    assert np.transpose(places) == pytest.approx(data.position.values[0], abs=1e-6)
    assert np.array_equal(band[rows, columns], data.ode_chain_length[0])


def test_only_keeps_to_one_place_of_a_dimension(run, metaweb, tmp_path: Path) -> None:
    data = run(LINE + MODEL + "time = 2\nsnapshots = [1, 2]\n")
    rows = table(metaweb, "ode_snapshot", "--only", "snapshot=1", "--only", "species=2")
    assert [float(row["ode_snapshot"]) for row in rows] == list(data.ode_snapshot[0, 1, 1])
    metaweb("export", "out.h5", "degree", "-o", "degree.csv")
    assert (tmp_path / "degree.csv").read_bytes() == metaweb("export", "out.h5", "degree")


def test_each_habitat_of_a_scan_keeps_its_own_ids(run, metaweb, tmp_path: Path) -> None:
    (tmp_path / "a.csv").write_text("source,target\nAsh,Elm\n")
    (tmp_path / "b.csv").write_text("source,target\nOak,Yew\nYew,Fir\n")
    run('[habitat]\nkind = "edges"\n' + MODEL + '[scan]\n"habitat.file" = ["a.csv", "b.csv"]\n')
    degrees = {row["patch_id"]: row["degree"] for row in table(metaweb, "degree")}
    assert degrees == {"Ash": "1", "Elm": "1", "Oak": "1", "Yew": "2", "Fir": "1"}


def test_a_snapshot_and_a_loss_read_back_as_input(run, metaweb, tmp_path: Path) -> None:
    ring = ["-3", "=b", "7", "0", "Elm, east", "2"]
    links = "".join(f'"{a}","{b}"\n' for a, b in zip(ring, ring[1:] + ring[:1], strict=True))
    (tmp_path / "ring.csv").write_text("source,target\n" + links)
    study = '[habitat]\nkind = "edges"\nfile = "ring.csv"\n' + MODEL
    study += "[gillespie]\nburn_in = 0\ntime = 1\nsnapshots = [0]\n"
    first = run(study + "[destruction]\nshare = 0.34\n[start]\noccupancy = 0.7\n")
    metaweb("export", "out.h5", "gillespie_snapshot", "-o", "start.csv")
    metaweb("export", "out.h5", "destroyed", "-o", "lost.csv")
    files = '[destruction]\nfile = "lost.csv"\n[start]\nfile = "start.csv"\n'
    second = run("seed = 2\n" + study + files)
    assert first.destroyed.sum() == 2 and first.gillespie_snapshot.sum() > 0
    assert second.destroyed.equals(first.destroyed)
    assert second.gillespie_snapshot.equals(first.gillespie_snapshot)
