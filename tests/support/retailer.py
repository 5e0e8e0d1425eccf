"""A retailer's enrolment system that is right by the manual, and bugs to plant in it.

    check_retailer(Enrolment)                        passes
    check_retailer(planted("a cancel is ignored"))   fails

It is written as such systems are: each row updates an order as it arrives. It uses nothing of
esiledger. A bug is the branch under `self.has(NAME)`.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path

REQUESTS = {"814_01": "switch", "814_16": "move_in", "814_24": "move_out"}
NOTICES = {
    **dict.fromkeys(("814_05", "814_14", "814_22"), "gain"),
    **dict.fromkeys(("814_25", "814_06", "814_11"), "loss"),
}
RANKS = {"move_out": 1, "move_out_to_csa": 1, "move_in": 2}
ONCOR = "1039940674000"
LONG_AGO = datetime(1990, 1, 1, tzinfo=UTC)
BUGS = list(dict.fromkeys(re.findall(r'self\.has\("(.+?)"\)', Path(__file__).read_text())))


def planted(bug):
    assert bug in BUGS
    return partial(Enrolment, bug=bug)


@dataclass
class Order:
    began: datetime = LONG_AGO  # when we asked for it
    kind: str | None = None
    side: str | None = None
    requested: date | None = None
    scheduled: tuple[datetime, date] | None = None  # when we were told, and the date
    ended: bool = False
    cancelled_at: datetime | None = None
    backdated: bool = False
    reads: dict[bool, tuple[datetime, date]] = field(default_factory=dict)  # by whether it gains


@dataclass
class Account:
    openings: dict[date, bool] = field(default_factory=dict)  # whether we serve from each date
    orders: dict[str, list[Order]] = field(default_factory=dict)  # by id, the oldest first


class Enrolment:
    def __init__(self, duns, bug=None):
        self.duns, self.bug = duns, bug
        self.accounts, self.seen, self.answered, self.premise_of = {}, set(), {}, {}
        self.finals = {}  # the order of each final read, by its ESI ID and its own id
        if self.has("our DUNS is cut to 9 digits"):
            self.duns = duns[:9]
        if self.has("our DUNS is kept as a number"):
            self.duns = str(int(duns))

    def has(self, bug):
        return bug == self.bug

    def account(self, esi_id):
        if self.has("one account for all ESI IDs"):
            esi_id = None
        if self.has("an ESI ID is kept as a float"):
            esi_id = float(esi_id)
        if self.has("an ESI ID is cut to 17 digits"):
            esi_id = esi_id[:17]
        if self.has("an ESI ID is known by its last 10 digits"):
            esi_id = esi_id[-10:]
        return self.accounts.setdefault(esi_id, Account())

    def key(self, order_id):
        """What an order's id is looked up by."""
        if self.has("an id is cut to 20 characters"):
            return order_id[:20]
        if self.has("only the end of an id is kept"):
            return order_id[-12:]
        if self.has("ids are compared without their case"):
            return order_id.upper()
        if self.has("only the digits of an id are kept"):
            return re.sub(r"\D", "", order_id)
        if self.has("an id loses its leading zeros"):
            return order_id.lstrip("0")
        if self.has("an id loses its punctuation"):
            return re.sub(r"\W", "", order_id)
        return order_id

    def order(self, row):
        """The order of a row: the last that we asked for with its id by then, or else another's."""
        order_id, esi_id = row["order_id"], row["esi_id"]
        if self.has("a row's own id is taken for its order's"):
            order_id = row["id"] or order_id
        if self.has("orders are found by id alone"):
            esi_id = self.premise_of.setdefault(order_id, esi_id)
        orders = self.orders_with(order_id, self.account(esi_id))
        if self.has("a late row goes to the newest order with its id"):
            return orders[-1]
        return [order for order in orders if order.began <= self.time(row)][-1]

    def orders_with(self, order_id, account):
        known = (other for other in account.orders if self.key(other) == self.key(order_id))
        return account.orders.setdefault(next(known, order_id), [Order()])

    def time(self, row):
        at = datetime.fromisoformat(row["at"])
        if self.has("times are kept to the minute"):
            return at.replace(second=0)
        return at.replace(tzinfo=UTC) if self.has("times are compared without offsets") else at

    def day(self, text):
        day = date.fromisoformat(text)
        if self.has("a leap day is taken for February 28") and (day.month, day.day) == (2, 29):
            return day.replace(day=28)
        if self.has("a date is filed under its week's year") and day.month == 12:
            return day.replace(year=day.isocalendar().year)
        if self.has("every month has 30 days") and day.day == 31:
            return day.replace(day=30)
        if self.has("a Sunday's work is moved to Monday") and day.weekday() == 6:
            return day + timedelta(1)
        return day

    def duplicate_key(self, row):
        """What a row is taken for a duplicate by. The sound system needs to find none."""
        if self.has("a second row of a type for an order is taken for a duplicate"):
            return row["type"], row["order_id"] or row["id"], row["esi_id"], row["action"]
        if not row["id"]:
            return None
        # These two never drop a request, so an order's id that is used again does not show them.
        is_request = row["type"] in REQUESTS
        if self.has("a sender's id is taken to be unique across premises") and not is_request:
            return row["sender"], row["type"], row["id"]
        if self.has("an id is taken to be unique across senders"):
            if is_request:
                self.seen.discard((row["esi_id"], row["id"]))
            return row["esi_id"], row["id"]
        return None

    def drops(self, row):
        """Whether a row is lost before it is looked at."""
        if key := self.duplicate_key(row):
            is_seen = key in self.seen
            self.seen.add(key)
            return is_seen
        is_final = (row["type"], row["action"]) == ("867_03", "final")
        return (
            (self.has("every 814 is ignored") and row["type"].startswith("814"))
            or (self.has("a final that has usage is dropped") and is_final and row["kwh"])
            or (self.has("a final with no kWh is dropped") and is_final and row["kwh"] == "0")
            or (self.has("Oncor's rows are dropped") and row["tdsp"] == ONCOR)
            or (self.has("a TDSP's DUNS loses its zeros") and str(row["tdsp"]).startswith("0"))
            or (self.has("a final needs its cr column") and is_final and not row["cr"])
            or (self.has("a loss needs its kind") and row["type"] == "814_06" and not row["kind"])
        )

    def receive(self, row):
        if self.drops(row):
            return
        type_, day = row["type"], row["date"] and self.day(row["date"])
        if type_ == "opening":
            self.opened(self.account(row["esi_id"]).openings, row, day)
        elif row["sender"] == self.duns:
            self.sent(row, day)
        elif type_.startswith("814") and row["order_id"]:
            self.told(self.order(row), row, day)
        elif type_ == "867_04" or (type_, row["action"]) == ("867_03", "final"):
            self.read(self.order(row), row, day)
        elif day:
            self.passed_by(self.account(row["esi_id"]).openings, row, day)
        if (type_, row["action"]) == ("867_03", "cancel"):
            self.usage_cancelled(row)

    def usage_cancelled(self, row):
        """Takes the cancel of an 867_03, which should change nothing."""
        order = self.finals.get((row["esi_id"], row["order_id"]))
        if order is None or False not in order.reads:
            return
        read_at, _ = order.reads[False]
        is_replaced = read_at > self.time(row)
        if self.has("a cancelled final undoes the loss until it is replaced") and not is_replaced:
            del order.reads[False]
        if self.has("a late cancel of a final undoes its replacement") and is_replaced:
            del order.reads[False]

    def opened(self, openings, row, day):
        if self.has("only the last opening is kept"):
            openings.clear()
        if not self.has("the opening book is ignored"):
            openings[day] = True
        if row["end_date"] and not self.has("an opening's end is ignored"):
            end = self.day(row["end_date"])
            if self.has("an opening's end date is still ours"):
                end += timedelta(1)
            openings.setdefault(end, False)

    def passed_by(self, changes, row, day):
        """Takes a row that should change nothing."""
        what = row["type"], row["action"]
        if self.has("any usage reopens a closed account") and what == ("867_03", "cancel"):
            changes[day + timedelta(1)] = True
        if (
            (self.has("a monthly read ends service") and what == ("867_03", "monthly"))
            or (self.has("cancelled usage ends service") and what == ("867_03", "cancel"))
            or (self.has("a final invoice ends service") and what == ("810_02", "final"))
            or (self.has("a disconnect ends service") and row["code"] == "DC001")
            or (self.has("a suspension ends service") and row["type"] == "650_04")
        ):
            changes[day] = False

    def sent(self, row, day):
        type_ = row["type"]
        if type_ in REQUESTS:
            self.asked(row, day)
        elif type_ == "814_08" and self.has("a cancel is done as soon as it is sent"):
            self.order(row).ended = True
        elif type_ == "814_12" and self.has("a date change is done as soon as it is sent"):
            self.order(row).scheduled = self.time(row), day

    def asked(self, row, day):
        orders = self.orders_with(row["id"], self.account(row["esi_id"]))
        if self.has("a used id is taken for the old order") and orders[-1].requested:
            return
        if self.has("a used id wipes out the old order"):
            orders[:] = [Order()]
        order = Order(self.time(row), REQUESTS[row["type"]], requested=day)
        orders.append(order)
        self.premise_of[row["id"]] = row["esi_id"]
        if self.has("a request is scheduled until it is answered") and day:
            order.side = "loss" if row["type"] == "814_24" else "gain"
            order.scheduled = LONG_AGO, day

    def told(self, order, row, day):
        type_, action = row["type"], row["action"]
        order.kind = row["kind"] or order.kind
        if type_ in NOTICES and action != "reject":
            self.scheduled(order, row, day)
        elif type_ in NOTICES:
            if self.has("a reject is taken for an accept"):
                self.scheduled(order, row, day or self.time(row).date())
            else:
                order.ended = True
        elif type_ == "814_08":
            if not (
                self.has("ERCOT's cancel is ignored")
                or (self.has("the cancel of a loss is ignored") and order.side == "loss")
            ):
                self.cancelled(order, row)
        elif type_ == "814_09":
            accepted = action == "accept" or self.has("a refused cancel is obeyed")
            if accepted and not self.has("an accepted cancel is ignored"):
                self.cancelled(order, row)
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

    def cancelled(self, order, row):
        order.ended, order.cancelled_at = True, self.time(row)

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
            order.scheduled = self.time(row), day
        order.scheduled = max(order.scheduled, (self.time(row), day))

    def read(self, order, row, day):
        gains = row["type"] == "867_04"
        if not gains:
            self.finals[row["esi_id"], row["id"]] = order
        if (
            (self.has("a read that comes before its notice is dropped") and not order.side)
            or (self.has("a backdated loss is stale") and order.backdated and not gains)
            or (self.has("a backdated gain is stale") and order.backdated and gains)
            or (self.has("a corrected read is ignored") and gains in order.reads)
            or (self.has("a corrected final is ignored") and not gains and gains in order.reads)
        ):
            return
        if self.has("a correction is added to the old read") and gains in order.reads:
            order = self.order({**row, "order_id": f"{row['order_id']} {day}"})
        read = self.time(row), self.date_of_read(order, row, day)
        if self.has("a duplicate read undoes the first") and order.reads.get(gains) == read:
            del order.reads[gains]
            return
        latest = self.has("the last read to arrive stands") or gains not in order.reads
        order.reads[gains] = read if latest else max(read, order.reads[gains])
        order.ended |= not self.has("a read leaves its order scheduled")

    def date_of_read(self, order, row, day):
        if self.has("the scheduled date is taken for the read's") and order.scheduled:
            return order.scheduled[1]
        if self.has("an early read is moved to its scheduled date") and order.scheduled:
            return max(day, order.scheduled[1])
        if self.has("a read is dated when it was sent"):
            return self.time(row).date()
        if self.has("a final is dated by the start of its period") and row["start_date"]:
            return self.day(row["start_date"])
        if self.has("the day of the final read is still ours") and row["type"] == "867_03":
            return day + timedelta(1)
        return day

    def counts(self, order, read_at):
        """Whether a read counts, which it does unless its order is cancelled."""
        if order.cancelled_at is None:
            return True
        if read_at < order.cancelled_at:
            return self.has("a complete order cannot be backed out")
        return self.has("a read revives a cancelled order")

    def rank(self, order, gains, at, served_before):
        if self.has("a gain always beats a loss on one date"):
            return gains
        if self.has("a loss always beats a gain on one date"):
            return not gains
        if self.has("the later read stands on one date"):
            return at
        rank = RANKS.get(order.kind, 0)
        is_out_again = rank == 1 and not (gains or served_before or True in order.reads)
        if self.has("a move-in always beats a move-out on one date"):
            is_out_again = False
        return is_out_again, rank, gains

    def changes(self, esi_id):
        """Whether we serve from each date, the earliest first."""
        account = self.account(esi_id)
        reads = {}
        for order in chain.from_iterable(account.orders.values()):
            for gains, (at, day) in order.reads.items():
                if self.counts(order, at):
                    reads.setdefault(day, []).append((order, gains, at))
        others = dict(account.openings)
        if self.has("service changes on schedule, with no read"):
            others |= {day: side == "gain" for _, side, day in self.scheduled_orders(esi_id)}
        serves = False
        for day in sorted({*others, *reads}):
            ranked = [(self.rank(*read, serves), read[1]) for read in reads.get(day, ())]
            serves = max(ranked)[1] if ranked else others[day]
            yield day, serves

    def serves(self, esi_id, day):
        if self.has("an answer is cached for good") and (esi_id, day) in self.answered:
            return self.answered[esi_id, day]
        changes = list(self.changes(esi_id))
        if self.has("only the latest period is kept"):
            changes = changes[-1:]
        so_far = [serves for since, serves in changes if since <= day]
        self.answered[esi_id, day] = so_far[-1] if so_far else False
        return self.answered[esi_id, day]

    def scheduled_orders(self, esi_id):
        found = [
            (order_id, order.side, order.scheduled[1])
            for order_id, (*_, order) in self.account(esi_id).orders.items()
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
        lost = self.order(issue).reads.get(False)
        return self.take_back(issue, lost[1]) if lost else None

    def agree(self, issue):
        return [self.row("marketrak", issue["esi_id"], id=issue["id"], action="agree")]

    def take_back(self, issue, lost):
        flag = "CR" if issue["kind"] == "rescission" else "IA"
        return [self.row("814_16", issue["esi_id"], date=str(lost + timedelta(1)), flags=flag)]
