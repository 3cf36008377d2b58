"""How large a basis the data and the memory can bear, judged from counts alone."""

from dataclasses import replace

from flexdemand.errors import counted
from flexdemand.estimators.nonparametric.options import Degree
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.models.inverse_demand import Shape

# With more instruments than this share of the markets, IV is hardly different from least squares.
MOST_INSTRUMENTS_A_MARKET = 0.5
# The program is dense, so its time grows with the cube of this.
MOST_COEFFICIENTS = 4_000
MOST_BYTES = 2 * 2**30


def obstacle(sample: Sample, degree: Degree, markets: int) -> str | None:
    """Why this degree cannot be estimated on so many markets, if it cannot."""
    shape = sample.shape(degree)
    instruments = sample.instrument_shape(degree).largest
    size = f"has {counted(shape.largest, 'coefficient')} in an equation"
    if instruments > MOST_INSTRUMENTS_A_MARKET * markets:
        return (
            f"{size}, and needs at least {int(instruments / MOST_INSTRUMENTS_A_MARKET):,} markets, two for each "
            f"instrument, but has {markets:,}"
        )
    if shape.size > MOST_COEFFICIENTS:
        return f"{size} and {shape.size:,} in all, and the limit is {MOST_COEFFICIENTS:,}"
    # The instruments and the scores by market; the projected system and its decomposition.
    needed = 8 * (markets * (instruments + shape.size) + 4 * sample.goods * instruments * shape.size)
    if needed > MOST_BYTES:
        return f"{size}, which would take {needed / 2**30:.1f} GB of memory, and the limit is {MOST_BYTES // 2**30} GB"
    return None


def require_bearable(sample: Sample, degree: Degree, markets: int | None = None) -> None:
    """Refuse a basis that is too large, and say how many coefficients each further restriction would leave."""
    reason = obstacle(sample, degree, markets or len(sample))
    if reason is None:
        return
    shape, pooled = sample.shape(degree), (0,) * sample.goods
    cures: dict[str, Shape] = {"Restrictions(exchangeable=True)": replace(shape, groups=pooled)}
    if sample.free_prices:
        indexed = replace(shape, degrees=(shape.degrees[0], *shape.degrees[2:]))
        cures["prices in `linear`"] = indexed
        if shape.groups != pooled:
            cures["both"] = replace(indexed, groups=pooled)
    cures["the shifters in `linear`"] = Shape(shape.groups, shape.degrees[: 1 + sample.free_prices])
    lower = max(1, degree.shares - 1)
    cures[f"degree={lower}"] = sample.shape(Degree(lower, min(lower, degree.prices), min(lower, degree.shifters)))
    smaller = [f"{cure.largest:,} with {name}" for name, cure in cures.items() if cure.polynomials < shape.polynomials]
    advice = f"An equation would have {'; '.join(smaller)}." if smaller else "Use more markets or fewer goods."
    raise sample.data.table.error(f"the basis of degree {describe(sample, degree)} {reason}. {advice}")


def describe(sample: Sample, degree: Degree) -> str:
    """A degree in words, without the parts that the model lacks."""
    parts = [f"{degree.shares} in shares"]
    parts += [f"{degree.prices} in prices"] * sample.free_prices
    parts += [f"{degree.shifters} in shifters"] * bool(sample.options.shifters)
    return ", ".join(parts)
