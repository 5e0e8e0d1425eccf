"""What the codes in a log's `code` column mean, so that none is shown bare.

They are from the Guide and from ERCOT's change controls for Texas SET. A log may have others. The
rejects that the ledger can itself predict are `vocabulary.TdspCode`, which has their full reasons.
"""

# The ledger's own code, on a MarkeTrak step whose time is only that of the last change.
BY_THEN = "BY_THEN"
DUPLICATE = "DUP"  # the reject of a request that was sent twice

FLAGS = {
    "IA": "a return after an inadvertent gain",
    "CR": "a return after the customer rescinded",
    "TS": "a mass transition",
    "AQ": "an acquisition transfer",
    "2W": "bypass the continuous service agreement",
    "HU": "asks for historical usage",
    "PRIORITY": "a priority move-in",
    "HOLD_ON": "a switch hold is placed",
    "HOLD_OFF": "a switch hold is removed",
    "CRITICAL_CARE": "a critical care customer",
}
CODES = {
    # Rejects and cancels.
    "150": "over 150 days back",
    "A13": "other",
    "A76": "invalid ESI ID",
    "A78": "already done",
    "API": "required data is missing",
    "DIP": "date in the past",
    "DUP": "duplicate",
    "FME": "force majeure",
    "FRB": "wrong billing type",
    "I2M": "invalid second move-out",
    "LFG": "leapfrog by a third retailer",
    "MVO": "a move-out is scheduled or complete",
    "NFI": "not first in",
    "SHF": "switch hold",
    "SOP": "a competing order",
    "TCC": "a competing order completed on that date",
    "TDR": "two business days of notice are needed",
    # These five are as commonly understood, and were not checked against ERCOT's own guides.
    "B40": "the customer asked to cancel",
    "MAN": "a manual cancel",
    "NM1MX": "a meter exchange",
    "PNR": "the permit was not received",
    "ZIP": "the zip code does not match",
    # Why a premise is lost, as other retailers' programs state it.
    "020": "the customer moved",
    "CHA": "a change of retailer",
    # Why an order is unexecutable.
    "T018": "other",
    "T019": "tampering",
    "T022": "force majeure",
    "T023": "a move-out treated as a force-off",
    "T024": "a competing order",
    # Move-outs, suspensions and service orders.
    "2MR": "a second move-out",
    "R8": "permanent removal of the meter",
    "S2": "suspension of service",
    "DC001": "disconnect for non-pay",
    "DC005": "disconnect for unpaid tampering charges",
    "RC001": "reconnect after non-pay",
    "SH001": "place a payment-plan switch hold",
    "SH002": "remove a payment-plan switch hold",
    "SH003": "remove a tampering switch hold",
}
