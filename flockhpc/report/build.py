"""The whole report of one results file."""

import json
import tempfile
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path

from flockhpc.core.settings import Settings
from flockhpc.report import curves, listings, stays
from flockhpc.report.cautions import Caution, count_statuses, find_cautions
from flockhpc.report.csv_files import write_tables
from flockhpc.report.distributions import distribution_plots
from flockhpc.report.folder import PAGE, publish
from flockhpc.report.labels import STATES, describe, number, symbol
from flockhpc.report.listings import Listing
from flockhpc.report.page import Chapter, Page, Picture, Section, render
from flockhpc.report.phases import phase_plots
from flockhpc.report.sheet import Plot, house_style
from flockhpc.report.snapshots import snapshot_plots
from flockhpc.report.sweeps import Sweep, distinct, find_sweeps, rows_of
from flockhpc.report.traces import trace_plots
from flockhpc.results.reader import Results
from flockhpc.storage.files import writing

_DOTS_PER_INCH = 200
_GLOSSARY = (
    " TranS is the translational state, in which the flock flies, and OscS the oscillatory one, in which it "
    "mills about its centre. Both persist in region I, only TranS in II and only OscS in IV; in III the "
    "flock switches freely between them. Units are those of the model."
)


def write_report(
    results: Results, settings: Settings, changed: Collection[str], folder: Path
) -> list[Caution]:
    """`settings` are those of the statistics in `results`, and `changed` names those not from the run."""
    about = {name: str(value) for name, value in results.file.attrs.items()}
    tasks, sweeps = rows_of(results.summary), find_sweeps(results)
    cautions = find_cautions(tasks, sweeps, settings)
    used = settings.to_record()
    origin = {name: about[name] for name in ("deck_name", "command", "date", "git_commit")}
    origin["versions"] = ", ".join(
        f"{name} {version}" for name, version in json.loads(about["versions"]).items()
    )
    hours = sum(task["core_seconds"] for task in tasks) / 3600
    lead = f"Tasks: {count_statuses(tasks)}. They took {number(hours, 2)} core-hours."
    if changed:
        lead += (
            f" The statistics were redone with {', '.join(f'{name} = {used[name]}' for name in changed)}, "
        )
        lead += "so they differ from those stored in the results file."
    settings_rows = [
        {"setting": name, "value": str(value), "from": "--set" if name in changed else "the run"}
        for name, value in used.items()
    ]
    with writing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="flockhpc-") as scratch:
        built = Path(scratch)
        with house_style():
            chapters = [
                _chapter(results, sweep, built, f"{sweep.name}-" if len(sweeps) > 1 else "")
                for sweep in sweeps
            ]
        page = Page(
            title=about["deck_name"],
            lead=lead,
            cautions=cautions,
            chapters=chapters,
            tables=write_tables(results, origin | used, built),
            settings=Listing(
                "Settings of the statistics", "Change them with --set KEY=VALUE.", settings_rows
            ),
            origin=Listing(
                "Origin", "", [{"what": symbol(name), "value": text} for name, text in origin.items()]
            ),
            deck=about["deck"],
        )
        (built / PAGE).write_text(render(page), "utf-8")
        publish(built, folder)
    return cautions


def _chapter(results: Results, sweep: Sweep, folder: Path, prefix: str) -> Chapter:
    criterion = str(results.file["critical_points"].attrs["criterion"])
    parts: dict[str, Iterable[Plot | Listing]] = {
        "Averages": chain(curves.order_plots(sweep), [listings.points_listing(sweep)]),
        "Regions": chain(phase_plots(sweep), [listings.critical_listing(sweep, criterion)]),
        "Time series": trace_plots(results, sweep),
        "Distributions": distribution_plots(results, sweep),
        "Free transitions": chain(
            curves.stay_plots(sweep),
            stays.survival_plots(results, sweep),
            [listings.fits_listing(results, sweep, "transitions", list(STATES))],
        ),
        "Bursts": chain(
            curves.burst_plots(sweep),
            stays.laminar_plots(results, sweep),
            [listings.fits_listing(results, sweep, "bursts", ["laminar"])],
        ),
        "Snapshots": snapshot_plots(results, sweep),
    }
    sections = [Section(title, list(_saved(items, folder, prefix))) for title, items in parts.items()]
    return Chapter(f"Model {sweep.title}", _introduction(sweep), [each for each in sections if each.items])


def _saved(items: Iterable[Plot | Listing], folder: Path, prefix: str) -> Iterator[Picture | Listing]:
    for item in items:
        if isinstance(item, Plot):
            stem = prefix + item.name
            item.figure.savefig(folder / f"{stem}.png", dpi=_DOTS_PER_INCH)
            item.figure.savefig(folder / f"{stem}.pdf", metadata={"CreationDate": None})
            width, height = item.figure.get_size_inches()
            yield Picture(stem, item.title, item.caption, (width, height))
        elif item.rows:
            yield item


def _introduction(sweep: Sweep) -> str:
    varied = [name for name in (*sweep.swept, "start") if distinct(sweep.points, name) > 1]
    swept = ", ".join(f"{symbol(name)} ({distinct(sweep.points, name):,} values)" for name in varied)
    text = f"Swept: {swept}. " if swept else ""
    text += f"Fixed: {describe(sweep.points[0], sweep.fixed)}." if sweep.fixed else ""
    if "dt" not in (*sweep.swept, *sweep.fixed) and sweep.points[0].get("dt", 0) > 0:
        steps = [point["dt"] for point in sweep.points]
        text += f" The time step goes with the others, from {min(steps):g} to {max(steps):g}."
    if "connectivity" in sweep.points[0]:
        text += _GLOSSARY
    return text if sweep.measured else f"{text} Nothing has been measured yet."
