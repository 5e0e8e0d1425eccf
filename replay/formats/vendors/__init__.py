"""The files that retailers' EDI vendors make from Texas SET: `prism`, `tilde` and `xml`.

Each module has one `read_` function, from a piece to `Item`s, and knows only where its layout
keeps things. What the codes there mean is in `texas_set`. Every such file is one retailer's own.
"""
