"""The report of `trade`."""

from itertools import combinations, islice

from echorbit.config.targets import target_name
from echorbit.reporting.pages.page import Picture, picture, render
from echorbit.reporting.plots.trade import (
    trade_budget,
    trade_curves,
    trade_front,
    trade_map,
    trade_sky,
    varied,
)
from echorbit.reporting.tables import Block, Note
from echorbit.studies.trades.study import Trade

_MOST_MAPS = 3


def trade_page(blocks: list[Block], trade: Trade) -> str:
    parts: list[Block | Picture] = [*blocks]
    if trade.chosen is not None:
        if len(trade._goals) > 1:
            parts.append(
                picture(
                    trade_front(trade),
                    "The front is taken over all the Pareto columns, among the designs that meet the "
                    "requirements.",
                )
            )
        parts += [
            Note("Around one design", "heading"),
            trade._table([trade.chosen]),
            picture(
                trade_curves(trade),
                "One key at a time, with the others as above. Dashed lines are requirements.",
            ),
        ]
        for across, up in islice(combinations(varied(trade), 2), _MOST_MAPS):
            parts.append(
                picture(
                    trade_map(trade, across, up),
                    "Two keys at a time. Dots meet the requirements, and blanks are impossible.",
                )
            )
        parts += [
            picture(trade_budget(trade), "Its errors by source. They add in squares to the dashed line."),
            picture(
                trade_sky(trade),
                "Its accuracy in one dwell, over the receiver's sky. Blanks are out of view or too weak.",
            ),
        ]
    return render(
        f"Trade study: {'a population' if trade.scenario.population else target_name(trade.scenario)}",
        parts,
        trade.scenario,
    )
