"""The diagnostic of Section 4's box: a search of the stated model that stops before it has converged."""

import pandas as pd

from flexdemand.display.tables import Cell, Table
from flexdemand.papers.outside_share.cereal import SEARCHED
from flexdemand.papers.outside_share.summaries import SYMBOLS
from flexdemand.replication.diagnostics import diagnostic
from flexdemand.replication.published import Published, address

BOX, REACH = "Three standard errors around it", {"Lower": -3, "Upper": 3}


def why_box(early_stop: pd.DataFrame, cereal_estimates: pd.DataFrame, published: Published) -> Table:
    stops = {f"After {count} iterations": rows for count, rows in early_stop.groupby("iteration")}
    stops["Converged"] = cereal_estimates.query("variant == 'printed'")
    cells: list[Cell] = []
    for name in ("alpha", "lambda1", "lambda2"):
        (label, sign), symbol = SEARCHED[name], SYMBOLS[name]
        panels = ["Search box", *["Confidence set"] * (name != "alpha")]  # all sets but α's fill their boxes
        ends = {end: "\n".join(address("section_4", panel, symbol, end) for panel in panels) for end in REACH}
        centre = sum(map(published.value, ends.values())) / 2
        cells.append(Cell("Published", symbol, centre, panel="Centre of the box", digits=2))
        cells += [published.cell(about, "Published", f"{symbol}, {end.lower()}", BOX) for end, about in ends.items()]
        for row, rows in stops.items():
            value, error = rows.set_index("label").loc[[label], ["estimate", "std_error"]].to_numpy()[0]
            cells.append(Cell(row, symbol, sign * value, panel="Centre of the box", digits=2))
            for end, about in ends.items():
                limit = sign * value + REACH[end] * error
                cells.append(Cell(row, f"{symbol}, {end.lower()}", limit, panel=BOX, digits=2, about=about))
    for name in ("sugar", "mushy"):
        about, panel = address("section_4", "BLP estimates", f"λ {name}", "Estimate"), "Footnote 4, without signs"
        cells.append(published.cell(about, "Published", f"λ {name}", panel))
        for row, rows in stops.items():
            value = abs(rows.set_index("label")["estimate"][f"sigma[{name}]"])
            cells.append(Cell(row, f"λ {name}", value, panel=panel, digits=3, about=about))
    objectives = ", ".join(f"{rows['objective'].iloc[0]:.2f}" for rows in stops.values())
    note = (
        "Nevo's full model, as the paper states it, searched by L-BFGS-B from Nevo's starting values. The search "
        f"lingers far from the minimum, where a loose tolerance would stop it. The objectives are {objectives}. "
        "β₁ is left out: with product effects it is a normalisation, which the paper does not state."
    )
    return diagnostic("Section 4's box, from a search that stops early", cells, ["the optimiser", "its stop"], [note])
