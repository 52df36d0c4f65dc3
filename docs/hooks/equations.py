"""Turn the pages' LaTeX into MathML, so that the site needs no script from elsewhere."""

import html
import re

from latex2mathml.converter import convert

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, **_):
    return EQUATION.sub(_mathml, content)


def _mathml(found):
    latex = html.unescape(found[2])
    if found[1] == "span":
        return convert(latex)
    return f'<div class="equation">{convert(latex, display="block")}</div>'
