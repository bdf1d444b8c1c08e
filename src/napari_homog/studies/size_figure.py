def draw_representative(figure, found):  # type: ignore  # noqa  # FORMER
    return found.draw(figure, compact=True)
