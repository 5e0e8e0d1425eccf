"""A retailer's enrolment system that is right by the manual, and bugs to plant in it.

    check_retailer(Enrolment)                        passes
    check_retailer(planted("a cancel is ignored"))   fails

It is written as such systems are: each row updates an order as it arrives. It uses nothing of
esiledger. A bug is the branch under `self.has(NAME)`.
"""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from pathlib import Path

REQUESTS = {"814_01": "switch", "814_16": "move_in", "814_24": "move_out"}
NOTICES = {
    **dict.fromkeys(("814_05", "814_14", "814_22"), "gain"),
    **dict.fromkeys(("814_25", "814_06", "814_11"), "loss"),
}
RANKS = {"move_out": 1, "move_out_to_csa": 1, "move_in": 2}
BUGS = list(dict.fromkeys(re.findall(r'self\.has\("(.+?)"\)', Path(__file__).read_text())))


def planted(bug):
    assert bug in BUGS
    return partial(Enrolment, bug=bug)


@dataclass
class Order:
    kind: str | None = None
    side: str | None = None
    requested: date | None = None
    scheduled: tuple[str, date] | None = None  # when we were told, and the date
    ended: bool = False
    backdated: bool = False
    reads: dict[bool, tuple[str, date]] = field(default_factory=dict)  # by whether it is a gain


class Enrolment:
    def __init__(self, duns, bug=None):
        self.duns, self.bug = duns, bug
        self.accounts, self.seen, self.answered = {}, set(), {}

    def has(self, bug):
        return bug == self.bug

    def account(self, esi_id):
        if self.has("one account for all ESI IDs"):
            esi_id = None
        if self.has("an ESI ID is kept as a float"):
            esi_id = float(esi_id)
        if self.has("an ESI ID is cut to 17 digits"):
            esi_id = esi_id[:17]
        return self.accounts.setdefault(esi_id, {})

    def receive(self, row):
        if self.has("a second row of a type for an order is taken for a duplicate"):
            key = row["type"], row["order_id"] or row["id"], row["esi_id"], row["action"]
            if key in self.seen:
                return
            self.seen.add(key)
        if self.has("every 814 is ignored") and row["type"].startswith("814"):
            return
        type_, day = row["type"], row["date"] and date.fromisoformat(row["date"])
        account, order_id = self.account(row["esi_id"]), row["order_id"] or row["id"]
        if type_ == "opening":
            if not self.has("the opening book is ignored"):
                account["opening"] = Order(reads={True: (row["at"], day)})
        elif row["sender"] == self.duns:
            self.sent(account, order_id, row, day)
        elif type_.startswith("814"):
            self.told(account.setdefault(order_id, Order()), row, day)
        elif type_ in ("867_03", "867_04"):
            self.read(account, order_id, row, day)

    def sent(self, account, order_id, row, day):
        type_ = row["type"]
        if type_ in REQUESTS:
            order = account.setdefault(order_id, Order())
            order.kind, order.requested = REQUESTS[type_], day
            if self.has("a request is scheduled until it is answered") and day:
                order.side, order.scheduled = "loss" if type_ == "814_24" else "gain", ("", day)
        elif type_ == "814_08" and self.has("a cancel is done as soon as it is sent"):
            account[order_id].ended = True
        elif type_ == "814_12" and self.has("a date change is done as soon as it is sent"):
            account[order_id].scheduled = row["at"], day

    def told(self, order, row, day):
        type_, action = row["type"], row["action"]
        order.kind = row["kind"] or order.kind
        if type_ in NOTICES and action != "reject":
            self.scheduled(order, row, day)
        elif type_ in NOTICES:
            if self.has("a reject is taken for an accept"):
                self.scheduled(order, row, day or date.fromisoformat(row["at"][:10]))
            else:
                order.ended = True
        elif type_ == "814_08":
            order.ended |= not (
                self.has("ERCOT's cancel is ignored")
                or (self.has("the cancel of a loss is ignored") and order.side == "loss")
            )
        elif type_ == "814_09":
            accepted = action == "accept" or self.has("a refused cancel is obeyed")
            order.ended |= accepted and not self.has("an accepted cancel is ignored")
        elif type_ == "814_28":
            ends = action == "unexecutable" or self.has("a permit notice ends the order")
            order.ended |= ends and not self.has("an unexecutable order stays scheduled")
        elif type_ == "814_12":
            if not self.has("another retailer's date change is ignored"):
                self.date(order, row, day)
        elif type_ == "814_13":
            accepted = action == "accept" or self.has("a refused date change is obeyed")
            if accepted and not self.has("an accepted date change is ignored"):
                self.date(order, row, day)

    def scheduled(self, order, row, day):
        type_ = row["type"]
        if (
            (type_ == "814_22" and self.has("a CSA's move-in notice is ignored"))
            or (type_ == "814_14" and self.has("a transition's gain notice is ignored"))
            or (type_ == "814_11" and self.has("a transition's loss notice is ignored"))
        ):
            return
        order.side, order.backdated = NOTICES[type_], str(day) < row["at"][:10]
        if self.has("the requested date is taken for the scheduled"):
            day = order.requested or day
        order.ended &= not self.has("a late notice reopens its order")
        self.date(order, row, day)

    def date(self, order, row, day):
        if self.has("the last date to arrive stands") or not order.scheduled:
            order.scheduled = row["at"], day
        order.scheduled = max(order.scheduled, (row["at"], day))

    def read(self, account, order_id, row, day):
        gains = row["type"] == "867_04"
        if row["action"] == "cancel" and self.has("any usage reopens a closed account"):
            gains = not self.serves(row["esi_id"], date.max)
        if not (
            gains
            or row["action"] == "final"
            or (row["action"] == "monthly" and self.has("a monthly read ends service"))
            or (row["action"] == "cancel" and self.has("cancelled usage ends service"))
        ):
            return
        order = account.setdefault(order_id, Order())
        if (
            (self.has("a read that comes before its notice is dropped") and not order.side)
            or (self.has("a backdated loss is stale") and order.backdated and not gains)
            or (self.has("a backdated gain is stale") and order.backdated and gains)
            or (self.has("a corrected read is ignored") and gains in order.reads)
            or (self.has("a corrected final is ignored") and not gains and gains in order.reads)
        ):
            return
        if self.has("a correction is added to the old read") and gains in order.reads:
            order = account.setdefault(f"{order_id} {day}", Order(order.kind))
        if self.has("the scheduled date is taken for the read's") and order.scheduled:
            day = order.scheduled[1]
        if self.has("an early read is moved to its scheduled date") and order.scheduled:
            day = max(day, order.scheduled[1])
        if self.has("a read is dated when it was sent"):
            day = date.fromisoformat(row["at"][:10])
        if self.has("the day of the final read is still ours") and not gains:
            day += timedelta(1)
        read = row["at"], day
        if self.has("a duplicate read undoes the first") and order.reads.get(gains) == read:
            del order.reads[gains]
            return
        latest = self.has("the last read to arrive stands") or gains not in order.reads
        order.reads[gains] = read if latest else max(read, order.reads[gains])
        order.ended |= not self.has("a read leaves its order scheduled")

    def rank(self, order, gains, at):
        if self.has("a gain always beats a loss on one date"):
            return gains
        if self.has("a loss always beats a gain on one date"):
            return not gains
        if self.has("the later read stands on one date"):
            return at
        return RANKS.get(order.kind, 0), gains

    def serves(self, esi_id, day):
        if self.has("an answer is cached for good") and (esi_id, day) in self.answered:
            return self.answered[esi_id, day]
        orders = self.account(esi_id).values()
        changes = [
            (on, self.rank(order, gains, at), gains)
            for order in orders
            for gains, (at, on) in order.reads.items()
        ]
        if self.has("service changes on schedule, with no read"):
            changes += [(on, (), side == "gain") for _, side, on in self.scheduled_orders(esi_id)]
        if not self.has("only the latest period is kept"):
            changes = [change for change in changes if change[0] <= day]
        on, _, serves = max(changes, default=(day, None, False))
        self.answered[esi_id, day] = serves and on <= day
        return self.answered[esi_id, day]

    def scheduled_orders(self, esi_id):
        found = [
            (order_id, order.side, order.scheduled[1])
            for order_id, order in self.account(esi_id).items()
            if order.side and not order.ended
        ]
        return found[-1:] if self.has("a premise has one pending order at most") else found


