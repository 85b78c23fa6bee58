"""An area's dispatch problem, as named blocks that its parts build."""
