"""An area whose calls a test can watch or change."""


class Between:
    """Passes an area's calls through `change(call, header, request)`."""

    def __init__(self, area, change):
        self._area, self._change = area, change
        self.traffic = area.traffic

    def call(self, header, request, timeout_s):
        return self._change(lambda: self._area.call(header, request, timeout_s), header, request)
