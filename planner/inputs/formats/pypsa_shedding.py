"""Telling the generators of a PyPSA model that stand for lost load from real ones."""

import re

DEAR = 1000.0  # a MWh: above what any fuel costs in euros or dollars, and at the low end of values of lost load
_PLAIN = re.compile(
    r"\b(shed|voll\b|lost ?load|loss of load|un(served|met|supplied)|no[nt] ?(served|supplied))|load ?(shed|curtail)"
)
_HINT = re.compile(
    r"\b((?<!base )(?<!peak )(?<!mid )load|e?ens|eue|use|nse|dns|lol|slack|dummy|deficit|shortage|shortfall"
    r"|curtail\w*|blackout|rationing|infeasib\w*|penalty)\b"
)


def stands_for_shedding(name: str, carrier: str, bus: str, price: float) -> bool:
    """A plain word needs any price. One that a real plant might bear, such as Ens, needs a dear one."""
    words = [re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)).lower() for text in (name, carrier)]
    if any(_PLAIN.search(text) or text.strip() == "load" for text in words) or name.lower() == f"{bus} load".lower():
        return price > 0
    return price >= DEAR and any(map(_HINT.search, words))
