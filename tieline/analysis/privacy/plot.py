"""The plot of `tieline compare privacy`: the price of noise, beside what it buys."""

from matplotlib.figure import Figure

from tieline.analysis.privacy.comparison import NEAR, PrivacyComparison


def privacy_figure(result: PrivacyComparison, title: str) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    price, benefit = figure.subplots(1, 2, sharex=True)
    places = range(len(result.scales))

    def column(key: str) -> list[float]:
        return [getattr(each, key) or 0.0 for each in result.scales]

    price.errorbar(places, column("given_up"), column("standard_error"), marker="o", capsize=3)
    price.set(title="True cost given up", ylabel=r"\$/h, mean and its standard error")
    for place, each in zip(places[1:], result.scales[1:], strict=True):
        shares = (each.share_of_cost, "{:.2%}"), (each.share_of_saving, "{:.0%}")
        text = "\n".join(form.format(share) for share, form in shares if share is not None)
        at = place, each.given_up
        price.annotate(text, at, (-6, 6), textcoords="offset points", ha="right", size=8)
    legend = "Labels: share of the cost" + ",\nand of the saving from coordination" * bool(
        result.saving
    )
    price.text(0.03, 0.97, legend, transform=price.transAxes, va="top", size=8)
    price.margins(y=0.15)

    for key, label, colour in (
        ("recovered", "Recovered exactly", "C3"),
        ("near", rf"A guess within {NEAR:g} \$/MWh", "C1"),
    ):
        benefit.plot(places, column(key), "o-", color=colour, label=label)
        benefit.plot(
            places, column(f"{key}_control"), "--", color=colour, label="The same by chance"
        )
    benefit.set(title="What a curious coordinator finds", ylabel=f"True offers, of {result.offers}")
    benefit.legend(fontsize=8)
    for axes in (price, benefit):
        axes.set_xticks(
            places, [f"{each.scale:g}" if each.scale else "none" for each in result.scales]
        )
        axes.set_xlabel(r"Scale of the noise, \$/MWh")
        axes.grid(alpha=0.3)
    return figure
