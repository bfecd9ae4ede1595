"""All that `netlab fit` writes beside the posterior: its tables, its tree and its report."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netlab._base.errors import InputError
from netlab._base.measures import SUPERSPREADER_RATIO
from netlab.analysis import spread
from netlab.analysis.prediction import TAKE_OFF, Prediction, predict
from netlab.inference.posterior import Posterior
from netlab.io.writers.results import as_dates, write_csv, write_text
from netlab.observation.data import EVENTS, UNKNOWN
from netlab.report import words
from netlab.report.figures import fit_plots, tree_plot
from netlab.report.pages.page import Page, Picture

_SMALL = (3.0, 1.7)


def write_fit_report(posterior: Posterior, folder: Path) -> Path:
    """Write the tables first, so that trouble with a figure loses nothing."""
    summary = posterior.summary()
    write_csv(summary, folder / "summary.csv", index=True)
    write_csv(_people(posterior), folder / "people.csv", index=True)
    write_csv(_infectors(posterior), folder / "infectors.csv")
    write_text(folder / "tree.nwk", spread.newick(spread.transmission_tree(posterior)) + "\n")
    prediction, trouble = _predict(posterior, folder / "predictions.csv")

    page, data = Page(folder), posterior.data
    summary = summary.loc[words.by_importance(summary.index)]
    ranking = spread.superspreaders(posterior)
    tree = page.figure(
        "transmission-tree",
        "The transmission tree, with each case as a pie of class probabilities",
        partial(tree_plot.transmission_tree, posterior),
        size=(8.2, float(np.clip(2.4 + len(data.cases) / 8, 2.8, 7.4))),
        margins=(0.15, 0.5, 0.3, 0.3),
    )
    return page.write(
        "fit.html",
        title="Fit to an outbreak",
        posterior=posterior,
        warning=words.spelt_out(posterior.warning or "", summary.index),
        data=data,
        recorded=_recorded(posterior),
        findings=_findings(posterior, summary, ranking, prediction),
        summary=summary.reset_index().to_dict("records"),
        ranking=ranking.reset_index().to_dict("records"),
        ratio=SUPERSPREADER_RATIO,
        tree=tree,
        predictions=prediction and _predictions(page, prediction),
        trouble=trouble,
        take_off=TAKE_OFF,
        **_draws(page, posterior, summary),
    )


def _people(posterior: Posterior) -> pd.DataFrame:
    people, origin = posterior.people(), posterior.data.origin
    return people.assign(**{event: as_dates(people[event], origin) for event in EVENTS})


def _infectors(posterior: Posterior) -> pd.DataFrame:
    """Under the user's ids. An infector who has none is blank, and `source` says why."""
    links, data = posterior.infectors(), posterior.data
    in_tree = spread.likeliest_infectors(links, set(data.cases.tolist())).index
    return links.assign(
        case=links["case"].map(data.name),
        infector=[data.name(person) if person >= 0 else "" for person in links["infector"]],
        source=np.select(
            [links["infector"] >= 0, links["infector"] == spread.OUTSIDE],
            ["case", "outside"],
            "unseen",
        ),
        in_tree=links.index.isin(in_tree),
    )


def _predict(posterior: Posterior, path: Path) -> tuple[Prediction | None, str]:
    """Predictions, or why there are none: a vague posterior can imply billions of contacts."""
    try:
        prediction = predict(posterior, seed=posterior.seed or 0)
    except InputError as error:
        warnings.warn(trouble := f"The report has no predictions. {error}", stacklevel=2)
        path.unlink(missing_ok=True)
        return None, trouble
    write_csv(prediction.summary(), path, index=True)
    return prediction, ""


def _predictions(page: Page, prediction: Prediction) -> dict[str, Any]:
    plots = (fit_plots.degrees, fit_plots.epidemic_curve, fit_plots.peak, fit_plots.final_size)
    return {
        "outbreaks": len(prediction.outbreaks),
        "unit": prediction.time_unit,
        "all_seen": prediction.all_seen,
        "rows": prediction.summary().reset_index().to_dict("records"),
        "figures": [
            page.figure(
                f"predicted-{plot.__name__.replace('_', '-')}",
                f"The predicted {plot.__name__.replace('_', ' ')} against the observed",
                partial(plot, prediction),
            )
            for plot in plots
        ],
    }


