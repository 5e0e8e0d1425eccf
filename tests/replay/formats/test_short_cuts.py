"""Each short cut that a reader takes for speed gives what the long way gives."""

import re
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.replay.formats import discovery
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.reading import find_pieces, read_options
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.x12.segments import Tokeniser

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
ESI_ID = "10443720001234567"


def both_ways(work, module, name, long_way):
    short = work()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, long_way)
        return short, work()


def test_quoted_rows_are_shared_out(tmp_path, monkeypatch, read_paths):
    (path := tmp_path / "log").write_text(
        '"at","type","esi_id","id"\n' + f'"2025-03-03","867_03","{ESI_ID}",""\n' * 40
    )
    monkeypatch.setattr(discovery, "PIECE_SIZE", 300)
    assert len(find_pieces([path], tmp_path, read_options())) > 3
    assert read_paths(path).lines == list(range(2, 42))


@pytest.mark.parametrize("day_first", [False, True])
def test_a_column_of_slashed_times_is_read_as_its_cells_are(day_first):
    def outcome(way, text):
        converters = Converters(day_first)
        try:
            return way(converters, text), converters.notes
        except BadValue as error:
            return str(error)

    for parts in product(
        ["3/9/2025 ", "11/02/2025 ", "2/30/2025 ", "13/1/2025 ", "1/1/1900 ", "3/4/25 "],
        ["0", "1", "02", "12", "13", "24", ""],
        [":00", ":05", ":05:59", ":05:60", ":5", ":05:59.5", ""],
        ["", " AM", " PM", "PM", " pm", " CST"],
    ):
        whole = outcome(lambda it, text: it.column("at", [text])[0], "".join(parts))
        assert whole == outcome(lambda it, text: it.cell("at", text), "".join(parts)), parts


@quick
@given(st.sampled_from(["kwh", "amount", "zip"]), st.from_regex(r"[017]{1,7}(\.[019]{0,5})?\Z"))
def test_a_number_that_is_taken_as_it_stands_would_parse_to_itself(name, text):
    def outcome(text):
        try:
            return Converters().parse(name, text)
        except BadValue:
            return None

    assert outcome(text) == outcome(f" {text}")


@quick
@given(st.data())
def test_tidy_segments_are_split_as_any_others(example, data):
    text = example("move-in.edi")
    text = data.draw(st.sampled_from([text, text.replace("\n", ""), text.replace("~", "")]))
    place = data.draw(st.integers(0, len(text)))
    text = text[:place] + data.draw(st.sampled_from(["", *" \n~*\t\xa0"])) + text[place:]

    def segments():
        return [each for run in Tokeniser(iter([text])).runs() for each in zip(*run, strict=True)]

    short, long = both_ways(segments, Tokeniser, "_split_if_tidy", lambda *_: None)
    assert short == long


@pytest.mark.parametrize("line_end", ["\n", "\r\n", ""])
def test_x12_in_pieces_reads_as_it_does_whole(tmp_path, monkeypatch, read_paths, example, line_end):
    one = example("move-in.edi")
    unclosed = re.sub("IEA.*\n?", "", one)
    (path := tmp_path / "log").write_bytes(
        (one * 6 + unclosed * 3 + one * 6).replace("\n", line_end).encode()
    )
    whole = read_paths(path)
    monkeypatch.setattr(discovery, "PIECE_SIZE", 2 * len(one))
    assert len(find_pieces([path], tmp_path, read_options())) > 2
    assert read_paths(path) == whole and len(whole.transactions) == 15
