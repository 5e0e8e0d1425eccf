"""Episodes in which a premise was gained by mistake, and goes back (Guide 7.3)."""

from esiledger.domain.values import ONE_DAY, Party
from esiledger.domain.vocabulary import IssueKind, Kind, TdspCode
from esiledger.replay.simulator.script import Request, Script

# Well inside the 25 days from the first available switch date (Guide 7.3.5).
_DAYS_TO_RESCIND = 20


class _Issue:
    """A MarkeTrak issue. Each of its rows goes from one of the two retailers to the other."""

    def __init__(self, script: Script, kind: IssueKind, loser: Party, gain: Request) -> None:
        self.script, self.kind, self.loser, self.gain = script, kind, loser, gain
        self.id = script.premise.new_id()
        losers = kind is IssueKind.INADVERTENT_LOSING
        self.filer, self.other = (loser, gain.sender) if losers else (gain.sender, loser)
        self.note(self.filer, "submit")

    def note(self, sender: Party, action: str) -> None:
        self.script.retailer_sends(
            sender, "marketrak", receiver=self.other if sender == self.filer else self.filer,
            id=self.id, order_id=self.gain.id, action=action, kind=self.kind.value,
        )  # fmt: skip

    def agree(self) -> None:
        self.script.wait(1, 2)
        self.note(self.other, "agree")
        self.script.wait(1, 1)

    def request_the_return(self) -> Request:
        """The gaining CR keeps one day. Before Texas SET 5.0 there was no flag."""
        flag = "CR" if self.kind is IssueKind.RESCISSION else "IA"
        flags = (flag,) if self.script.is_set_5 else ()
        return self.script.request(Kind.MOVE_IN, self.loser, self.gain.date + ONE_DAY, *flags)

    def regain(self) -> None:
        self.agree()
        self.script.carry_out(self.script.accept(self.request_the_return()))


def maybe_return(script: Script, loser: Party | None, gain: Request) -> None:
    dice = script.dice
    if loser is None or not dice.chance(script.market.rates.returns):
        return
    script.wait(1, dice.one_of((3, 8, 25)))
    may_rescind = gain.kind is Kind.SWITCH and (script.today - gain.sent_on).days < _DAYS_TO_RESCIND
    if may_rescind and dice.chance(0.5):
        _Issue(script, IssueKind.RESCISSION, loser, gain).regain()
        return
    kind = dice.one_of((IssueKind.INADVERTENT_LOSING, IssueKind.INADVERTENT_GAINING))
    issue = _Issue(script, kind, loser, gain)
    if dice.chance(0.1):
        script.wait(1, 2)
        issue.note(*dice.one_of(((issue.filer, "withdraw"), (issue.other, "unexecutable"))))
    elif script.is_set_5 and dice.chance(0.1):
        _leapfrog(script, issue)
    else:
        issue.regain()


def _leapfrog(script: Script, issue: _Issue) -> None:
    """A third retailer's order bars the return (Guide 7.3.4.1)."""
    third = script.schedule(Kind.SWITCH, script.rival(issue.loser), script.distant_date())
    issue.agree()
    script.reject(issue.request_the_return(), TdspCode.LEAPFROG.value)
    issue.note(issue.loser, "unexecutable")
    script.carry_out(third)


def inadvertent_gain(script: Script) -> None:
    _taken_back(script, Kind.MOVE_IN, IssueKind.INADVERTENT_LOSING)


def rescission(script: Script) -> None:
    _taken_back(script, Kind.SWITCH, IssueKind.RESCISSION)


def _taken_back(script: Script, kind: Kind, issue_kind: IssueKind) -> None:
    loser, gain = script.rep, script.schedule(kind, script.rival(), script.ahead(4, 4))
    script.carry_out(gain)
    script.wait(1, 1)
    _Issue(script, issue_kind, loser, gain).regain()
