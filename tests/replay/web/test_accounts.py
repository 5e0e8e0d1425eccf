"""The search box finds a premise by its account number."""

from starlette.testclient import TestClient

from esiledger.replay.web.app import create_app
from support.ledgers import ESI, OTHER, ledger_of, row


def test_the_search_takes_an_account_number(tmp_path):
    def account(esi_id, number, start):
        listed = {"list_source": "billing", "list_account": number}
        return row("04-01T09:00", "opening", "", esi_id, cr="A", date=start, **listed)

    rows = [account(ESI, "A1", "01-01"), account(ESI, "A2", "02-01"), account(OTHER, "A2", "01-01")]
    site = TestClient(
        create_app(ledger_of(tmp_path, rows).path, token=None), base_url="http://localhost"
    )
    assert site.get("/search?q=a1", follow_redirects=False).headers["location"] == f"/esi/{ESI}"
    choice = site.get("/search?q=A2").text
    assert f'href="/esi/{ESI}"' in choice
    assert f'href="/esi/{OTHER}"' in choice
