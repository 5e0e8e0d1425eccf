"""HTML, with no server and no extra to install.

`templating` fills in the `templates/`, which `static/` styles. `drawings` lays out their SVG, so
that no page needs a script. `evidence` makes the one page that stands alone as a file.
"""
