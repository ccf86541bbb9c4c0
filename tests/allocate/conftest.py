import pytest

import opsa_uq
from mef_support import basic, events, gate, write


@pytest.fixture
def system(tmp_path):
    """Loads gates such as {"TOP": "or A B"}. An event with no given value has none."""

    def load(gates, study, values=None, extra="", **options):
        body, names = "", {}
        for name, text in gates.items():
            op, *args = text.split()
            names |= dict.fromkeys(arg for arg in args if arg not in gates)
            tag, limit = ("atleast", f' min="{op}"') if op.isdigit() else (op, "")
            body += gate(name, f"<{tag}{limit}>{events(' '.join(args))}</{tag}>")
        data = "".join(
            basic(name, (values or {}).get(name, "")) for name in names if f'"{name}"' not in extra
        )
        path = write(
            tmp_path,
            f'<define-fault-tree name="FT">{body}{extra}</define-fault-tree>'
            f"<model-data>{data}</model-data>",
        )
        return opsa_uq.load(path, study, **options)

    return load
