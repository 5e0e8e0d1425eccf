"""The same three libraries as their tutorials use them, with almost no rules.

Each row loads its aggregate, makes a machine for its order, and commits.

usage: tutorial.py FOLDER LOG.csv...
"""

import csv
import sys
from pathlib import Path
from uuid import NAMESPACE_OID, UUID, uuid5

from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.domain import Aggregate, event
from sqlite_utils import Database
from transitions import Machine

TRIGGERS = {"814_04": "schedule", "814_25": "schedule", "867_04": "complete"}


class Order:
    state: str

    def __init__(self) -> None:
        states = ["in_review", "scheduled", "complete"]
        machine = Machine(self, states, "in_review", ignore_invalid_triggers=True)
        machine.add_transition("schedule", "*", "scheduled")
        machine.add_transition("complete", "*", "complete")


class Premise(Aggregate):
    def __init__(self, esi_id: str) -> None:
        self.orders: dict[str, Order] = {}

    @staticmethod
    def create_id(esi_id: str) -> UUID:
        return uuid5(NAMESPACE_OID, esi_id)

    @event("Recorded")
    def record(self, row: dict[str, str]) -> None:
        if row["type"] in ("814_01", "814_16", "814_24"):
            self.orders[row["id"]] = Order()
        elif row["type"] in TRIGGERS and row["order_id"] in self.orders:
            getattr(self.orders[row["order_id"]], TRIGGERS[row["type"]])()


def load(folder: Path, logs: list[str]) -> None:
    store = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": str(folder / "e.db")}
    application, views = Application(store), Database(folder / "views.db")
    for log in logs:
        with open(log, newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                try:
                    premise = application.repository.get(Premise.create_id(row["esi_id"]))
                except AggregateNotFoundError:
                    premise = Premise(row["esi_id"])
                premise.record(row)
                application.save(premise)
                for order_id, order in premise.orders.items():
                    if order_id in (row["id"], row["order_id"]):
                        views.table("orders").upsert({"id": order_id, "is": order.state}, pk="id")


if __name__ == "__main__":
    load(Path(sys.argv[1]), sys.argv[2:])
