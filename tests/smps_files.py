"""A small SMPS model of our own: a stock is ordered at 1, and sold at 3 up to a demand of 2 or 6."""

from pathlib import Path

CORE = """\
NAME          SHOP
ROWS
 N  cost
 L  room
 L  stock
 L  demand
COLUMNS
    order     cost      1              room      1
    order     stock     -1
    sell      cost      -3             stock     1
    sell      demand    1
RHS
    limits    room      10             demand    4
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    order     room                     NOW
    sell      stock                    LATER
ENDATA
"""
STOCH = """\
STOCH         SHOP
INDEP         DISCRETE
    limits    demand    2              LATER     0.5
    limits    demand    6              LATER     0.5
ENDATA
"""
OPTIMUM = -6  # order 6, and sell 4 on average
INTEGER_CORE = CORE.replace("ENDATA", "BOUNDS\n UI bnd       order     4.5\nENDATA")
RELAXED_OPTIMUM = 4.5 - 3 * (2 + 4.5) / 2


def write_smps(folder, core=CORE, time=TIME, stoch=STOCH, stem="shop"):
    """The core file's path."""
    for extension, text in {"cor": core, "tim": time, "sto": stoch}.items():
        Path(folder, f"{stem}.{extension}").write_text(text, encoding="utf-8")
    return Path(folder, f"{stem}.cor")
