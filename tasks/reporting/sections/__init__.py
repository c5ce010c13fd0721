"""The figures, charts and tables of report.html, with one module for each section.

To add a section, write a module here with a function `parts(view)`, list it in
`plan_page._SECTIONS`, and lay its parts out in templates/report.html.
"""
