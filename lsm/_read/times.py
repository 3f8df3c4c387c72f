"""Times: read from text, put in order, binned, and checked for equal steps."""

import calendar
import datetime
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from lsm._network.labels import as_index, slice_labels
from lsm._read.cells import MISSING, Where, is_number, numbers
from lsm._read.options import MAX_SLICES, Options, warn, within

_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_DAYS = [name.lower() for name in calendar.day_name]
_MONTH = "(" + "|".join(name[:3] for name in _MONTHS) + ")[a-z]*"
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_DATE = re.compile(
    r"\d{4}[./-]\d\d?([./-]\d|$)|\d{8}T|\d\d?[./-]\d\d?[./-]\d\d"
    rf"|.*\b{_MONTH}\b.*\d{{4}}|\d\d?[ -]{_MONTH}[ -]\d\d",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?", re.IGNORECASE)
_OFFSET = re.compile(r"(Z|[+-]\d\d:?\d\d)$")
_PERIODS = {"W": "W", "M": "M", "MS": "M", "ME": "M", "Q": "Q", "QS": "Q", "Y": "Y", "YS": "Y"}


def read_times(values: pd.Index, where: Where, options: Options, doubt: bool = False) -> pd.Index:
    """Distinct cells as numbers, dates or durations where they spell these; else as they are."""
    if values.inferred_type == "time":
        values = as_index(str(value) for value in values)
    if values.inferred_type != "string":
        return values
    texts = [text.strip() for text in values.tolist()]
    kinds = [_kind(text) for text in texts]
    if odd := [k for k, kind in enumerate(kinds) if kind != kinds[0] or kind == "missing"]:
        k = odd[0] if 2 * len(odd) <= len(kinds) or kinds[odd[0]] == "missing" else 0
        raise ValueError(
            f"The time {texts[k]!r} in {where(k)} cannot be put in order with the others. "
            "Write all times as numbers, as dates, or as names."
        )
    if kinds[0] == "number":
        if all(text.isdecimal() and len(text) < 19 for text in texts):
            return pd.Index([int(text) for text in texts])  # Exact for nanosecond stamps.
        return pd.Index(numbers(values, where, options.decimal, doubt=doubt))
    if kinds[0] == "clock":
        return pd.to_timedelta([_seconds(text) for text in texts], unit="s")
    return _dates(texts, where, options.dayfirst) if kinds[0] == "date" else values


def _kind(text: str) -> str:
    if text.replace(".", "", 1).isdecimal():  # The common cases first: there may be millions.
        return "number"
    if text[4:5] == "-" == text[7:8] and text[:4].isdecimal():
        return "date"
    if text.lower() in MISSING or text.lower() == "nat":
        return "missing"
    if is_number(text):
        return "number"
    return "clock" if _CLOCK.fullmatch(text) else "date" if _DATE.match(text) else "name"


def _seconds(text: str) -> float:
    hours, minutes, seconds, half = _CLOCK.findall(text)[0]
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + float(seconds or 0)


def _dates(texts: list[str], where: Where, dayfirst: bool | None) -> pd.Index:
    # Rewritten year first, so that no parser swaps day and month on its own.
    matches = {k: match for k, text in enumerate(texts) if (match := _YEAR_LAST.match(text))}
    if matches and dayfirst is None:
        dayfirst = _day_comes_first(matches, where)
    spelled = list(texts)
    for k, match in matches.items():
        day, month = match.group(1, 3) if dayfirst else match.group(3, 1)
        year = match[4] if len(match[4]) == 4 else ("19" if match[4] > "68" else "20") + match[4]
        if int(month) > 12:
            raise ValueError(f"The date {texts[k]!r} in {where(k)} has no month {month}.")
        spelled[k] = f"{year}-{month:0>2}-{day:0>2}{texts[k][match.end() :]}"
    endings = {text[max(10, len(text) - 6) :] for text in spelled}
    offsets = {m[0] if (m := _OFFSET.search(ending)) else "" for ending in endings}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for form in "ISO8601", guess_datetime_format(spelled[0]) or "mixed", "mixed":
            dates = pd.to_datetime(spelled, format=form, errors="coerce", utc=len(offsets) > 1)
            if not dates.hasnans:
                return dates
    k = int(np.argmax(dates.isna()))
    raise ValueError(f"The time {texts[k]!r} in {where(k)} is no date. Write it as 2024-01-31.")


def _day_comes_first(matches: dict[int, re.Match[str]], where: Where) -> bool:
    if any(int(match[1]) > 12 for match in matches.values()):
        return True
    if any(int(match[3]) > 12 for match in matches.values()):
        return False
    for k, match in matches.items():
        if match[2] != "." and int(match[1]) != int(match[3]):
            raise ValueError(
                f"The date {match[0]!r} in {where(k)} is ambiguous. "
                "Pass dayfirst=True if the day comes first, else dayfirst=False."
            )
    return True


def serial_dates(times: pd.Index, column: str) -> pd.Index:
    """In a column called date, 20240131 and a spreadsheet's 45322 are dates."""
    if times.dtype.kind in "if" and len(times):
        if times.min() >= 20_000 and times.max() < 80_000:
            dates = pd.to_datetime(times, unit="D", origin="1899-12-30").round("s")
            warn(
                f"The column {column!r} is read as spreadsheet serial dates: {times[0]} is "
                f"{dates[0]}. Rename the column to keep the numbers."
            )
            return dates
        if times.dtype.kind == "i" and times.min() >= 10**7 and times.max() < 10**8:
            dates = pd.to_datetime(times.astype(str), format="%Y%m%d", errors="coerce")
            return times if dates.hasnans else dates
    return times


def order_names(names: pd.Index) -> pd.Index:
    """Times that are names: by the calendar, by their number (t2, t10), or as they first come."""
    texts = [str(name).strip().lower() for name in names]
    for cycle in _MONTHS, _DAYS:
        rank = {name: k for k, full in enumerate(cycle) for name in (full, full[:3])}
        if all(text in rank for text in texts):
            return names[np.argsort([rank[text] for text in texts])]
    numbered = [re.findall(r"\d+", text) for text in texts]
    if len({re.sub(r"\d+", "0", text) for text in texts}) == 1:
        # A year outranks what stands before it, as in Q3 2023.
        keys = [[int(n) for n in sorted(found, key=lambda n: len(n) != 4)] for found in numbered]
        return names[sorted(range(len(texts)), key=keys.__getitem__)]
    warn(
        f"The times are names, taken in order of first appearance: {names[:6].tolist()}. "
        "For another order, use numbers, dates or an ordered Categorical."
    )
    return names


def binned(times: pd.Index, width: Any) -> tuple[np.ndarray, pd.Index]:
    """The bin of each time, and the starts of all bins from first to last, empty ones too."""
    kind = times.dtype.kind
    if kind not in "ifMm":
        raise ValueError(f"bin={width!r} needs numbers or dates, but a time is {times[0]!r}.")
    period = re.fullmatch(r"(\d*) ?([A-Z]+)", width) if isinstance(width, str) else None
    if kind == "M" and period and period[2] in _PERIODS and int(period[1] or 1):
        periods, step = times.to_period(_PERIODS[period[2]]), int(period[1] or 1)
        codes = (periods.asi8 - periods.asi8.min()) // step
        starts = pd.period_range(periods.min(), periods.max())[::step].start_time
        return codes, slice_labels(starts, "time")

    size = _bin_size(width, dated=kind in "Mm")
    values = times.asi8 if kind in "Mm" else times.to_numpy()
    exact = values.dtype.kind == "i" and isinstance(size, int)
    # Rounding keeps 0.3 out of the bin that ends at 3 * 0.1.
    steps = values // size if exact else np.floor(np.round(values / size, 9))
    first = int(steps.min())
    n_bins = int(steps.max()) - first + 1
    within(n_bins, MAX_SLICES, f"The number of bins of width {width!r}")
    starts = (first + np.arange(n_bins)) * size
    starts = starts.view(times.dtype) if kind in "Mm" else np.round(starts, 12)
    return (steps - first).astype(np.int64), slice_labels(starts, "time")


def _bin_size(width: Any, dated: bool) -> int | float:
    """Nanoseconds for dates; otherwise in the unit of the times."""
    size: int | float = 0
    if isinstance(width, str | datetime.timedelta | np.timedelta64):
        try:
            text = re.sub(r"^(?=[A-Za-z])", "1", width) if isinstance(width, str) else width
            with warnings.catch_warnings(action="ignore"):  # pandas frowns on "1d" and "1H".
                duration = pd.Timedelta(text)
        except ValueError:
            duration = pd.NaT
        if duration is not pd.NaT and not (isinstance(width, str) and is_number(width)):
            size = duration.as_unit("ns").value if dated else duration.total_seconds()
        if size > 0 and not dated:
            warn(f"The times are numbers, taken as seconds. Pass bin={size:g} to say so.")
    elif isinstance(width, int | float | np.number) and not dated and not isinstance(width, bool):
        size = np.asarray(width).item()
    if not 0 < size < np.inf:
        example = "a duration such as '1h', '1D' or '1M'" if dated else "a positive number"
        raise ValueError(f"bin={width!r} is no width for these times. Use {example}.")
    return int(size) if size == int(size) else size


def warn_of_unequal_gaps(times: pd.Index) -> None:
    """The random walk takes one step between neighbouring times, however far apart they are."""
    if times.dtype.kind not in "ifMm" or len(times) < 3:
        return
    gaps = times[1:] - times[:-1]
    if gaps.max() / gaps.min() < 1 + 1e-6:
        return
    if isinstance(times, pd.DatetimeIndex):
        same_day = times.day.nunique() == 1 or times.is_month_end.all()
        if same_day and len(set(np.diff(12 * times.year + times.month))) == 1:
            return
    k = int(gaps.argmax())
    warn(
        f"The gaps between times are unequal, from {gaps.min()} to {gaps.max()} (after "
        f"{times[k]}), and the model takes each as one step. Pass bin= for equal steps."
    )
