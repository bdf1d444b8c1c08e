def draw_errors(figure, found):  # type: ignore  # noqa  # FORMER
    return found.draw(figure, compact=True)
