import math

import pytest

from spinframe.plugins.isotope_table import ISOTOPES

BY_NAME = {f"{mass}{symbol}": (spin, gamma) for mass, symbol, spin, gamma in ISOTOPES}

PERIODIC_TABLE = (
    "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se "
    "Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb "
    "Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U"
)
ATOMIC_NUMBER = {symbol: number for number, symbol in enumerate(PERIODIC_TABLE.split(), start=1)}

# mu_N / hbar in 1e7 rad/s/T (CODATA 1998, on which the IUPAC tables rest).
NUCLEAR_MAGNETON = 4.7894155


@pytest.mark.parametrize(
    ("name", "spin", "gamma"),
    [
        ("1H", 0.5, 26.7522128),
        ("2H", 1, 4.10662791),
        ("11B", 1.5, 8.5847044),
        ("13C", 0.5, 6.728284),
        ("14N", 1, 1.9337792),
        ("15N", 0.5, -2.71261804),
        ("17O", 2.5, -3.62808),
        ("19F", 0.5, 25.18148),
        ("23Na", 1.5, 7.0808493),
        ("25Mg", 2.5, -1.63887),
        ("27Al", 2.5, 6.9762715),
        ("29Si", 0.5, -5.3190),
        ("31P", 0.5, 10.8394),
        ("87Rb", 1.5, 8.786400),
    ],
)
def test_common_isotopes_have_the_iupac_digits(name: str, spin: float, gamma: float) -> None:
    assert BY_NAME[name] == (spin, gamma)


@pytest.mark.parametrize(
    ("name", "moment"),
    [
        ("9Be", -1.520136),
        ("40K", -1.4513203),
        ("95Mo", -1.082),
        ("109Ag", -0.22636279),
        ("129Xe", -1.347494),
        ("135Ba", 1.08178),
        ("165Ho", 4.732),
        ("179Hf", -0.7085),
        ("209Bi", 4.5444),
    ],
)
def test_ratios_that_other_tables_get_wrong_match_the_moment(name: str, moment: float) -> None:
    spin, gamma = BY_NAME[name]
    expected = NUCLEAR_MAGNETON * moment / math.sqrt(spin * (spin + 1))
    assert gamma == pytest.approx(expected, rel=1e-3)


def test_order_is_by_element_then_mass_without_repeats() -> None:
    keys = [(ATOMIC_NUMBER[symbol], mass) for mass, symbol, _, _ in ISOTOPES]
    assert keys == sorted(set(keys))
    assert keys[0] == (1, 1)


def test_table_is_complete() -> None:
    assert len(ISOTOPES) == 120
    assert sum(spin == 0.5 for _, _, spin, _ in ISOTOPES) == 31
    assert {"3H", "3He", "99Tc", "138La", "176Lu", "235U"} <= BY_NAME.keys()
    absent = ATOMIC_NUMBER.keys() - {symbol for _, symbol, _, _ in ISOTOPES}
    assert absent == {"Ar", "Ce", "Pm", "Po", "At", "Rn", "Fr", "Ra", "Ac", "Th", "Pa"}


def test_spin_is_half_integer_exactly_for_odd_mass() -> None:
    for mass, symbol, spin, _ in ISOTOPES:
        assert spin > 0, (mass, symbol)
        assert (2 * spin) % 2 == mass % 2, (mass, symbol)
