"""How early, how late and how long: every span of days on which an inference turns.

Each is our choice. No document of ERCOT's gives any of them, and none was fitted to a real archive.
A change to one that the fold uses needs a new `RULES_VERSION`.
"""

from datetime import timedelta

# Which order a read belongs to.

# A read may be dated this long before its order, as when a date change is lost.
READ_MAY_BE_EARLY = timedelta(days=7)
# A read may be dated this long after an order that is still open, as when the work is put off.
READ_MAY_BE_LATE = timedelta(days=30)
# A read that names its order and comes soon after its own date is believed this far from the
# order's date. Any other is believed only as far as `READ_MAY_BE_LATE`.
WORK_MAY_BE_MOVED = timedelta(days=90)
# The final and initial reads of one order can differ by a day or two. So usage that runs only this
# far past a change of service does not contradict it.
USAGE_MAY_OVERRUN = timedelta(days=3)
# A switch that names no date is worked within this long of its request.
SWITCH_MAY_TAKE = timedelta(days=14)
# A notice may come this long after its order's date, as over a weekend, and not be of a backdating.
NOTICE_MAY_BE_LATE = timedelta(days=3)
# ERCOT takes no order for a date so far from its request, so such a date has a wrong year.
DATE_IS_A_YEAR_OUT = timedelta(days=270)
# No meter is read after its usage is sent. A date that is this far ahead is a slip, as of the year.
DATE_MAY_BE_AHEAD = timedelta(days=90)
# Only this many of a premise's latest orders are tried, which bounds the work for each row.
ORDERS_TO_TRY = 100

# How far a list is believed.

# A list's date that is this close to an order's is taken to be about that order.
LIST_MAY_BE_OFF = timedelta(days=7)
# A list's claims are ranked again only this many changes of service back, or as far as the row at
# hand reaches. That bounds the work for each row. Hardly any premise has so many.
CHANGES_TO_RANK = 30
# Once a premise has more accounts than this, a list's rows of one moment are ranked together.
ACCOUNTS_RANKED_SINGLY = 20

# When a row is only a second vendor's delivery of another.

# Two vendors' times of receipt for one row may be this far apart.
DELIVERIES_APART = timedelta(minutes=30)
# A row is compared with only this many of the latest, which bounds the work for each.
ROWS_TO_TRY = 100

# When missing usage is a doubt.

# Some systems end a usage period a day early, so a gap of this length between two is no doubt.
NEGLIGIBLE_GAP = timedelta(days=1)
# The longest time from one monthly read to the next. One lost read hides at most this many days.
LONGEST_METER_CYCLE = timedelta(days=35)
# The shortest such time. A hole in the usage that is any shorter is not a whole missing read.
SHORTEST_METER_CYCLE = timedelta(days=25)
# With no usage for longer than this, service may have ended: it is two meter cycles, and time for
# the second read to come.
LONGEST_SILENCE = timedelta(days=70)
# The whole ledger is silent if less than this share of one cycle's usage has come since.
QUIET_SHARE = 0.25
# With fewer reads than this in a cycle, such a silence does not excuse a missing monthly read.
FEWEST_READS_TO_JUDGE = 10

# When `coverage` says that usage or an invoice is owed.

# The usual time from one bill to the next. Unbilled days of ongoing service are owed in such steps.
BILLING_MONTH = timedelta(days=30)
# The time allowed on top of that, for a long cycle and for its read to be sent.
BILLING_GRACE = timedelta(days=10)

# What an archive may lack and still be whole.

# A read may take this long to come. Until then `health` does not count it as missing.
READ_IN_TRANSIT = timedelta(days=14)
# An archive may have no row for this long after the first day asked about: that of a whole year
# need have none on 1 January.
QUIET_START = timedelta(days=7)