class Desk(Enrolment):
    """The same system, which also sends what the swimlanes ask of it."""

    def __init__(self, duns):
        super().__init__(duns)
        self.sent_so_far, self.last_switch, self.issues = 0, None, {}

    def row(self, type_, esi_id, **columns):
        self.sent_so_far += 1
        return {"type": type_, "esi_id": esi_id, "id": f"OURS-{self.sent_so_far}", **columns}

    def customer(self, wish):
        if type_ := {"switch": "814_01", "move_out": "814_24"}.get(wish["wants"]):
            return [self.row(type_, wish["esi_id"], date=wish["date"], zip=wish["zip"])]
        kind = "rescission" if wish["wants"] == "rescission" else "inadvertent_losing"
        about = {"action": "submit", "kind": kind, "order_id": self.last_switch}
        return [self.row("marketrak", wish["esi_id"], **about)]

    def receive(self, row):
        super().receive(row)
        if row["kind"] == "switch":
            self.last_switch = row["order_id"]
        if row["type"] != "marketrak":
            return None
        if row["action"] == "submit":
            self.issues[row["id"]] = row
            return None if row["sender"] == self.duns else self.agree(row)
        issue = self.issues.get(row["id"], row)
        lost = self.account(row["esi_id"]).get(issue["order_id"], Order()).reads.get(False)
        return self.take_back(issue, lost[1]) if lost else None

    def agree(self, issue):
        return [self.row("marketrak", issue["esi_id"], id=issue["id"], action="agree")]

    def take_back(self, issue, lost):
        flag = "CR" if issue["kind"] == "rescission" else "IA"
        return [self.row("814_16", issue["esi_id"], date=str(lost + timedelta(1)), flags=flag)]
