"""`analogsim import`."""

from __future__ import annotations

import analogsim
from analogsim.cli import inputs, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command, option, section
from analogsim.cli.outcome import DONE, Outcome, patch_content, show_patch_heading


@command("import", examples=["import model.mdl -o model.patch.toml"])
@argument("file", "MODEL", "a .json, .dda, .mdl, .xmile or .stmx file")
@shared.duration_option(remark="seconds for a LUCIDAC", default="")
@shared.output_option("the patch")
@shared.json_option()
@section("LUCIDAC")
@option(
    "--upscale", "GAIN", "the gain of an upscaled lane; 8 in newer software", values.number, "10"
)
@section("PyAnalog")
@option(
    "--ic-sign",
    "SIGN",
    "1 starts an integrator at ic, and -1 at -ic as the Perl tool does",
    values.number,
    "1",
)
@section("Vensim and XMILE")
@shared.method_option(remark="euler, rk4 or adaptive", default="euler")
def import_model(options: Options, outcome: Outcome) -> int:
    """turn a LUCIDAC, PyAnalog, Vensim or XMILE file into a patch"""
    inputs.check_outputs(options)
    given = options.given("duration", "upscale", "ic_sign", "method")
    patch = analogsim.import_model(options.file, notify=outcome.note, **given)
    outcome.save_patch(patch)
    outcome.remind_of_output()
    outcome.report(lambda: patch_content(patch), lambda: show_patch_heading(patch, options.file))
    return DONE
