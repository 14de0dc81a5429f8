"""`analogsim export`."""

from __future__ import annotations

from pathlib import Path

import analogsim
from analogsim.cli import inputs
from analogsim.cli import options as shared
from analogsim.cli.command import Options, argument, command
from analogsim.cli.outcome import DONE, FAILED, PRINTED, Outcome


@command("export", examples=["export spring", "export spring -o spring.eq"])
@argument("file", "FILE", "a patch or another tool's model, or the name of an example")
@shared.set_option()
@shared.output_option("the equations", ".eq")
@shared.json_option()
def export(options: Options, outcome: Outcome) -> int:
    """write a patch as tidy equations"""
    model = inputs.load_model(options, outcome)
    if options.output is None and not outcome.as_json:
        outcome.output = PRINTED
    is_file = options.output not in (None, PRINTED)
    exported = analogsim.export(model, Path(options.output).parent if is_file else Path.cwd())
    outcome.warn(*exported.warnings)
    outcome.save_text(lambda: exported.text)
    content = {"title": model.title, "text": exported.text, "names": exported.names}
    outcome.report(lambda: content, lambda: None)
    if exported.failure:
        outcome.fail(str(exported.failure))
        return FAILED
    return DONE
