"""Public networks, read from a local folder or downloaded once."""

import hashlib
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from lsm._network.network import Network

__all__ = ["kenya"]

_ARCHIVE = "scc2034_household_contact_dataset.zip"
_SHA256 = "1d6211ac1ddfeda4feb2285b1882cac5a7bde4ce96fdd04488d5abd2de1abadb"
_URLS = (
    f"https://sociopatterns.org/assets/data/{_ARCHIVE}",
    "https://raw.githubusercontent.com/SocioPatterns/sociopatterns.github.io/"
    f"2056f9797d6f48b74c8c57d2738f5712125c135a/assets/data/{_ARCHIVE}",
)
_TIMEOUT = 3.0  # Seconds of silence after which an address is given up.
_CONTACTS = "scc2034_kilifi_all_contacts_within_households.csv"
_AGES = ["0-5", "6-14", "15-19", "20-49", "50+"]


def kenya() -> Network:
    """Face-to-face contacts among the 29 people of one household in Kilifi, Kenya.

    Layers are the days 1 to 3. Times are the hours 7 to 20, each the end of its interval. Two
    people are tied in an hour if their sensors recorded any contact. Nodes are member numbers;
    `node_data` has `age` (a bracket) and `sex`.

    The archive is read from the folder `LSM_DATA_DIR` if that is set. Otherwise it is downloaded
    once into the user's cache. Without a copy, `FileNotFoundError` says which file to put where.

    Data: Kiti et al. (2016), EPJ Data Science 5:21, published by SocioPatterns under CC0.

    Examples
    --------
    >>> import lsm
    >>> net = lsm.datasets.kenya()
    >>> net.shape, len(net.edges)
    ((29, 3, 14), 1633)
    """
    with zipfile.ZipFile(_archive()) as archive, archive.open(_CONTACTS) as file:
        rows = pd.read_csv(file)
    rows = rows[(rows.h1 == "H") & (rows.h2 == "H")]

    ends = [rows[[f"m{k}", f"age{k}", f"sex{k}"]] for k in (1, 2)]
    people = pd.concat(end.set_axis(["member", "age", "sex"], axis=1) for end in ends)
    people = people.groupby("member").first()
    people["age"] = pd.Categorical.from_codes(people.age, _AGES, ordered=True)

    pairs = np.sort([people.index.get_indexer(rows.m1), people.index.get_indexer(rows.m2)], axis=0)
    layer, days = pd.factorize(rows.day, sort=True)
    time, hours = pd.factorize(rows.hour, sort=True)
    edges = np.unique(np.column_stack([*pairs, layer, time]), axis=0)
    return Network.from_indices(
        edges, np.ones(len(edges)), nodes=people.index, layers=days, times=hours, node_data=people
    )


def _archive() -> Path:
    """The path of a copy whose hash is right."""
    if folder := os.environ.get("LSM_DATA_DIR"):
        path = Path(folder).expanduser().absolute() / _ARCHIVE
        if not path.is_file():
            raise FileNotFoundError(
                f"LSM_DATA_DIR is set, but there is no {path}. Put {_ARCHIVE} there, from "
                f"{_URLS[0]}, or unset LSM_DATA_DIR to have it downloaded."
            )
        if (found := hashlib.sha256(path.read_bytes()).hexdigest()) != _SHA256:
            raise ValueError(
                f"{path} is damaged or another file: its SHA-256 is {found}, not {_SHA256}. "
                f"Replace it with {_URLS[0]}."
            )
        return path

    import pooch

    cache = _cache_folder()
    failures = []
    for url in _URLS:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        try:
            return Path(pooch.retrieve(url, _SHA256, _ARCHIVE, cache, downloader=downloader))
        except ValueError:
            failures.append(f"  {url}: sent a file with the wrong SHA-256")
        except OSError as error:  # Includes every error of requests.
            failures.append(f"  {url}: {type(error).__name__}: {str(error)[:120]}")
    raise FileNotFoundError(
        f"The Kenya data could not be downloaded. Get {_ARCHIVE} from one of these addresses and "
        f"put it in {cache}, or in a folder named by LSM_DATA_DIR.\n" + "\n".join(failures)
    )


def _cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("latent-space-networks"))
