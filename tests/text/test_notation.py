import json
import shutil
import subprocess

import pytest
from support import ROOT, unavailable

from deap_idmoea.text.notation import PREFIXED, quantity

QUANTITIES = [
    (0.01 - 2e-15, "dB", 3, "0.01 dB"),
    (-0.0099996, "dB", 3, "-0.01 dB"),
    (0.0099996, "dB", 5, "9.9996e-3 dB"),
    (0.00994, "dB", 3, "9.94e-3 dB"),
    (99_999.9, "psi", 3, "100e3 psi"),
    (99_949, "psi", 3, "99900 psi"),
    (0.00099996, "V", 3, "1 mV"),
    (440, "Hz", 1, "400 Hz"),
    (1234.5678, "Hz", 8, "1.2345678 kHz"),
    (1234.5678, "dB", 8, "1234.5678 dB"),
]


@pytest.mark.parametrize(("value", "unit", "digits", "text"), QUANTITIES)
def test_the_form_of_a_number_follows_its_rounded_value(value, unit, digits, text):
    assert quantity(value, unit, digits) == text


def test_the_page_writes_numbers_in_the_same_way():
    if not shutil.which("node"):
        unavailable("node")
    script = (ROOT / "deap_idmoea/results/page/assets/numbers.js").read_text(encoding="utf-8")
    script += f"setPrefixed({json.dumps(PREFIXED)});"
    script += f"for (const row of {json.dumps(QUANTITIES)}) console.log(quantity(...row));"
    printed = subprocess.check_output(["node", "--input-type=module"], input=script.encode())
    assert printed.decode().splitlines() == [text for *_, text in QUANTITIES]
