"""The settings of the diagnostics' jobs, for the rules and tests. Loads nothing heavy."""

from typing import Any

from flexdemand.papers import Settings
from flexdemand.replication.plan import Paper


def diagnostic_jobs(paper: Paper) -> dict[str, list[Settings]]:
    """The cases behind each file of estimates. They use the first samples of the paper's own exhibits."""
    config, own = paper.config, paper.config["diagnostics"]
    figures, table_3 = config["figures"], config["table_3"]

    def case(experiment: str, stream: str, count: int, labels: Settings, **settings: Any) -> Settings:
        return {
            "experiment": experiment,
            "samples": paper.stream(stream),
            "replications": count,
            "labels": labels,
            "settings": {**settings, "markets": config["markets"]},
        }

    def curves(name: str, count: int, reading: str, only: str, changes: Settings) -> Settings:
        """In the design that is nearest to the published true curves."""
        figure = figures[name]["settings"]
        variant, design = list(figures[name]["variants"].items())[-1]
        figure = {**figure, "degree": changes.get("degree", figure["degree"])}
        labels = {"exhibit": name, "variant": variant, "reading": reading}
        estimator = config["estimator"] | changes
        return case("curves", name, count, labels, design=design, figure=figure, estimator=estimator, only=only)

    def many_goods(goods: int, count: int, reading: str, only: str, changes: Settings) -> Settings:
        labels = {"exhibit": "table_3", "goods": goods, "reading": reading}
        settings = {
            "design": table_3["design"],
            "degree": table_3["degree"],
            "estimator": config["estimator"] | changes,
        }
        return case("many_goods", f"many_goods/{goods}", count, labels, goods=goods, only=only, **settings)

    level, counts = ("market_level", "BLP", {"market_level": True}), own["market_level"]
    choices, count = own["open_choices"]["readings"], own["open_choices"]["replications"]
    first = {"design": figures["figure_1"]["variants"]["printed"], "tried": config["table_2"]["degrees"]}
    return {
        "market_level": [
            *(curves(name, counts["figures"], *level) for name in figures),
            *(many_goods(goods, counts["table_3"], *level) for goods in table_3["goods"]),
        ],
        "open_choices": [
            *(curves(name, count, key, "NPD", changes) for key, changes in choices.items() for name in figures),
            *(
                case(
                    "degrees",
                    "figure_1",
                    count,
                    {"exhibit": "table_2", "reading": key},
                    **first,
                    estimator=config["estimator"] | changes,
                )
                for key, changes in choices.items()
                if "degree" not in changes
            ),
        ],
        "true_curves": [
            case(
                "true_curves",
                name,
                own["true_curves"],
                {"exhibit": name, "variant": variant},
                design=design,
                figure=figure["settings"],
            )
            for name, figure in figures.items()
            for variant, design in figure["variants"].items()
        ],
    }
