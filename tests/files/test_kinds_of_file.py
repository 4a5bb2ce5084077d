"""Every kind of data file goes through the one reader."""

from pathlib import Path

import pytest

import spinframe as sf
from spinframe import processing
from spinframe.files.samples import read_z_profile

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def crystallites(path):
    found = sf.read_orientations(path)
    return found.angles[:, :2].tolist(), found.weights.tolist()


def distribution(path):
    found = sf.read_distribution(path)
    return dict(found.columns), found.weights.tolist()


# The reader, the rows of the file, a header row and its place, and what must come of it.
KINDS = {
    "shape": (
        lambda path: processing.read_shape(path).phase.tolist(),
        "30500.5 10.5\n42000 -20.25",
        (0, "amplitude phase"),
        [10.5, -20.25],
    ),
    "crystal": (
        crystallites,
        "2\n-10.5 90 0.25\n20 45.5 0.75",
        (1, "alpha beta weight"),
        ([[-10.5, 90], [20, 45.5]], [0.25, 0.75]),
    ),
    "rf profile": (
        lambda path: (sf.rf_profile(path).scales, sf.rf_profile(path).shares),
        "2 1\n0.9 1\n1.05 3",
        (1, "scale weight"),
        (((0.9,), (1.05,)), (0.25, 0.75)),
    ),
    "rf map": (
        lambda path: sf.rf_map(path).places,
        "2 1 3\n0.6 2 1.1 0 1 -0.5\n0.4 1 0.7 0",
        (0, "places channels samples"),
        (((1.1,), (1 - 0.5j,)), ((0.7,),)),
    ),
    "averaging": (
        distribution,
        "shift_1_iso I1x weight\n-2.5p 0.9 0.25\n300 1 0.75",
        (0, "Distribution"),
        ({"shift_1_iso": (sf.ppm(-2.5), 300), "I1x": (0.9, 1)}, [0.25, 0.75]),
    ),
    "response": (
        lambda path: sf.transients(path, 1e-9).response,
        "0.75 0.5\n0.25 -0.5",
        (0, "re im"),
        (0.75 + 0.5j, 0.25 - 0.5j),
    ),
    "z profile": (
        lambda path: read_z_profile(path).tolist(),
        "-1 2.5\n1 -7",
        (0, "z offset"),
        [[-1, 2.5], [1, -7]],
    ),
}
FORMS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(" ", "\t").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: f"# 90°\n\n{text}".replace("\n", "\r").encode("latin-1"),
    "csv": lambda text: text.replace(" ", ",").encode(),
    "german csv": lambda text: text.translate(str.maketrans(" .", ";,")).encode(),
    "padded csv": lambda text: text.replace(" ", ";").replace("\n", ";;\n").encode(),
    "quoted": lambda text: ('"' + text.replace(" ", '","').replace("\n", '"\n"') + '"').encode(),
    "pasted": lambda text: text.replace("-", "−").replace(" ", "\u00a0").encode(),
    "fortran": lambda text: text.replace(".5", ".5D+00").replace("0.9", "9d-1").encode(),
}


def written(contents):
    Path("data.xlsx").write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return "data.xlsx"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_in_each_form(kind, form):
    read, text, (place, header), expected = KINDS[kind]
    lines = text.split("\n")
    headed = "\n".join([*lines[:place], header, *lines[place:]])
    assert read(written(FORMS[form](text))) == expected
    assert read(written(FORMS[form](headed))) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_row_is_never_skipped(kind):
    read, text, _, _ = KINDS[kind]
    lines = text.split("\n")
    for at in range(kind == "averaging", len(lines)):
        damaged = [*lines[:at], "x" + lines[at].lstrip("-"), *lines[at + 1 :]]
        with pytest.raises(sf.InputError, match=r"data\.xlsx"):
            read(written("\n".join(damaged)))


