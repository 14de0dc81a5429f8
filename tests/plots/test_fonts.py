"""Labels in letters that matplotlib's own font lacks."""

import json

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from analogsim.cli.main import main
from analogsim.io.plots import fonts
from analogsim.io.plots.style import fitted

PATCH = """
title = "水位"
run.duration = 1
blocks.x = { type = "integrator", in = "x", initial = 0.5, label = "水位" }
"""


def write_font(path):
    """Both letters are solid squares."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "square"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, "水位"), "square"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.parametrize("is_installed", [False, True])
def test_a_font_is_used_or_asked_for(tmp_path, monkeypatch, capsys, caplog, is_installed):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.patch.toml").write_text(PATCH, encoding="utf-8")
    (tmp_path / "broken.ttf").write_text("no font")
    if is_installed:
        write_font(tmp_path / "squares.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    monkeypatch.setattr(fonts, "_fallbacks", fonts._fallbacks.__wrapped__)
    assert main(["run", "p", "--plot", "p.png", "--json"]) == 0
    told = json.loads(capsys.readouterr().out)["warnings"]
    assert ["no installed font has 位水" in each for each in told] == [True] * (not is_installed)
    ink = (imread("p.png")[:45, :80, 0] < 0.3).sum()
    assert (ink > 850) == is_installed and not caplog.records


def test_wide_letters_take_two_places_and_need_no_spaces():
    assert fitted("水" * 30, 20) == "水" * 9 + "…"
    assert fitted("水" * 15, 20, lines=2) == "水" * 10 + "\n" + "水" * 5
