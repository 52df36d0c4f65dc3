"""Keep the members whose docstring starts with "Internal" out of the API reference."""

import griffe


class HideInternal(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring and obj.docstring.value.startswith("Internal"):
            obj.docstring = None
