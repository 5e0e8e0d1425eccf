"""Readers and writers of files. Every format becomes the same transaction log.

`reading` is the way in and `writing` the way out. A file passes through these:

    discovery       paths, folders and `archives` into pieces
    text            a piece's bytes as lines, and which form they have
    tables/         CSV, xlsx and JSON into text by column, with the map in `options`
    exports/        each kind of table's header, by its `schemas`, and its columns into the log's
    x12/, vendors/  Texas SET into the same, with its codes in `texas_set`
    extract         ERCOT's service history into the same
    columns         text into `values`, once `cells` has cleaned it
    rows            values into checked transactions, or refusals

`records` has what passes between them, and `limits` how much a file may ask.

The log's columns and types are the domain's tables, and there is no copy of either here. A new
format needs a `Form`, a pattern in `text`, a reader, and a branch in `reading`.
"""
