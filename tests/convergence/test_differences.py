"""Comparing two runs must add little error of its own."""

import numpy as np
import pytest

import radapt
from radapt.convergence.differences import field_differences, series_difference, track_difference
from radapt.convergence.quantities import SURFACE, WIND, TimeSeries


def steady_flow(cells):
    config = radapt.load_config("williamson2", {"mesh.cells": cells, "monitor.kind": "uniform", "initial.alpha": 45})
    return radapt.Simulation(config).snapshot()


def test_exact_means_on_two_meshes_differ_by_far_less_than_a_runs_error():
    """After its five days on 1,212 cells, this flow is in error by about 0.01 m/s and 0.2 m."""
    differences = field_differences(steady_flow(642), steady_flow(1212))
    assert differences[WIND].rms < 1e-3 and differences[SURFACE].rms < 0.02


def test_land_is_left_out():
    coarse, fine = steady_flow(362), steady_flow(642)
    for snapshot in coarse, fine:
        snapshot.fields["sea"] = 1.0 * (snapshot.mesh.centroids[:, 2] < 0.3)
    coarse.fields["surface"] = coarse["surface"] + np.where(coarse["sea"], 3, 1000)
    difference = field_differences(coarse, fine)[SURFACE]
    assert difference.rms == pytest.approx(3, rel=0.01) and np.isnan(difference.on_cells[coarse["sea"] == 0]).all()


def test_series_are_compared_at_equal_times():
    def fast_wave(readings, offset=0.0):
        seconds = np.linspace(0, 6, readings)
        return TimeSeries(seconds, np.sin(50 * seconds)[:, None] + offset)

    assert series_difference(fast_wave(37, 0.01), fast_wave(49)) == pytest.approx(0.01)
    assert np.isnan(series_difference(fast_wave(19), fast_wave(25)))


def test_tracks_are_compared_at_any_times_unless_one_ends_early():
    def track(end, readings, offset=0.0):
        seconds = np.linspace(0, end, readings)
        return TimeSeries(seconds, np.c_[3 * seconds, offset + 0 * seconds])

    assert track_difference(track(10, 8, offset=2), track(9, 13)) == pytest.approx(2)
    assert np.isnan([track_difference(track(end, count), track(10, 13)) for end, count in ((5, 4), (0, 0))]).all()
