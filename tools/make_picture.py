"""Draw the README's picture: python tools/make_picture.py"""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import liferisk as lr

PICTURE = Path(__file__).parents[1] / "docs" / "picture.png"


def main() -> None:
    market = lr.Market(
        fund=lr.BlackScholes(volatility=0.075),
        rates=lr.Vasicek(initial=0.04, speed=0.14, mean=0.04, volatility=0.01),
        correlation=0.05,
    )
    contract = lr.Participating(
        premium=10_000,
        term=10,
        guarantee=0.035,
        reserve_quota=0.10,
        bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
        surrender=True,
    )
    figure = Figure((10, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    lr.plot(lr.value(contract, market, lr.Grid()), "boundary", ax=left)
    left.set(xlabel="reserve quota", ylabel="short rate")
    left.text(0.04, 0.9, "surrender", transform=left.transAxes)
    left.text(0.8, 0.1, "hold on", transform=left.transAxes)
    lr.plot(lr.value(contract, market), "cash_flows", ax=right)
    # The plot's own legend is too wide for half a figure.
    right.legend(ncols=2, loc="upper left", frameon=False, fontsize="small")
    right.set_title(right.get_title("left"), loc="left")
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=150)
    # A palette makes the file a third of the size.
    palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
