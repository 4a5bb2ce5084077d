"""What the data commands add to the processing functions: words, handles, units and messages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spinframe

PRELUDE = """
set f [fcreate -np 8 -sw 800]; fexpr $f {$i} {-$i}
set g [fcreate -np 4 -ni 2 -sw 800 -sw1 100]; fexpr $g {$i} 0"""


@pytest.mark.parametrize(
    ("code", "result"),
    [
        ("list [findex $f 2] [findex $g 3 2 -re] [fx $f 2]", "{2 -2} 7 0.00125"),
        # Tcl would divide integers.
        ("expr {1 / [fget $f -sw]}", "0.00125"),
        ("fset $f -sfrq 100.6 -sw1 50; list [fget $f -sfrq] [fget $f -sw1]", "100.6 50.0"),
        ("fset $f -np 4; fset $f -sw1 9 -ni 2; findex $f 4 2", "8 -8"),
        ("set h [fdup $f]; fsetindex $h 1 5 5; findex $f 1", "1 -1"),
        ("set h [fdupzero $g]; fcopy $h $g; fsetindex $g 4 2 0 0; findex $h 8", "8 0"),
        ("set ::k 3; fexpr $f {$im / 2} {$::k + $i / 2}; findex $f 3", "-1.5 4"),
        ("set i 7; fexpr $f 0 0; set i", "7"),
        ("lmap n {48 49} {set h [fdup $f]; fzerofill $h $n; fget $h -np}", "32 64"),
        (
            "fft1d $g; ftranspose $g; set a [fget $g -type]; fft1d $g; list $a [fget $g -type]",
            "fid spe",
        ),
        ("fft $g 0 0 0 0; ftranspose $g; fget $g -type", "fid"),
        ("fset $g -type spe; fmaxheight $g", "8 200 0"),
        ("fzero $f {{-400 -200}}; fint $f {{-400 -200} {0 200}}", "0 1200"),
        ("fbc $f 2 {{-400 400}}; fsmooth $f 1 1; expr {abs([findex $f 3 -re]) < 1e-12}", "1"),
        ("llength [faddpeaks $f 0 {{0 1 9 0} {5000 1 9 0}}]", "1"),
        ("fsave $f a -binary -double; findex [floaddata [read [open a]]] 8", "8 -8"),
        ("list [catch {fload missing} message] $message", "1 {fload: there is no file 'missing'}"),
    ],
)
def test_results(run, code, result):
    assert run(code) == result


@pytest.mark.parametrize(
    ("with_unit", "plain"),
    [
        ("fphase $f -lp 0.1KHZ", "fphase $f -lp 360"),
        ("fset $f -sfrq 50; fphase $f -lp 1ppm", "fphase $f -lp 1.8e2"),
        ("fft $f; fphase $f -lp 1e-3s", "fft $f; fphase $f -lp 288"),
        ("faddlb $f 50 0.5 -top 2.5ms", "faddlb $f 50 0.5 -top 2"),
        ("faddlb $f 50 0.5 -top 0.9", "faddlb $f 50 0.5 70 1"),
    ],
)
def test_units(run, with_unit, plain):
    first, second = (run(f"{code}; findex $f 4").split() for code in (with_unit, plain))
    assert_allclose(np.array(first, float), np.array(second, float), atol=1e-12)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("funload $f; fget $f -np", "'1' is not the handle of a data set; in use: 2"),
        ("fcreate -np 4", "needs the option -sw"),
        ("fcreate -np 1e30 -sw 1", "the limit is"),
        ("fget $f -sww1", "did you mean '-sw1'"),
        ("fset $f -ni 2", "need 16 points, but the data set has 8"),
        ("fset $f -np 9", "can only shorten"),
        ("findex $f 9", "between 1 and 8, not 9"),
        ("findex $f 1 -re -im", "exclude each other"),
        ("set k 1; fexpr $f {$k} 0", 'can\'t read "k"'),
        ("fsplit $f", "only one signal"),
        ("fft $g", "four phases"),
        ("fset $f -np 6; fft $f", "power of two, not 6"),
        ("faddlb $g 1 0", "lb g lb1 g1"),
        ("fzerofill $g 16", "two sizes"),
        ("fphase $f -lp 1us", "may be Hz, kHz, ppm"),
        ("fphase $f -lp 1ppm", "needs sw and sfrq"),
        ("fphase $f -rp 1 -lp", "-lp needs a value"),
        ("fint $f {1 2}", "for a single one write {{from to}}"),
        ("fssbint $f 100 5 100", "shift must be 0"),
        ("fsave $f a -double", "names no format"),
        ("fsave $f a -xreim -binary", "names no format"),
        ("fsave $f a -states", "names no format"),
        ("fsave $f - -raw_bin", "needs a name"),
        ("fsave $f a -xreim; contourplot a x y", "must form a grid"),
    ],
)
def test_errors(run, code, message):
    with pytest.raises(spinframe.InputError) as caught:
        run(code)
    assert message in str(caught.value)


def test_printing(run, capfd):
    run("fset $f -np 1; fsave $f -; simview a b; fread a b")
    expected = "SIMP\nNP=1\nSW=800\nTYPE=FID\nDATA\n1 -1\nEND\nsimview: a b\n"
    assert capfd.readouterr().out.replace("\r", "") == expected


def test_pixel_images(run, tmp_path):
    points = "fzero $g; fsetindex $g 1 2 1 0; fsetindex $g 2 1 -0.25 0"
    run(f"{points}; fplot2d $g a -ppm; fplot2d $g b -ps")
    image = bytes([0, 0, 0, 255, 0, 0, 0, 0, 128]).ljust(24, b"\0")
    assert (tmp_path / "a").read_bytes() == b"P6\n2 4\n255\n" + image
    assert image.hex() in (tmp_path / "b").read_text()


def test_plot_procedures(run, tmp_path, capfd):
    run("fsave $f a -xreim; 2dplot a x y T")
    run("fsave $g b -gnu2d; contourplot b x y; 3dplot b x y {0 5}")
    names = capfd.readouterr().out.split()
    assert names == ["a.ps", "b.ps", "b-3d.ps"]
    assert all((tmp_path / name).read_bytes().startswith(b"%!PS") for name in names)
