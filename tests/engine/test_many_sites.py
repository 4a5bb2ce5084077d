"""The work for each of many uncoupled sites does not grow with their number."""

from unittest import mock

import numpy as np
import pytest

import spinframe as sf
from spinframe.model import interactions, system


def test_operators_and_interactions_are_not_read_again_for_each_site():
    shifts = 100.0 * np.arange(40)
    sites = sf.SpinSystem(["13C"] * 40, [sf.shift(n + 1, iso) for n, iso in enumerate(shifts)])
    with (
        mock.patch.object(system, "parse_operator", wraps=system.parse_operator) as parsed,
        mock.patch.object(interactions, "declaration", wraps=interactions.declaration) as read,
    ):
        signal = sf.simulate(sites, [sf.delay(1e-4), sf.acquire()], start="Inx", detect="Inp")
    assert signal.data == pytest.approx([2.0**38 * np.exp(2e-4j * np.pi * shifts).sum()])
    assert parsed.call_count <= 4
    assert read.call_count <= 5 * 40
