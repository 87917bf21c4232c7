"""Compare results with the expected values in tests/stored."""

import json

from support import STORED


def round_numbers(values):
    """Keep 12 digits, since sums may differ in the last ones between releases of numpy."""
    return json.loads(
        json.dumps(values),
        parse_float=lambda text: float(f"{float(text):.12g}"),
        parse_constant=str,
    )


def read_expected(name):
    return round_numbers(json.loads((STORED / name / "expected.json").read_text()))