@pytest.mark.parametrize(
    "text",
    [
        "WEIGHT SHIFT_1_ISO T1\n0.25 -2P 5\n0.75 3P 6",
        "T1,Weight,shift_1_iso (ppm)\n5,0.25,-2\n6,0.75,3\n",
        "shift_1_iso,T1,weight\nppm,-,-\n-2,5,0.25\n3,6,0.75\n",
        "# shift_1_iso T1 weight\n-2p 5 0.25\n3p 6 0.75\n",
        ",shift_1_iso,T1,weight\n0,-2p,5,0.25\n1,3p,6,0.75\n",
    ],
)
def test_forms_of_an_averaging_file(text):
    columns = {"shift_1_iso": (sf.ppm(-2), sf.ppm(3)), "T1": (5, 6)}
    assert distribution(written(text)) == (columns, [0.25, 0.75])


def test_a_column_of_text_is_announced():
    with pytest.warns(sf.SpinframeWarning, match="'site' holds no numbers"):
        found = distribution(written("a,site,weight\n1,ring 2,0.25\n2,,0.75\n"))
    assert found == ({"a": (1, 2)}, [0.25, 0.75])


def test_a_header_may_reorder_the_columns():
    assert sf.rf_profile(written("1 1\nWeight scale\n1 0.9\n")).scales == ((0.9,),)
    assert crystallites(written("1\nn,beta,note,alpha,weight\n7,20,a b,30,1")) == ([[30, 20]], [1])
    assert crystallites(written("1\nweight beta alpha\n1 20 30")) == ([[30, 20]], [1])
    assert sf.transients(written("t,Im,Re\n0,0,1\n1,0,3"), 1e-9).response == (0.25, 0.75)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("shape", "##XYPOINTS= (XY..XY)\n100, 0\n", "a Bruker shape"),
        ("crystal", "3\n0 0 1\n", "announces 3 crystallites but has 1"),
        ("crystal", "2\n0 0 1\n\n0 9 0\n", ":4: the weight"),
        ("rf profile", "2,1\n0,9,0,25\n1,05,0,75\n", "take 4 numbers, but there are 8"),
        ("rf profile", "1 2\nweight scales\n1 0.9 1\n", "the weight must be the last"),
        ("averaging", "1 2\n3 4\n", ":1: an averaging file has a line of names"),
        ("averaging", "a b\n1 2\n", ":1: .*'weight'.* the names are a, b"),
        ("averaging", "a weight\n1 2p\n", ":2: a weight cannot be in ppm"),
        ("averaging", "a (kHz),weight\n1,2\n", r":1: .* not 'a \(kHz\)'"),
        ("averaging", "a weight\n1kHz 2\n", ":2: .* not '1kHz'"),
        ("averaging", "a weight\nn/a 2\n", ":2: .* not 'n/a'"),
        ("averaging", "shift_1_iso weight\nsome 2\n", ":2: the column 'shift_1_iso' holds no"),
        ("shape", "# amplitude (kHz), phase\n30 0\n", ":1: .* is in kHz"),
        ("response", "0 1 0\n1 0.5 0\n", ":1: expected a real and an imaginary part"),
    ],
)
def test_what_a_kind_refuses(kind, text, message):
    with pytest.raises(sf.InputError, match=message):
        KINDS[kind][0](written(text))


def test_rows_beyond_the_count_are_announced():
    with pytest.warns(sf.SpinframeWarning, match="the 1 after them are unread"):
        assert crystallites(written("1\n0 10 1\n0 20 1\n")) == ([[0, 10]], [1])
    with pytest.warns(sf.SpinframeWarning, match="the last rows are unread"):
        assert sf.rf_profile(written("1 1\n0.9 1\n1.1 1\n")).scales == ((0.9,),)


SIMP = "SIMP\nNP=2\nSW=250.5\nREF=-0.9\nDATA\n1.5 -2\n# not the END\n0.9 4\nEND"


@pytest.mark.parametrize("form", FORMS)
def test_a_simp_file_in_each_form(form):
    signal = sf.read_signal(written(FORMS[form](SIMP)))
    assert signal.data.tolist() == [1.5 - 2j, 0.9 + 4j]
    assert (signal.direct.width, signal.direct.reference) == (250.5, -0.9)


@pytest.mark.parametrize(
    ("row", "message"),
    [("1.5 -2O", ":6: .* not '-2O'"), ("1 500.5 -2", ":6: the header asks for 4 numbers")],
)
def test_a_damaged_point_of_a_simp_file_is_located(row, message):
    with pytest.raises(sf.InputError, match=message):
        sf.read_signal(written(SIMP.replace("1.5 -2", row)))
