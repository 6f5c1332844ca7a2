"""How each stored packet is to be decoded, and whether it needs to be."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np

from mdb.archive.records import Label, Mask
from mdb.archive.relevance import Relevance
from mdb.decode.decoder import Decoder
from mdb.decode.results import Batch
from mdb.model.database import Database
from mdb.model.findings import MdbError, UnknownNameError
from mdb.model.names import default_root, find, match_parameters
from mdb.model.traversal import content_hash


class Plan:
    """One dictionary, root and selection. `only` and `containers` are qualified names, and `None` is all of them."""

    def __init__(
        self, database: Database, root: str, only: Collection[str] | None, containers: Collection[str] | None = None
    ) -> None:
        self.database, self.root, self.only = database, root, only
        self.decoder = Decoder(database, root, None if only is None else list(only))  # a pattern for fresh ones
        self.stateful = bool(self.decoder.carried) or self.decoder.lookback is None
        self._relevance = Relevance(database)
        self._yielding = None if only is None else self._relevance.yielding(only)
        self._shown = self._yielding
        if containers is not None:
            families = self._relevance.families(containers)
            self._shown = families if self._yielding is None else families & self._yielding
        self._keepers: dict[frozenset[str], Plan] = {}

    def needs(self, label: Label) -> bool:
        return self._shown is None or label.container in self._shown or self.feeds(label) or not self._trusts(label)

    def feeds(self, label: Label) -> bool:
        """Whether such a packet may change the state that later ones are decoded with."""
        return self.stateful and (self._feeding is None or label.container in self._feeding or not self._trusts(label))

    def shows(self, batch: Batch) -> Mask:
        """Which of the decoded packets are part of the result."""
        if self._shown is None:
            return np.ones(len(batch), np.bool_)
        containers = batch.containers
        shown = np.array([name in self._shown for name in containers.dictionary.to_pylist()], np.bool_)
        rows: Mask = shown[containers.indices.to_numpy()]
        return rows

    def keeping(self, carried: frozenset[str]) -> Plan:
        """The plan that gives the values of these parameters, where this dictionary has them."""
        if carried not in self._keepers:
            self._keepers[carried] = Plan(self.database, self.root, sorted(carried & self.database.parameters.keys()))
        return self._keepers[carried]

    def _trusts(self, label: Label) -> bool:
        """Whether decoding would find the container that was found on arrival. A corrected dictionary may not."""
        return (
            label.root == self.root
            and label.container in self.database.containers
            and label.dictionary == self._hash
            and self._identifies_alone
        )

    @cached_property
    def _feeding(self) -> set[str] | None:
        feeding = self._relevance.yielding(self.decoder.carried)
        if self.decoder.lookback is not None:
            return feeding
        return None if self._yielding is None else feeding | self._yielding  # a script keeps state of its own

    @cached_property
    def _hash(self) -> str:
        return content_hash(self.database)

    @cached_property
    def _identifies_alone(self) -> bool:
        return not self.stateful or not Decoder(self.database, self.root, identify_only=True).carried


class Plans:
    """The plan for each label. `database` is the one to use, or gives the one with a content hash."""

    def __init__(
        self,
        database: Database | Callable[[str], Database],
        root: str | None,
        only: Sequence[str] | None,
        containers: Sequence[str] = (),
    ) -> None:
        self._database, self._root, self._only, self._containers = database, root, only, containers
        self._plans: dict[tuple[str, str], Plan] = {}

    def known(self, label: Label) -> Plan | None:
        """The plan, unless finding it would mean loading a dictionary that may never be needed."""
        return self.of(label) if isinstance(self._database, Database) else self._plans.get(self._key(label))

    def of(self, label: Label) -> Plan:
        key = self._key(label)
        if key not in self._plans:
            database = self._database if isinstance(self._database, Database) else self._database(label.dictionary)
            root = self._root_in(database, label)
            same = (plan for plan in self._plans.values() if plan.database is database and plan.root == root)
            self._plans[key] = next(same, None) or self._new(database, root)
        return self._plans[key]

    def _key(self, label: Label) -> tuple[str, str]:
        return "" if isinstance(self._database, Database) else label.dictionary, self._root or label.root

    def _root_in(self, database: Database, label: Label) -> str:
        if self._root:
            return find(database.containers, self._root, "container").name
        if not label.root:
            return default_root(database)
        for name in (label.root, label.root.rpartition("/")[2]):  # the space system may have been renamed
            with contextlib.suppress(UnknownNameError):
                return find(database.containers, name, "container").name
        raise MdbError(f"the stream {label.stream} was archived with the root {label.root}, which this dictionary "
                       "lacks; name the root container to use")  # fmt: skip

    def _new(self, database: Database, root: str) -> Plan:
        """A name that this dictionary lacks selects nothing here: another one that was in force may have it."""
        only, containers = [], []
        for pattern in self._only or ():
            with contextlib.suppress(UnknownNameError):
                only += match_parameters(database, [pattern])
        for name in self._containers:
            with contextlib.suppress(UnknownNameError):
                containers.append(find(database.containers, name, "container").name)
        return Plan(database, root, None if self._only is None else only, containers if self._containers else None)