def _draws(page: Page, posterior: Posterior, summary: pd.DataFrame) -> dict[str, list[Picture]]:
    """Densities of what was estimated, and traces of the same. Hyperparameters are left out."""
    drawn = words.worth_showing(summary, posterior.model.classes)
    kinds = {
        "densities": (fit_plots.density, (0.15, 0.3, 0.15, 0.3)),
        "traces": (fit_plots.trace, (0.6, 0.3, 0.15, 0.3)),
    }
    return {
        kind: [
            page.figure(
                f"{plot.__name__}-{name}",
                f"{words.parameter_label(name)}: {plot.__name__}",
                partial(plot, posterior, name),
                size=_SMALL,
                margins=margins,
            )
            for name in drawn
        ]
        for kind, (plot, margins) in kinds.items()
    }


def _recorded(posterior: Posterior) -> dict[str, tuple[int, int, int]]:
    """For each event, how many cases have it exactly, within bounds, and not at all."""
    data = posterior.data
    earliest, latest = data.earliest[data.cases], data.latest[data.cases]
    exact = (earliest == latest).sum(axis=0)
    missing = (np.isinf(earliest) & np.isinf(latest)).sum(axis=0)
    names = ("Exposure", "Onset of infectiousness", "Removal")
    return {
        name: (exact[event], len(earliest) - exact[event] - missing[event], missing[event])
        for event, name in enumerate(names)
    }


def _findings(
    posterior: Posterior,
    summary: pd.DataFrame,
    ranking: pd.DataFrame,
    prediction: Prediction | None,
) -> list[str]:
    def estimate(name: str) -> str:
        median, lower, upper = map(words.number, summary.loc[name, ["median", "lower", "upper"]])
        return (
            f"fixed at {median}" if lower == upper == median else f"{median} ({lower} to {upper})"
        )

    daily = "" if posterior.data.origin is None else ", per contact and day,"
    found = [
        f"The reproduction number R₀ is {estimate('R0')}. The transmission rate β{daily} is "
        f"{estimate('beta')}, and the mean number of contacts is {estimate('mean_degree')}. "
        "These are posterior medians with 95% intervals."
    ]
    if len(posterior.data.cases) == posterior.data.size:
        found.append(
            "Everyone in these data was infected. If others were at risk and escaped, the "
            "estimates overstate the spread: count them in the population."
        )
    if unknown := int((posterior.data.status == UNKNOWN).sum()):
        found.append(
            f"With those never seen, the number of cases is {estimate('final_size')}."
            if posterior.model.unseen_cases
            else f"The model takes the {words.count(unknown, 'person', 'people')} of unknown "
            "status to have escaped. If some were cases, the estimates are biased."
        )
    likely = posterior.people()["p_superspreader"].gt(0.5).sum()
    if likely:
        names = words.listing([str(name) for name in ranking.index[: min(likely, 5)]], 5)
        found.append(
            f"{words.count(likely, 'person is', 'people are')} more likely than not to be a "
            f"potential superspreader{', led by' if likely > 5 else ':'} {names}."
        )
    else:
        found.append("Nobody is more likely than not to be a potential superspreader.")
    if prediction is not None:
        found.append(_prediction_finding(prediction))
    return found


def _prediction_finding(prediction: Prediction) -> str:
    outbreaks, observed = prediction.outbreaks, prediction.observed["peak"]
    peaks = outbreaks.loc[outbreaks["took_off"], "peak"]
    if peaks.empty:
        return f"None of {len(outbreaks):,} outbreaks simulated from the fit took off."
    lower, upper = peaks.quantile([0.025, 0.975]).round()
    sentence = (
        f"Of {len(outbreaks):,} outbreaks simulated from the fit, "
        f"{words.percent(len(peaks) / len(outbreaks))} took off. These peaked at "
        f"{peaks.mean():,.0f} infectious people on average (95% between {lower:,.0f} and "
        f"{upper:,.0f}), against {observed:,} "
    )
    if not prediction.all_seen:
        return sentence + "among the known cases alone."
    if prediction.recorded_peak != observed:
        sentence += f"observed, or {prediction.recorded_peak:,} without cases that lack a time."
    else:
        sentence += "observed."
    missed = observed < lower or prediction.recorded_peak > upper
    return sentence + " The model does not reproduce that peak." * bool(missed)
